"""An orthoimage of a defect's plane, with what measuring needs: linear luminance, masks and resampling."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.filters import block_means
from imaging.raster import FRACTION_BITS, Raster

# A lens blurs light, not the stored values, so only in linear light does an edge lie where its contrast is half.
_LINEAR = ((np.arange(256, dtype=np.float32) + 0.5) / 256) ** 2.2


@dataclass(frozen=True, eq=False)
class OrthoImage:
    bgra: Array
    """BGRA; what was not seen is 0."""
    raster: Raster
    gsd_m: float
    """The size of the camera's pixels on the face, or of the raster's if those are larger."""

    @cached_property
    def valid(self) -> Array:
        return self.bgra[..., 3] > 0

    @cached_property
    def bgr(self) -> Array:
        return cv2.cvtColor(self.bgra, cv2.COLOR_BGRA2BGR)

    @cached_property
    def luminance(self) -> Array:
        return cv2.cvtColor(cv2.LUT(self.bgra, _LINEAR), cv2.COLOR_BGRA2GRAY)

    def log_intensity(self, blur_px: float) -> Array:
        """The logarithm of the luminance, after a Gaussian blur of that sigma."""
        return np.log(cv2.GaussianBlur(self.luminance, (0, 0), blur_px))

    def px(self, metres: float) -> float:
        return metres / self.raster.pixel_m

    def mask(self, region: shapely.Geometry) -> Array:
        return self.raster.mask(region, FRACTION_BITS)

    def share_seen(self, region: shapely.Geometry) -> float:
        inside = self.mask(region)
        return float(self.valid[inside].mean()) if inside.any() else 0.0

    def on(self, raster: Raster, shift: tuple[float, float] = (0.0, 0.0)) -> Self:
        """On another raster, with all that it shows moved right and up by `shift`."""
        if raster == self.raster and shift == (0.0, 0.0):
            return self
        own, bgra = self.raster, self.bgra
        if (factor := int(raster.pixel_m / own.pixel_m + 1e-6)) > 1:
            own = replace(own, pixel_m=own.pixel_m * factor, width=own.width // factor, height=own.height // factor)
            bgra = block_means(bgra, factor)
        scale, (column, row) = raster.pixel_m / own.pixel_m, own.pixels(raster.places(np.zeros(2)) - shift)
        moved = cv2.warpAffine(
            bgra, np.array([[scale, 0, column], [0, scale, row]]), (raster.width, raster.height),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        )  # fmt: skip
        moved[moved[..., 3] < 255] = 0
        return replace(self, bgra=moved, raster=raster, gsd_m=max(self.gsd_m, raster.pixel_m))
