"""A grid of square pixels on a plane, and conversion between masks and polygons."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.morphology import Window

FRACTION_BITS = 4  # of the corners that OpenCV draws between pixels


@dataclass(frozen=True)
class Raster:
    """Square pixels over a window of a plane, with its second axis running up the image. Lengths are in metres.

    `places` takes (..., 2) pixels (x, y), counted from the centre of the top left one, to metres; `pixels` undoes it.
    """

    left: float
    top: float
    pixel_m: float
    width: int
    height: int

    @classmethod
    def over(cls, region: shapely.Geometry, pixel_m: float) -> "Raster":
        left, bottom, right, top = region.bounds
        return cls(left, top, pixel_m, math.ceil((right - left) / pixel_m), math.ceil((top - bottom) / pixel_m))

    def places(self, pixels: Array) -> Array:
        return (pixels + 0.5) * (self.pixel_m, -self.pixel_m) + (self.left, self.top)

    def pixels(self, places: Array) -> Array:
        return (places - (self.left, self.top)) / (self.pixel_m, -self.pixel_m) - 0.5

    def mask(self, region: shapely.Geometry, fraction_bits: int = 0) -> Array:
        """Boolean (height, width), for a region in metres. Its corners are rounded to that many binary places."""
        rings = fixed_point_rings(shapely.transform(region, self.pixels), fraction_bits)
        return cv2.fillPoly(np.zeros((self.height, self.width), np.uint8), rings, (1,), shift=fraction_bits) > 0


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


def fixed_point_rings(region: shapely.Geometry, fraction_bits: int = FRACTION_BITS) -> list[Array]:
    """The outlines and holes of a region in pixels, as OpenCV draws them."""
    return [np.round(ring * 2**fraction_bits).astype(np.int32) for ring in rings_of(region)]


def polygons_of(mask: Array, box: Window, step: int) -> list[shapely.Polygon]:
    """The outlines of a mask that was cut from a reduced copy, between its pixels, in the pixels of the image."""
    fine = cv2.resize(np.pad(mask, 1).view(np.uint8), None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST)
    rings, tree = cv2.findContours(fine, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    corner = np.array([box[1].start, box[0].start]) - 1
    rings = [(np.round((ring[:, 0] + 0.5) / 4) + corner) * step - 0.5 for ring in rings]
    parents = tree[0, :, 3] if rings else np.zeros(0)
    shapes = (
        shapely.Polygon(rings[outer], [rings[inner] for inner in np.flatnonzero(parents == outer)])
        for outer in np.flatnonzero(parents < 0)
    )
    return [part for shape in shapes for part in valid_parts(shape)]


def valid_parts(shape: shapely.Geometry) -> list[shapely.Polygon]:
    mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return [part for part in shapely.get_parts(mended) if part.area > 0]


def rings_of(region: shapely.Geometry) -> list[Array]:
    """Of each part the outer ring, and then its holes."""
    return [shapely.get_coordinates(ring) for part in polygons(region) for ring in shapely.get_rings(part)]
