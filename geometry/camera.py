"""A pinhole camera on a telescope. docs/coordinates.md gives the frames and the formulas."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geometry.arrays import Array
from geometry.reductions import level_to_sight, sight_to_level
from geometry.sight import telescope_axes


@dataclass(frozen=True)
class Calibration:
    width: int
    height: int
    focal_px: float
    u0: float
    v0: float
    roll: float = 0.0
    k1: float = 0.0
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The projection centre from the instrument's centre: right, forward, up."""
    keystone: tuple[float, float] = (0.0, 0.0)
    """The sensor's tilt against the line of sight, across and down, which a shifted centre only approximates."""

    def to_pixels(self, rays: Array) -> Array:
        """Rays as (right, forward, up). NaN for those that point behind the camera."""
        forward = np.where(rays[..., 1] > 0, rays[..., 1], np.nan)
        plane = (rays[..., 0] / forward - 1j * (rays[..., 2] / forward)) * np.exp(1j * self.roll)
        plane = plane * (1 / np.maximum(1 + self._tilted(plane), 0.5))
        # Far outside the image a negative k1 would fold points back into it.
        plane = plane * (1 + self.k1 * np.minimum(np.abs(plane) ** 2, 2 * self._corner_radius**2))
        return np.stack([self.u0 + self.focal_px * plane.real, self.v0 + self.focal_px * plane.imag], axis=-1)

    def to_rays(self, pixels: Array) -> Array:
        distorted = (pixels[..., 0] - self.u0 + 1j * (pixels[..., 1] - self.v0)) / self.focal_px
        plane = distorted
        for _ in range(6):
            plane = distorted / (1 + self.k1 * np.abs(plane) ** 2)
        plane = plane / (1 - self._tilted(plane)) * np.exp(-1j * self.roll)
        rays = np.stack([plane.real, np.ones(plane.shape), -plane.imag], axis=-1)
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    def border(self, inset_px: float = 0.0, per_side: int = 6) -> Array:
        """Pixels clockwise round the edge of the image."""
        low, right, bottom = inset_px - 0.5, self.width - 0.5 - inset_px, self.height - 0.5 - inset_px
        corners = np.array([(low, low), (right, low), (right, bottom), (low, bottom), (low, low)])
        return np.linspace(corners[:-1], corners[1:], per_side, endpoint=False, axis=1).reshape(-1, 2)

    def _tilted(self, plane: Array) -> Array:
        return self.keystone[0] * plane.real + self.keystone[1] * plane.imag

    @property
    def _corner_radius(self) -> float:
        return math.hypot(self.width, self.height) / 2 / self.focal_px


@dataclass(frozen=True)
class View:
    """A camera and its pose. `points` are (..., 3) metres in the project frame, and `pixels` (..., 2)."""

    calibration: Calibration
    station: tuple[float, float, float]
    """The instrument's centre."""
    hz: float
    zenith: float

    @cached_property
    def _axes(self) -> Array:
        return telescope_axes(self.hz, self.zenith)

    def project(self, points: Array) -> Array:
        in_telescope = level_to_sight(points - np.asarray(self.station)) @ self._axes.T
        return self.calibration.to_pixels(in_telescope - self.calibration.offset)

    def points_at(self, pixels: Array, distances: Array | float) -> Array:
        """Points on the rays of pixels, at distances from the projection centre."""
        in_telescope = self.calibration.to_rays(pixels) * np.asarray(distances)[..., None] + self.calibration.offset
        return sight_to_level(in_telescope @ self._axes) + self.station

    def shows(self, points: Array, inset_px: float = 0.0) -> Array:
        pixels, last = self.project(points), np.array([self.calibration.width, self.calibration.height]) - 1
        return ((pixels >= inset_px) & (pixels <= last - inset_px)).all(axis=-1)
