"""A grid over the (n, 2) places round a defect, on which outlines are drawn and measured. Lengths are in metres."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy import ndimage

from geometry.arrays import Array

_MOST_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class Raster:
    low: Array
    axes: Array
    cell: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, places: Array, margin: float, finest: float) -> "Raster":
        """Turned to fit, so that a long defect gets fine cells."""
        axes = np.linalg.eigh(np.cov(places.T) if len(places) > 2 else np.eye(2))[1]
        turned = places @ axes
        size = np.ptp(turned, axis=0) + 2 * margin
        cell = max(finest, math.sqrt(size.prod() / _MOST_CELLS))
        return cls(turned.min(axis=0) - margin, axes, cell, (int(size[0] / cell) + 1, int(size[1] / cell) + 1))

    def cells(self, places: Array) -> tuple[Array, Array]:
        """The flat number of each place's cell, and whether it lies on the grid at all."""
        rows, columns = np.floor((places @ self.axes - self.low) / self.cell).astype(int).T
        on = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        return np.where(on, rows * self.shape[1] + columns, 0), on

    def at(self, image: Array, places: Array, beyond: float) -> Array:
        cells, on = self.cells(places)
        return np.where(on, image.ravel()[cells], np.array(beyond, image.dtype))

    def paint(self, places: Array, values: Array) -> Array:
        """The mean of each cell's values, or else of the nearest cell with any."""
        cells, on = self.cells(places)
        counts = np.bincount(cells[on], minlength=math.prod(self.shape))
        means = np.bincount(cells[on], values[on], len(counts)) / np.maximum(counts, 1)
        nearest = ndimage.distance_transform_edt(
            counts.reshape(self.shape) == 0, return_distances=False, return_indices=True
        )
        return means.reshape(self.shape)[tuple(nearest)].astype(np.float32)

    def mark(self, places: Array) -> Array:
        cells, on = self.cells(places)
        return np.bincount(cells[on], minlength=math.prod(self.shape)).reshape(self.shape) > 0

    def fill(self, polygon: shapely.Geometry) -> Array:
        centres = self._places(np.indices(self.shape).reshape(2, -1).T)
        shapely.prepare(polygon)
        return shapely.contains_xy(polygon, centres).reshape(self.shape)

    def hull(self, places: Array) -> Array:
        """The cells in the convex hull of `places`."""
        corners = ((places @ self.axes - self.low) / self.cell)[:, ::-1].astype(np.int32)
        return cv2.fillConvexPoly(np.zeros(self.shape, np.uint8), cv2.convexHull(corners), 1) > 0

    def blur(self, image: Array, width: float) -> Array:
        return cv2.GaussianBlur(image.astype(np.float32), (0, 0), width / self.cell)

    def inside(self, mask: Array) -> Array:
        """The distance from the edge of `mask`, negative outside it."""
        inner, outer = (cv2.distanceTransform(m.astype(np.uint8), cv2.DIST_L2, 0) for m in (mask, ~mask))
        return np.where(mask, inner - 0.5, 0.5 - outer) * np.float32(self.cell)

    def opening(self, mask: Array, radius: float, square_corners: bool = True) -> Array:
        """`mask` without what is narrower than twice `radius`."""
        return mask & (self.inside(self.inside(mask) > radius) > -radius * (1.4 if square_corners else 1))

    def trace(self, mask: Array) -> shapely.Polygon:
        """The outline of the largest part of `mask`."""
        rings = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        ring = self._places(max(rings, key=cv2.contourArea)[:, 0, ::-1])
        line = shapely.LineString(np.vstack([ring, ring[:1]])).buffer(0.45 * self.cell, quad_segs=1)
        return shapely.Polygon(line.exterior).simplify(0.5 * self.cell)

    def _places(self, cells: Array) -> Array:
        return (self.low + (cells + 0.5) * self.cell) @ self.axes.T
