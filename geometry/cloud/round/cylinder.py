"""A right circular cylinder that stands more or less upright."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN


@dataclass(frozen=True, eq=False)
class Cylinder:
    centre: Array
    """A point of the axis."""
    lean: Array
    """East and north, for each metre of height."""
    radius: float

    def axis_at(self, height: float) -> Array:
        return np.append(self.centre[:2] + self.lean * (height - self.centre[2]), height)

    def unroll(self, points: Array) -> tuple[Array, Array, Array]:
        """Each point's bearing, the height of the axis beside it, and how far it lies outside, square to the axis."""
        up = np.append(self.lean, 1) / np.hypot(np.hypot(*self.lean), 1)
        to_east = np.cross((0, 1, 0), up)
        to_east /= np.linalg.norm(to_east)
        frame = np.array([to_east, np.cross(up, to_east), up * up[2]])
        east, north, rise = frame @ points.T - (frame @ self.centre)[:, None]
        bearings = np.arctan2(-east, -north) + TURN / 2
        return bearings, rise + self.centre[2], np.sqrt(east * east + north * north) - self.radius

    def upright_offsets(self, points: Array) -> Array:
        """From the cylinder of the same radius that stands plumb through `centre`."""
        east, north = points[:, 0] - self.centre[0], points[:, 1] - self.centre[1]
        return np.sqrt(east * east + north * north) - self.radius
