"""Angles. Radians inside; multiply by GON on the way in and divide by it on the way out."""

import math
from typing import TypeVar

from geometry.arrays import Array

GON = math.pi / 200

_Angle = TypeVar("_Angle", float, Array)


def wrap_signed(angle: _Angle) -> _Angle:
    """The same direction in [-pi, pi), for differences."""
    return (angle + math.pi) % math.tau - math.pi


def wrap_positive(angle: float) -> float:
    """The same direction in [0, 2 pi)."""
    wrapped = angle % math.tau
    return 0.0 if wrapped == math.tau else wrapped  # a tiny negative angle rounds up to a full turn


def other_face(hz: float, zenith: float) -> tuple[float, float]:
    """The readings of the same line of sight with the telescope plunged."""
    return wrap_positive(hz + math.pi), math.tau - zenith
