"""Between polar observations, in radians and metres, and (..., 3) points in the project frame."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geometry.angles import wrap_positive
from geometry.arrays import Array
from geometry.reductions import level_to_sight, sight_to_level


def unit_vectors(hz: ArrayLike, zenith: ArrayLike) -> Array:
    hz, zenith = np.broadcast_arrays(hz, zenith)
    return np.stack([np.sin(zenith) * np.sin(hz), np.sin(zenith) * np.cos(hz), np.cos(zenith)], axis=-1)


def telescope_axes(hz: float, zenith: float) -> Array:
    """Rows: right, forward, up. It holds in face II too, where right and up come out reversed."""
    forward = unit_vectors(hz, zenith)
    right = np.array([math.cos(hz), -math.sin(hz), 0.0])
    return np.array([right, forward, np.cross(right, forward)])


def polar_to_point(station: ArrayLike, hz: ArrayLike, zenith: ArrayLike, distance: ArrayLike) -> Array:
    return np.asarray(station) + sight_to_level(unit_vectors(hz, zenith) * np.asarray(distance)[..., None])


def angles_of(vector: ArrayLike) -> tuple[float, float]:
    """Hz and zenith angle in face I."""
    east, north, up = np.asarray(vector, float)
    return wrap_positive(math.atan2(east, north)), math.atan2(math.hypot(east, north), up)


def direction_to(station: ArrayLike, point: ArrayLike) -> tuple[float, float]:
    """Hz and zenith angle, in face I, that put the crosshair on a point."""
    return angles_of(level_to_sight(np.asarray(point, float) - station))
