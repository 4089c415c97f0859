"""Bodies of revolution about an upright axis: cylinders, cones, balls and hyperboloids."""

from dataclasses import dataclass

import numpy as np

from simulator.world.records import Array, Numbers


@dataclass(frozen=True)
class Solid:
    """Its squared radius is `waist` squared, plus `flare` times the squared height above `middle`."""

    surface: str
    east: float
    north: float
    waist: float
    bottom: float
    top: float
    flare: float = 0.0
    middle: float = 0.0

    def radius(self, height: Numbers) -> Numbers:
        return np.sqrt(self.waist**2 + self.flare * (height - self.middle) ** 2)

    def slope(self, height: Numbers) -> Numbers:
        return self.flare * (height - self.middle) / self.radius(height)

    def meet(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        """The distance at which each straight ray enters, infinite for a miss, and the cosine of its incidence."""
        start, weights = origin - (self.east, self.north, self.middle), np.array([1.0, 1.0, -self.flare])
        square, cross = directions**2 @ weights, directions @ (weights * start)
        rest = start**2 @ weights - self.waist**2
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(cross**2 - square * rest)
            distance = rest / (root - cross)
            points = start + directions * distance[:, None]
            height = points[:, 2] + self.middle
            hit = (distance > 0) & (self.bottom <= height) & (height <= self.top)
            return np.where(hit, distance, np.inf), root / np.linalg.norm(weights * points, axis=1)
