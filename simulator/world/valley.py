"""The rock round the face: a floor and two flanks.

They are planes, so the air between them is convex and anything in it can be seen from anywhere else in it.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from simulator.world.face import Face, Point
from simulator.world.random_streams import Waves
from simulator.world.records import Array, Numbers


@dataclass(frozen=True, eq=False)
class Valley:
    face: Face
    normals: Array  # unit, into the air; one row for each plane
    levels: Array  # normal . point on each plane
    floor_rise: float
    ridge: float  # mean height of the skyline
    roughness: float  # of the line where rock meets concrete, in metres
    crags: Waves

    def ground_height(self, east: float, north: float) -> float:
        return float(np.max((self.levels - self.normals[:, :2] @ (east, north)) / self.normals[:, 2]))

    def clearance(self, point: Point) -> Numbers:
        """Distance above the nearest plane."""
        return np.min(np.stack(point, axis=-1) @ self.normals.T - self.levels, axis=-1)

    def concrete_margin(self, along: Numbers, height: Numbers) -> Numbers:
        """About how far a point of the face lies from the rock's ragged edge; negative where rock hides it."""
        ragged = self.roughness * (1.5 + 0.5 * self.crags(along, height))
        margin = self.clearance(self.face.point(along, height)) - np.maximum(ragged, 0.0)
        return np.minimum(margin, self.face.half_span - np.abs(along))

    def below_skyline(self, point: Point) -> Numbers:
        return self.ridge + 2 * self.roughness * self.crags(point[0] / 3, point[1] / 3) - point[2]

    def exposed_face(self) -> shapely.Polygon:
        """The visible concrete, in face coordinates."""
        along = np.linspace(-self.face.half_span, self.face.half_span, 500)
        left, right = [], []
        for height in np.linspace(0, self.face.crest, 120):
            exposed = self.concrete_margin(along, np.full_like(along, height)) > 0
            middle = len(along) // 2
            if exposed[middle]:
                left.append((along[middle - np.argmin(exposed[middle::-1]) + 1], height))
                right.append((along[middle + np.argmin(exposed[middle:]) - 1], height))
        return shapely.Polygon(right + left[::-1])
