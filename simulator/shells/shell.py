"""The wall of a tower or tank: leaning, bent, oval and damaged."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.shells.solids import Solid
from simulator.world.face import Point
from simulator.world.rays import travel
from simulator.world.records import Array, Numbers

_PROFILES = {"spalling": (6, 1, 3 / 4), "dent": (2, 2, 1 / 3)}  # (1 - r^a)^b, and its mean over the unit disc
_LEAST_SQUARENESS = 0.2  # at a flatter angle no distance comes back
_MET_M = 1e-5


@dataclass(frozen=True)
class Hollow:
    """An ellipse on the wall. A spall has steep sides, and a dent runs out smoothly."""

    id: str
    kind: str
    bearing: float
    height: float
    half_width: float
    half_height: float
    depth: float

    @property
    def area(self) -> float:
        return math.pi * self.half_width * self.half_height

    @property
    def volume(self) -> float:
        return self.area * self.depth * _PROFILES[self.kind][2]

    def depth_at(self, along: Array, up: Array) -> Array:
        inner, outer, _ = _PROFILES[self.kind]
        reach = np.minimum(np.hypot(along / self.half_width, up / self.half_height), 1)
        return self.depth * (1 - reach**inner) ** outer


@dataclass(frozen=True)
class Shell:
    design: Solid
    lean: tuple[float, float]
    """East and north, for each metre of height."""
    bow: tuple[float, float]
    """How far the axis lies from the straight line at half height."""
    ovality: float
    """The largest diameter less the smallest, at the top. The foot is round."""
    long_axis: float
    hollows: tuple[Hollow, ...]

    def axis(self, height: Numbers) -> tuple[Numbers, Numbers]:
        arch = np.sin(np.pi * self._share(height))
        east, north = (lean * height + bow * arch for lean, bow in zip(self.lean, self.bow, strict=True))
        return east, north

    def point(self, bearing: Numbers, height: Numbers) -> Point:
        """On the sound wall."""
        (east, north), radius = self.axis(height), self._radius(bearing, height)
        return east + radius * np.sin(bearing), north + radius * np.cos(bearing), height + 0 * radius

    def outline_of(self, hollow: Hollow) -> Array:
        turn = np.linspace(0, math.tau, 48, endpoint=False)
        across, up = self._metres(hollow)
        bearing = hollow.bearing + hollow.half_width * np.cos(turn) / across
        return np.column_stack(self.point(bearing, hollow.height + hollow.half_height * np.sin(turn) / up))

    def gap(self, point: Point) -> Array:
        """How far points lie outside the sound wall, measured level."""
        bearing, radius = self._polar(point)
        return radius - self._radius(bearing, point[2])

    def meet(self, origin: Array, directions: Array) -> tuple[Array, Array, Array]:
        """Distances, infinite for a miss and NaN where the ray only grazes; cosines of incidence; and surfaces."""
        distances, squareness = self.design.meet(origin, directions)
        surfaces = np.full(len(distances), "concrete", "U13")
        distances[np.isfinite(distances) & ~(squareness > _LEAST_SQUARENESS)] = np.nan
        rays = np.flatnonzero(np.isfinite(distances))
        heading, distance = tuple(directions[rays].T), distances[rays]
        for _ in range(4):  # Newton's method, from the design
            gap, further = (self.gap(travel(origin, heading, distance + step)) for step in (0, 1e-3))
            distance = distance + gap / np.maximum((gap - further) / 1e-3, _LEAST_SQUARENESS / 2)
        point = travel(origin, heading, distance)
        met = (np.abs(self.gap(point)) < _MET_M) & (self._share(point[2]) >= 0) & (self._share(point[2]) <= 1)
        bearing = self._polar(point)[0]
        for hollow in self.hollows:
            inside = np.flatnonzero(self._level_depth(hollow, bearing, point[2]) > 0)
            distance[inside] = self._into(hollow, origin, directions[rays[inside]], distance[inside])
            surfaces[rays[inside]] = hollow.kind
        distances[rays] = np.where(met, distance, np.nan)
        return distances, squareness, surfaces

    def _into(self, hollow: Hollow, origin: Array, directions: Array, near: Array) -> Array:
        far = near + 2 * hollow.depth / _LEAST_SQUARENESS
        for _ in range(16):
            middle = (near + far) / 2
            point = travel(origin, tuple(directions.T), middle)
            in_air = self.gap(point) + self._level_depth(hollow, self._polar(point)[0], point[2]) > 0
            near, far = np.where(in_air, middle, near), np.where(in_air, far, middle)
        return (near + far) / 2

    def _level_depth(self, hollow: Hollow, bearing: Array, height: Array) -> Array:
        across, up = self._metres(hollow)
        turn = (bearing - hollow.bearing + math.pi) % math.tau - math.pi
        return up * hollow.depth_at(across * turn, up * (height - hollow.height))

    def _metres(self, hollow: Hollow) -> tuple[float, float]:
        """On the wall, for a radian of bearing and for a metre of height."""
        return float(self._radius(hollow.bearing, hollow.height)), math.hypot(1, self.design.slope(hollow.height))

    def _polar(self, point: Point) -> tuple[Array, Array]:
        east, north = self.axis(point[2])
        return np.arctan2(point[0] - east, point[1] - north), np.hypot(point[0] - east, point[1] - north)

    def _radius(self, bearing: Numbers, height: Numbers) -> Numbers:
        oval = self.ovality / 4 * self._share(height) * np.cos(2 * (bearing - self.long_axis))
        return self.design.radius(height) + oval

    def _share(self, height: Numbers) -> Numbers:
        return (height - self.design.bottom) / (self.design.top - self.design.bottom)
