"""Pictures stuck on the face, and how they are drawn into a frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from simulator.compiled import kernel
from simulator.world.features import Patch
from simulator.world.mesh import CELL, PREFILTER, cell_terms, per_pixel, row_of
from simulator.world.raster import Raster
from simulator.world.records import Array
from simulator.world.relief import Hollow


@dataclass(frozen=True, eq=False)
class Decal:
    """Albedo becomes paint + (1 - cover) x concrete. `texels` hold blue, green, red paint and the cover, as bytes."""

    patch: Patch
    raster: Raster
    texels: Array
    hollow: Hollow | None = None

    def draw(self, image: Array, eye: Array, along: Array, height: Array, lit: Array, cells: Array) -> None:
        """Draws into the chosen cells; `along`, `height` and the irradiance `lit` are given at the mesh's nodes."""
        at = np.moveaxis(self.raster.to_texels(self.patch.from_face(np.stack([along, height], axis=-1))), -1, 0)
        pixel = np.median(per_pixel(cell_terms(*at))[cells], axis=0)
        texels = self.texels
        if self.hollow is not None:
            texels = self._seen_from(eye, self.hollow, pixel.min() * self.raster.texel)
        # Halve while a pixel spans several texels, then blur by what the prefilter still lacks in each direction.
        variance = 0.0
        while pixel.min() > 3 and min(texels.shape[:2]) > 16:
            texels, at, pixel, variance = cv2.pyrDown(texels), at / 2, pixel / 2, (variance + 1) / 4
        sigma = np.sqrt(np.maximum((PREFILTER * pixel) ** 2 - variance - 1 / 6, 0.01))
        texels = cv2.GaussianBlur(texels, (0, 0), sigma[0], sigmaY=sigma[1])
        _draw(image, texels, cell_terms(*at, *np.moveaxis(lit, -1, 0)), cells)

    def _seen_from(self, eye: Array, hollow: Hollow, pixel_size: float) -> Array:
        """The texels, each moved to where the ray to it passes the sound face."""
        stride = max(round(pixel_size / hollow.raster.texel), 1)
        depths = hollow.depths[::stride, ::stride]
        coarse = Raster(hollow.raster.corner, stride * hollow.raster.texel, (depths.shape[0], depths.shape[1]))
        rows, columns = np.nonzero(depths)
        entries = coarse.corner + coarse.texel * np.column_stack([columns, rows])
        headings = (self.patch.to_world(entries) - eye) @ self.patch.axes.T
        drifts = headings[:, :2] / np.maximum(-headings[:, 2:], 1e-6)
        shifts = np.zeros((*coarse.shape, 2), np.float32)
        shifts[rows, columns] = drifts * hollow.depth_reached(entries, drifts)[:, None] / self.raster.texel
        sources = self.raster.resample(shifts, coarse)
        sources[..., 0] += np.arange(self.raster.shape[1], dtype=np.float32)
        sources[..., 1] += np.arange(self.raster.shape[0], dtype=np.float32)[:, None]
        return cv2.remap(self.texels, sources[..., 0], sources[..., 1], cv2.INTER_LINEAR)


def pack(colour: Array, opacity: Array, dimming: Array | float = 0.0) -> Array:
    """Texels for a coat of the given albedo, over concrete that is first darkened by the share `dimming`."""
    texels = np.empty((*opacity.shape, 4), np.float32)
    texels[..., :3] = colour * opacity[..., None]
    texels[..., 3] = 1 - (1 - opacity) * (1 - dimming)
    return cv2.convertScaleAbs(np.maximum(texels, 0, out=texels), alpha=255)


@kernel
def _draw(image: Array, texels: Array, terms: Array, cells: Array) -> None:
    f, n = np.float32, np.uint64
    last_column, last_row = f(texels.shape[1] - 1), f(texels.shape[0] - 1)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            for y in range(CELL):
                u0, du = row_of(terms, row, column, 0, y)
                v0, dv = row_of(terms, row, column, 1, y)
                for x in range(CELL):
                    u, v = u0 + du * f(x), v0 + dv * f(x)
                    if not (0 <= u < last_column and 0 <= v < last_row):
                        continue
                    i, j, i1, j1 = n(int(u)), n(int(v)), n(int(u) + 1), n(int(v) + 1)
                    if texels[j, i, 3] | texels[j, i1, 3] | texels[j1, i, 3] | texels[j1, i1, 3] == 0:
                        continue
                    right, up = u - f(int(u)), (v - f(int(v))) * f(1 / 255)
                    left, down = f(1) - right, f(1 / 255) - up
                    kept = f(1)
                    for channel in (3, 2, 1, 0):
                        value = down * (left * f(texels[j, i, n(channel)]) + right * f(texels[j, i1, n(channel)]))
                        value += up * (left * f(texels[j1, i, n(channel)]) + right * f(texels[j1, i1, n(channel)]))
                        if channel == 3:
                            kept -= value
                        else:
                            lit, dlit = row_of(terms, row, column, 2 + channel, y)
                            at = n(row * CELL + y), n(column * CELL + x), n(channel)
                            image[at] = image[at] * kept + value * (lit + dlit * f(x))
