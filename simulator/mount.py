"""Where the telescope truly stands and points, and what its circles read.

Angles are radians. The zenith angle runs through the full circle, so that face II needs no special case: there the
telescope's right and down axes are reversed, and pictures are upside down.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.clock import GON

Vector = NDArray[np.float64]

EARTH_RADIUS = 6_378_000.0
REFRACTION = 0.13
ANGLE_SD = math.radians(1 / 3600)
_AXIS_ERROR = 0.008 * GON  # of collimation and of the tilting axis, before their corrections


class Axes(NamedTuple):
    right: Vector
    down: Vector
    forward: Vector

    def rolled(self, angle: float) -> "Axes":
        """Turned about the forward axis, from right towards down."""
        cos, sin = math.cos(angle), math.sin(angle)
        return Axes(cos * self.right + sin * self.down, cos * self.down - sin * self.right, self.forward)


def axes_of(azimuth: float, zenith: float) -> Axes:
    sin_a, cos_a, sin_z, cos_z = math.sin(azimuth), math.cos(azimuth), math.sin(zenith), math.cos(zenith)
    return Axes(
        right=np.array([cos_a, -sin_a, 0.0]),
        down=np.array([cos_z * sin_a, cos_z * cos_a, -sin_z]),
        forward=np.array([sin_z * sin_a, sin_z * cos_a, cos_z]),
    )


def wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def as_sighted(offset: Vector) -> Vector:
    """Where coordinate differences (..., 3) appear to an instrument, after earth curvature and refraction."""
    horizontal = np.hypot(offset[..., 0], offset[..., 1])
    up = offset[..., 2] - (1 - REFRACTION) * horizontal**2 / (2 * EARTH_RADIUS)
    stretch = 1 / (1 - (1 - REFRACTION / 2) * up / EARTH_RADIUS)
    return np.stack([offset[..., 0] * stretch, offset[..., 1] * stretch, up], axis=-1)


def as_coordinates(sight: Vector) -> Vector:
    """The inverse of `as_sighted`, for one sight."""
    east, north, up = sight
    shrink = 1 - (1 - REFRACTION / 2) * up / EARTH_RADIUS
    return np.array([east * shrink, north * shrink, up + (1 - REFRACTION) * (east**2 + north**2) / (2 * EARTH_RADIUS)])


class Mount:
    def __init__(self, centre: Vector, rng: np.random.Generator) -> None:
        self._rng = rng
        self.centre = centre
        self.azimuth = rng.uniform(0, math.tau)
        self.zenith = rng.uniform(80, 120) * GON
        self.circle_zero = rng.uniform(0, math.tau)
        self.lean = rng.uniform(-3e-3, 3e-3, 2) * GON  # of the standing axis, towards east and north
        self.collimation, self.index_error = rng.choice([-1, 1], 2) * rng.uniform(1.5e-4, 4e-4, 2) * GON
        self.compensator_on = True
        self.corrections = [True] * 4  # tilt, standing axis, collimation, tilting axis

    @property
    def in_face_two(self) -> bool:
        return self.zenith > math.pi

    @property
    def axes(self) -> Axes:
        """The compensator corrects the readings for the lean, but the pictures are still rolled by it."""
        cross, _ = self.tilts()
        return axes_of(self.azimuth, self.zenith).rolled(cross / self._sin_zenith())

    def tilts(self) -> tuple[float, float]:
        """The lean across and along the telescope."""
        sin, cos = math.sin(self.azimuth), math.cos(self.azimuth)
        east, north = self.lean
        return float(east * cos - north * sin), float(east * sin + north * cos)

    def exact_reading(self) -> tuple[float, float]:
        tilt, standing_axis, collimation, tilting_axis = self.corrections
        sideways = self.collimation + _AXIS_ERROR * ((not collimation) + (not tilting_axis) * math.cos(self.zenith))
        hz = self.azimuth - self.circle_zero + sideways / self._sin_zenith()
        v = self.zenith + self.index_error
        cross, along = self.tilts()
        if not (self.compensator_on and standing_axis):
            hz -= cross * math.cos(self.zenith) / self._sin_zenith()
        if not (self.compensator_on and tilt):
            v -= along
        return float(hz % math.tau), float(v % math.tau)

    def reading(self) -> tuple[float, float]:
        hz, v = (self.exact_reading() + self._rng.normal(0, ANGLE_SD, 2)) % math.tau
        return float(hz), float(v)

    def orient(self, hz: float) -> None:
        self.circle_zero += self.exact_reading()[0] - hz

    def turn_to_reading(self, hz: float, v: float) -> float:
        """Returns the larger of the two angles turned, as `point_along` does."""
        start = self.azimuth, self.zenith
        for _ in range(3):  # The circle errors depend on where the telescope ends up.
            now_hz, now_v = self.exact_reading()
            self.azimuth = (self.azimuth + hz - now_hz) % math.tau
            self.zenith = (self.zenith + v - now_v) % math.tau
        return self._angle_from(*start)

    def point_along(self, sight: Vector, error_sd: float) -> float:
        """Aim in the present face, with a random error."""
        start = self.azimuth, self.zenith
        azimuth, zenith = math.atan2(sight[0], sight[1]), math.atan2(math.hypot(sight[0], sight[1]), sight[2])
        if self.in_face_two:
            azimuth, zenith = azimuth + math.pi, math.tau - zenith
        self.azimuth, self.zenith = map(float, self._rng.normal((azimuth, zenith), error_sd) % math.tau)
        return self._angle_from(*start)

    def knock(self, shift: Vector, turn: float, lean: Vector) -> None:
        """The circle turns with the tripod, so Hz reads as before."""
        self.centre = self.centre + shift
        self.azimuth = (self.azimuth + turn) % math.tau
        self.circle_zero += turn
        self.lean = self.lean + lean
        self.zenith = (self.zenith + lean[0] * math.sin(self.azimuth) + lean[1] * math.cos(self.azimuth)) % math.tau

    def _angle_from(self, azimuth: float, zenith: float) -> float:
        return max(abs(wrapped(self.azimuth - azimuth)), abs(wrapped(self.zenith - zenith)))

    def _sin_zenith(self) -> float:
        """Kept away from zero, where the errors that it divides have no meaning."""
        sin = math.sin(self.zenith)
        return math.copysign(max(abs(sin), 0.01), sin)
