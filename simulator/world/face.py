"""The sound concrete face: a vertical cylinder that bellies towards the viewer at the toe and at the crest.

Face coordinates are `along`, the arc on the cylinder from the crown and positive to the viewer's right, and `height`.
The crown's foot on the cylinder is the origin of the world.
"""

import math
from dataclasses import dataclass

import numpy as np

from simulator.world.records import Array, Numbers

Point = tuple[Numbers, Numbers, Numbers]


@dataclass(frozen=True)
class Face:
    azimuth: float  # of the crown, seen from the cylinder's axis
    radius: float
    crest: float
    half_span: float  # along; both ends lie buried in rock
    toe: float  # how far the foot of the crown stands in front of the cylinder
    waist: float  # the height at which the face is vertical; above it the face overhangs
    flank_fade: float  # the share of the belly that is lost at the ends
    shift: float = 0.0  # towards the viewer
    sway: float = 0.0  # the same, at the middle of the crest; it fades to the foot and the ends

    def to_valley(self, east: Numbers, north: Numbers) -> tuple[Numbers, Numbers]:
        """A position or direction as (to the viewer's right, downstream)."""
        sin, cos = math.sin(self.azimuth), math.cos(self.azimuth)
        return east * cos - north * sin, -east * sin - north * cos

    def from_valley(self, right: Numbers, downstream: Numbers) -> tuple[Numbers, Numbers]:
        return self.to_valley(right, downstream)  # a reflection is its own inverse

    def point(self, along: Numbers, height: Numbers) -> Point:
        reach = self.radius - self._belly(along, height)[0]
        angle = along / self.radius
        return *self.from_valley(reach * np.sin(angle), self.radius - reach * np.cos(angle)), height

    def locate(self, point: Point) -> tuple[Numbers, Numbers]:
        """A point's `along`, and its horizontal gap in front of the face."""
        right, downstream = self.to_valley(point[0], point[1])
        along = self.radius * np.arctan2(right, self.radius - downstream)
        return along, self.radius - self._belly(along, point[2])[0] - np.hypot(right, self.radius - downstream)

    def gradient(self, along: Numbers, height: Numbers) -> Point:
        """The gradient of the gap at the face: the outward normal, slightly longer than one."""
        belly, by_along, by_height = self._belly(along, height)
        sin, cos = np.sin(along / self.radius), np.cos(along / self.radius)
        skew = by_along * self.radius / (self.radius - belly)
        return *self.from_valley(-sin - skew * cos, cos - skew * sin), -by_height

    def normal(self, along: Numbers, height: Numbers) -> Array:
        gradient = np.stack(self.gradient(along, height), axis=-1)
        return gradient / np.linalg.norm(gradient, axis=-1, keepdims=True)

    def tangents(self, along: float, height: float) -> Array:
        """The movement in the world for a unit of `along` and for a unit of `height`, as two rows."""
        step = 1e-3
        ahead = np.array([self.point(along + step, height), self.point(along, height + step)])
        behind = np.array([self.point(along - step, height), self.point(along, height - step)])
        return (ahead - behind) / (2 * step)

    def offset(self, points: Array) -> Array:
        """Signed distance of points from the face, positive in front of it."""
        foot = points
        for _ in range(4):
            along, _gap = self.locate((foot[..., 0], foot[..., 1], foot[..., 2]))
            normal = self.normal(along, foot[..., 2])
            distance = np.sum((points - np.stack(self.point(along, foot[..., 2]), axis=-1)) * normal, axis=-1)
            foot = points - distance[..., None] * normal
        return distance

    def _belly(self, along: Numbers, height: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """The face's lead over the cylinder, and its derivatives by along and by height."""
        # Held constant far outside the concrete, so that every ray from inside still meets the surface.
        below_waist = 1 - np.minimum(np.maximum(height, -0.3 * self.crest), 1.4 * self.crest) / self.waist
        outward = np.minimum(np.maximum(along / self.half_span, -1.2), 1.2)
        flank = 1 - self.flank_fade * outward**2
        profile = self.toe * below_waist**2
        by_along = -2 * profile * self.flank_fade * outward / self.half_span
        # Millimetres, whose slopes are left out.
        moved = self.shift + (self.sway and self.sway * (height / self.crest) ** 2 * (1 - outward**2))
        return profile * flank + moved, by_along, -2 * self.toe * below_waist * flank / self.waist
