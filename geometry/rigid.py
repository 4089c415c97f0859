"""Rigid motions as 4 x 4 matrices."""

from geometry.arrays import Array


def transformed(points: Array, matrix: Array) -> Array:
    return points @ matrix[:3, :3].T + matrix[:3, 3]
