"""Everything solid in one epoch of a scene, and what a distance meter finds when it is aimed at it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from simulator.world.features import Feature
from simulator.world.formwork import Formwork
from simulator.world.rays import FAR, meet_face, meet_rock, travel
from simulator.world.records import Array, Hit
from simulator.world.relief import Hollow
from simulator.world.valley import Valley

_TUFT_STANDOFF = 0.45  # of its diameter
_WET_FRINGE = 0.03
_SINTER_WETNESS = 0.15


@dataclass(frozen=True, eq=False)
class Structure:
    valley: Valley
    formwork: Formwork
    features: tuple[Feature, ...]
    hollows: dict[str, Hollow]  # by the id of the spall

    def cast(self, origin: Array, direction: Array) -> Hit | None:
        face = self.valley.face
        heading = (float(direction[0]), float(direction[1]), float(direction[2]))
        distance, along, height = map(float, meet_face(face, origin, heading))
        if distance > 0 and height <= face.crest and self.valley.concrete_margin(along, height) > 0:
            return self._hit_on_face(distance, along, height, direction)
        distance, plane = meet_rock(self.valley, origin, heading)
        if distance >= FAR or self.valley.below_skyline(travel(origin, heading, distance)) < 0:
            return None
        return Hit(float(distance), "rock", 0.0, _incidence(self.valley.normals[plane], direction))

    def _hit_on_face(self, distance: float, along: float, height: float, direction: Array) -> Hit:
        incidence = _incidence(self.valley.face.normal(along, height), direction)
        path_per_depth = 1 / math.cos(incidence)
        wetness = 0.0
        for feature in self.features:
            left, bottom, right, top = feature.face_bounds
            if not (left < along < right and bottom < height < top):
                continue
            point = feature.patch.from_face(np.array([along, height]))
            if not shapely.contains_xy(feature.outline, *point):
                continue
            if feature.id in self.hollows:
                hollow, heading = self.hollows[feature.id], feature.patch.axes @ direction
                drift = heading[:2] / -heading[2]
                depth = float(hollow.depth_reached(point[None], drift)[0])
                facet = _incidence(hollow.normal_at(point + depth * drift), heading)
                return Hit(distance + depth * path_per_depth, "concrete", 0.0, facet)
            if feature.kind == "vegetation":
                return Hit(distance - _standoff(feature, point) * path_per_depth, "vegetation", 0.0, incidence)
            if feature.kind == "seepage":
                wetness = 0.4 + 0.5 * min(feature.outline.exterior.distance(shapely.Point(point)) / _WET_FRINGE, 1.0)
            elif feature.kind == "efflorescence":
                wetness = _SINTER_WETNESS
        groove = self.formwork.groove_depth(along, height)
        return Hit(distance + groove * path_per_depth, "concrete", wetness, incidence)


def _standoff(tuft: Feature, point: Array) -> float:
    """A tuft is a dome with a rough top."""
    diameter = tuft.outline.bounds[2] - tuft.outline.bounds[0]
    outward = float(np.linalg.norm(point - tuft.centre)) / (diameter / 2)
    leaves = 0.85 + 0.15 * math.sin(170 * point[0]) * math.sin(130 * point[1])
    return _TUFT_STANDOFF * diameter * (1 - 0.8 * outward**2) * leaves


def _incidence(normal: Array, direction: Array) -> float:
    return math.acos(min(abs(float(normal @ direction)), 1.0))
