"""A picture on a defect's plane, in the terms that measuring needs: linear light, masks and regions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
import shapely
from shapely import affinity

from damsight.analysis.change.results import Basis
from damsight.analysis.register.frames import Raster
from geometry.arrays import Array

# A lens blurs light, not the stored values, so only in linear light does an edge lie where its contrast is half.
_LINEAR = ((np.arange(256, dtype=np.float32) + 0.5) / 256) ** 2.2
_FRACTION_BITS = 4
_CELLS_PER_SIGMA = 2


@dataclass(frozen=True, eq=False)
class Canvas:
    picture: Array
    """BGRA; what was not seen is 0."""
    raster: Raster
    basis: Basis
    detail_m: float
    """The size of the camera's pixels on the face, or of the raster's if those are larger."""

    @cached_property
    def seen(self) -> Array:
        return self.picture[..., 3] > 0

    @cached_property
    def colours(self) -> Array:
        return cv2.cvtColor(self.picture, cv2.COLOR_BGRA2BGR)

    @cached_property
    def light(self) -> Array:
        return cv2.cvtColor(cv2.LUT(self.picture, _LINEAR), cv2.COLOR_BGRA2GRAY)

    def px(self, metres: float) -> float:
        return metres / self.raster.pixel_m

    def mask(self, region: shapely.Geometry) -> Array:
        return mask_of(region, self.raster)

    def share_seen(self, region: shapely.Geometry) -> float:
        inside = self.mask(region)
        return float(self.seen[inside].mean()) if inside.any() else 0.0

    def on(self, raster: Raster, shift: tuple[float, float] = (0.0, 0.0)) -> "Canvas":
        """On another raster, with all that it shows moved right and up by `shift`."""
        if raster == self.raster and shift == (0.0, 0.0):
            return self
        own, picture = self.raster, self.picture
        if (factor := int(raster.pixel_m / own.pixel_m + 1e-6)) > 1:
            own = replace(own, pixel_m=own.pixel_m * factor, width=own.width // factor, height=own.height // factor)
            whole = picture[: own.height * factor, : own.width * factor]
            picture = cv2.resize(whole, (own.width, own.height), interpolation=cv2.INTER_AREA)
        scale, (column, row) = raster.pixel_m / own.pixel_m, own.pixels(raster.places(np.zeros(2)) - shift)
        moved = cv2.warpAffine(
            picture, np.array([[scale, 0, column], [0, scale, row]]), (raster.width, raster.height),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        )  # fmt: skip
        moved[moved[..., 3] < 255] = 0
        return Canvas(moved, raster, self.basis, max(self.detail_m, raster.pixel_m))


def coarser(raster: Raster, factor: int) -> Raster:
    size = (math.ceil(length / factor) for length in (raster.width, raster.height))
    return Raster(raster.left, raster.top, raster.pixel_m * factor, *size)


def within(raster: Raster, most_pixels: float, finest_m: float = 0.0) -> Raster:
    """Made coarser by a whole factor, if need be."""
    to_fit = math.ceil(math.sqrt(raster.width * raster.height / most_pixels))
    return coarser(raster, max(to_fit, int(finest_m / raster.pixel_m), 1))


def polygons(region: shapely.Geometry) -> list[shapely.Polygon]:
    """The largest first."""
    parts = shapely.get_parts(shapely.get_parts(region))
    return sorted((part for part in parts if part.area > 0), key=lambda part: -part.area)


def moved(region: shapely.Geometry, shift: tuple[float, float]) -> shapely.Geometry:
    return affinity.translate(region, *shift)


def mask_of(region: shapely.Geometry, raster: Raster) -> Array:
    canvas = np.zeros((raster.height, raster.width), np.uint8)
    for part in polygons(region):
        rings = [raster.pixels(shapely.get_coordinates(ring)) * 2**_FRACTION_BITS for ring in shapely.get_rings(part)]
        cv2.fillPoly(canvas, [np.round(ring).astype(np.int32) for ring in rings], (1,), shift=_FRACTION_BITS)
    return canvas.view(bool)


def distance_from(mask: Array) -> Array:
    """In pixels; 0 on the mask."""
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)


def grown(mask: Array, steps: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * steps + 1,) * 2, np.uint8)).view(bool)


def shrunk(mask: Array, steps: int) -> Array:
    return ~grown(~mask, steps)


def opened(mask: Array, radius_px: float) -> Array:
    """Without what is narrower than twice the radius."""
    if radius_px < 5:  # a small kernel is quicker
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius_px) + 1,) * 2)
        return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disc).view(bool)
    return mask & (distance_from(distance_from(~mask) > radius_px) <= radius_px + 0.5)


def local_mean(values: Array, where: Array, sigma_px: float) -> Array:
    """Of the values `where`, round each pixel. Far from any, the neighbourhood widens until it finds some."""
    height, width = values.shape
    cell = max(int(sigma_px / _CELLS_PER_SIGMA), 1)
    weights = where.astype(np.float32)
    sums = cv2.copyMakeBorder(cv2.merge([values * weights, weights]), 0, -height % cell, 0, -width % cell, 0)
    sums = cv2.resize(sums, None, fx=1 / cell, fy=1 / cell, interpolation=cv2.INTER_AREA)
    means = _filled(cv2.GaussianBlur(sums, (0, 0), sigma_px / cell))
    return cv2.resize(means, None, fx=cell, fy=cell, interpolation=cv2.INTER_LINEAR)[:height, :width]


def _filled(sums: Array) -> Array:
    total, weight = sums[..., 0], sums[..., 1]
    if max(weight.shape) <= 2:
        return np.full(weight.shape, total.sum() / max(weight.sum(), 1e-12), np.float32)
    wider = cv2.resize(_filled(cv2.pyrDown(sums)), weight.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return (total + 0.005 * wider) / (weight + 0.005)
