"""Between the user's grid and the project frame, by a shift and a scale in plan. Points are (..., 3) metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geometry.arrays import Array
from geometry.errors import GeometryError


def check_grid_scale(scale: float) -> None:
    if not 0.99 <= scale <= 1.01:
        raise GeometryError(f"A grid scale of {scale:g} is not plausible. Give a factor near 1, such as 0.9996.")


@dataclass(frozen=True)
class Grid:
    origin: tuple[float, float, float]
    scale: float = 1.0
    """A horizontal length in the grid over the same length on the ground."""

    def to_project(self, points: ArrayLike) -> Array:
        return (np.asarray(points, float) - self.origin) / (self.scale, self.scale, 1.0)

    def to_grid(self, points: ArrayLike) -> Array:
        return np.asarray(points, float) * (self.scale, self.scale, 1.0) + self.origin
