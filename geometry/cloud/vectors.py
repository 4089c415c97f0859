"""Three-vectors: as rows of arrays, and as tuples, which a kernel keeps in registers."""

import numpy as np

from geometry.arrays import Array
from geometry.compiled import kernel

Vector = tuple[float, float, float]


def rows_dot(one: Array, other: Array) -> Array:
    return np.einsum("...i,...i->...", one, other)


def in_plane(offsets: Array, normal: Array) -> Array:
    """(n, 2): their parts along two directions at right angles to the normal."""
    return offsets @ np.linalg.svd(normal[None])[2][1:].T


@kernel
def row_of(array: Array, row: int) -> Vector:
    return array[row, 0], array[row, 1], array[row, 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def tangents(normal: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-handed frame with a unit normal."""
    a, b, c = normal
    sign = 1.0 if c >= 0 else -1.0
    k = -1 / (sign + c)
    return (1 + sign * a * a * k, sign * a * b * k, -sign * a), (a * b * k, sign + b * b * k, -b)
