"""The plane of a defect's orthophotos, which is fixed with the first so that all epochs share pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geometry.arrays import Array
from imaging.raster import Raster

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class DefectPlane:
    """In the project frame. A `place` on it is (right, up) in metres from the origin, which is a corner of a pixel."""

    origin: Vector
    right: Vector
    up: Vector
    pixel_m: float

    @classmethod
    def facing(cls, origin: Array, normal: Array, pixel_m: float) -> "DefectPlane":
        right = np.cross((0, 0, 1), normal)
        axes = [axis / np.linalg.norm(axis) for axis in (right, np.cross(normal, right))]
        return cls(tuple(origin.tolist()), tuple(axes[0].tolist()), tuple(axes[1].tolist()), pixel_m)

    def local(self, points: Array) -> Array:
        """(right, up, out towards the viewer)."""
        return (points - self.origin) @ self._axes.T

    def points(self, places: Array, out: Array | float = 0.0) -> Array:
        return self.origin + places @ self._axes[:2] + np.asarray(out)[..., None] * self._axes[2]

    def raster(self, places: Array, margin_m: float) -> Raster:
        """Any two of one plane differ by whole pixels."""
        left, bottom = np.floor((places.min(axis=0) - margin_m) / self.pixel_m).astype(int).tolist()
        right, top = np.ceil((places.max(axis=0) + margin_m) / self.pixel_m).astype(int).tolist()
        return Raster(left * self.pixel_m, top * self.pixel_m, self.pixel_m, right - left, top - bottom)

    @cached_property
    def _axes(self) -> Array:
        return np.array([self.right, self.up, np.cross(self.right, self.up)])
