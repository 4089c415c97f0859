"""Images laid on a patch of the face. Columns run to the right and rows run up."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from simulator.world.records import Array


@dataclass(frozen=True)
class Raster:
    corner: tuple[float, float]  # the centre of texel (0, 0)
    texel: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, bounds: tuple[float, float, float, float], finest: float, most_texels: float = 1e6) -> "Raster":
        width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        texel = max(finest, float(np.sqrt(width * height / most_texels)))
        return cls((bounds[0], bounds[1]), texel, (int(height / texel) + 2, int(width / texel) + 2))

    def to_texels(self, points: Array) -> Array:
        return (points - self.corner) / self.texel

    def coordinates(self) -> tuple[Array, Array]:
        """Right as a row and up as a column, which broadcast to the raster."""
        right = self.corner[0] + self.texel * np.arange(self.shape[1], dtype=np.float32)
        up = self.corner[1] + self.texel * np.arange(self.shape[0], dtype=np.float32)
        return right[None, :], up[:, None]

    def coverage(self, polygon: shapely.Polygon) -> Array:
        """The share of each texel inside the polygon. It keeps area and position, also for slots below a texel."""
        ring = shapely.orient_polygons(polygon).exterior.segmentize(self.texel / 4)
        points = self.to_texels(shapely.get_coordinates(ring))
        # Each bit of edge adds its fall to every texel on its right; round a ring the falls in a row cancel exactly.
        middles = (points[1:] + points[:-1]) / 2 + 0.5
        columns, rows = np.floor(middles).astype(int).T
        spill = middles[:, 0] - columns
        steps = np.zeros(self.shape, np.float32)
        for row in (rows - 1, rows, rows + 1):
            falls = np.clip(points[:-1, 1] - row, -0.5, 0.5) - np.clip(points[1:, 1] - row, -0.5, 0.5)
            np.add.at(steps, (row, columns), falls * (1 - spill))
            np.add.at(steps, (row, columns + 1), falls * spill)
        return np.clip(np.cumsum(steps, axis=1), 0, 1)

    def distance_inside(self, coverage: Array) -> Array:
        return cv2.distanceTransform((coverage > 0.5).astype(np.uint8), cv2.DIST_L2, 5) * self.texel

    def blur(self, image: Array, sigma: float) -> Array:
        return cv2.GaussianBlur(image, (0, 0), sigma / self.texel)

    def noise(self, rng: np.random.Generator, across: float, up: float | None = None, octaves: int = 3) -> Array:
        """Unit noise with blobs about `across` wide and `up` tall, and smaller ones within them."""
        total: Array = np.zeros((2, 2), np.float32)
        weights = 0.65 ** np.arange(octaves)
        for octave, weight in enumerate(weights / np.linalg.norm(weights)):
            cell = np.maximum(np.array([across, up or across]) / 2.1**octave / self.texel, 1.0)
            columns, rows = (self.shape[::-1] / cell).astype(int) + 2
            total = cv2.resize(total, (columns, rows), interpolation=cv2.INTER_CUBIC)
            total = total + np.float32(1.15 * weight) * rng.standard_normal((rows, columns), np.float32)
        return cv2.resize(total, self.shape[::-1], interpolation=cv2.INTER_CUBIC)

    def resample(self, image: Array, source: "Raster") -> Array:
        """An image on the `source` raster, brought onto this one."""
        scale = self.texel / source.texel
        column, row = source.to_texels(np.array(self.corner))
        matrix = np.array([[scale, 0, column], [0, scale, row]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, matrix, self.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
