"""Three-vectors as tuples, which a kernel keeps in registers."""

from geometry.arrays import Array
from geometry.compiled import kernel

Vector = tuple[float, float, float]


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
