"""Verifies a supposed gain or loss by the log ratio of two co-registered images, in which texture and joints cancel."""

import cv2
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d, map_coordinates

from geometry.arrays import Array
from imaging.filters import local_mean
from imaging.measurement.half_contrast import local_contrast, region_of
from imaging.measurement.ortho_image import OrthoImage
from imaging.morphology import erode, opening

_VERIFIED = 0.35  # the share of the defect's contrast by which the intensity must have changed
_PLAIN = 0.25
_SURROUNDINGS_M = 0.02
_POOLED_M = 0.002
_MOSTLY = 0.8


class ChangeVerifier:
    def __init__(
        self, before: OrthoImage, after: OrthoImage, defect: shapely.Geometry, contrast: float, rough: bool
    ) -> None:
        self._image, self._rough = after, rough
        self.valid = erode(before.valid & after.valid, 2, square=True)
        sound = self.valid & ~after.mask(defect.buffer(max(_SURROUNDINGS_M / 2, 2 * after.gsd_m)))
        sigma = after.px(max(_SURROUNDINGS_M, 3 * after.gsd_m))
        self._before, self._after = (
            local_contrast(image.log_intensity(1.0), sound, sigma) / contrast for image in (before, after)
        )

    def verified(self, region: shapely.Geometry, gained: bool) -> shapely.Geometry:
        """As much of the region as has taken on the defect's intensity, or lost it."""
        inside = self._image.mask(region) & self.valid
        if not inside.any():
            return shapely.Polygon()
        left, top, width, height = cv2.boundingRect(inside.view(np.uint8))
        window, sigma = np.s_[top : top + height, left : left + width], max(self._image.px(_POOLED_M), 1)
        without, has = (
            local_mean(intensities[window], inside[window], sigma)
            for intensities in ((self._before, self._after) if gained else (self._after, self._before))
        )
        # The light changes every intensity inside a spall, so there the other image must show plain concrete.
        changed = np.zeros_like(inside)
        changed[window] = (has - without > _VERIFIED) & ((without < _PLAIN) | (not self._rough))
        if changed[inside].mean() > _MOSTLY:
            return region
        return region & region_of(opening(changed & inside, sigma), self._image)


def contrast_along(image: OrthoImage, path: Array, width_m: float) -> Array:
    """A crack's log intensity less that of its flanks, along (n, 2) metres; NaN where the image does not reach."""
    own = image.raster.pixels(path)
    heading = np.gradient(gaussian_filter1d(own, 2, axis=0, mode="nearest"), axis=0)
    normals = heading[:, ::-1] * (1, -1) / np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    flank = image.px(width_m) + 3
    offsets = np.array([-0.5, 0, 0.5, -flank - 2, -flank, flank, flank + 2])
    x, y = np.moveaxis(own + offsets[:, None, None] * normals, -1, 0)
    green, alpha = (map_coordinates(image.bgra[..., c], (y, x), float, order=1) for c in (1, 3))
    levels = np.log(np.where(alpha > 254, green + 1, np.nan))
    return levels[:3].mean(axis=0) - levels[3:].mean(axis=0)
