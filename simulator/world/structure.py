"""Everything solid in one epoch of a scene, and what a distance meter finds when it is aimed at it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from simulator.world.face import Point
from simulator.world.features import Feature
from simulator.world.formwork import Formwork
from simulator.world.piers import Pier
from simulator.world.rays import FAR, meet_face, meet_rock, travel
from simulator.world.records import Array, Hit, Hits, Numbers
from simulator.world.relief import Hollow
from simulator.world.valley import Valley

_TUFT_STANDOFF = 0.45  # of its diameter
_WET_FRINGE = 0.03
_EFFLORESCENCE_WETNESS = 0.15


@dataclass(frozen=True, eq=False)
class Structure:
    valley: Valley
    formwork: Formwork
    features: tuple[Feature, ...]
    hollows: dict[str, Hollow]  # by the id of the spall
    piers: tuple[Pier, ...]  # the farthest first

    def cast(self, origin: Array, direction: Array) -> Hit | None:
        face = self.valley.face
        heading = (float(direction[0]), float(direction[1]), float(direction[2]))
        for pier in reversed(self.piers):
            distance, margin = self.meet_pier(pier, origin, heading)[::3]
            if margin > 0:
                return Hit(float(distance), "concrete", 0.0, _incidence(self.pier_normal, direction))
        distance, along, height = map(float, meet_face(face, origin, heading))
        if distance > 0 and height <= face.crest and self.valley.concrete_margin(along, height) > 0:
            return self._hit_on_face(distance, along, height, direction)
        distance, plane = meet_rock(self.valley, origin, heading)
        if distance >= FAR or self.valley.below_skyline(travel(origin, heading, distance)) < 0:
            return None
        return Hit(float(distance), "rock", 0.0, _incidence(self.valley.normals[plane], direction))

    def cast_many(self, origin: Array, directions: Array) -> Hits:
        """As `cast`, for (n, 3) directions."""
        valley, count = self.valley, len(directions)
        distance, along, height = meet_face(valley.face, origin, (directions[:, 0], directions[:, 1], directions[:, 2]))
        concrete = (distance > 0) & (height <= valley.face.crest) & (valley.concrete_margin(along, height) > 0)
        squareness = np.abs(np.einsum("ij,ij->i", valley.face.normal(along, height), directions))
        hits = Hits(distance, np.full(count, "concrete", "U13"), np.zeros(count), squareness, np.full(count, np.inf))

        beyond = directions[~concrete]
        heading = (beyond[:, 0], beyond[:, 1], beyond[:, 2])
        to_rock, plane = meet_rock(valley, origin, heading)
        sky = (to_rock >= FAR) | (valley.below_skyline(travel(origin, heading, to_rock)) < 0)
        distance[~concrete], hits.surface[~concrete] = np.where(sky, np.nan, to_rock), "rock"
        squareness[~concrete] = np.abs(np.einsum("ij,ij->i", valley.normals[plane], beyond))

        depth = np.where(concrete, self.formwork.groove_depth(along, height), 0.0)
        hits.surface[depth > 0] = "joint"
        for feature in self.features:
            meet_feature(feature, self.hollows, concrete, along, height, directions, hits, depth)
        distance += depth / np.maximum(squareness, 1e-9)
        for pier in self.piers:
            to_pier, margin = self.meet_pier(pier, origin, tuple(directions.T))[::3]
            on = margin > 0
            distance[on], hits.surface[on], hits.wetness[on] = to_pier[on], "pier", 0.0
            squareness[on] = np.abs(directions[on] @ self.pier_normal)
        return hits

    @property
    def pier_normal(self) -> Array:
        return np.array([*self.valley.face.from_valley(0.0, 1.0), 0.0])

    def meet_pier(self, pier: Pier, origin: Array, direction: Point) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """As `Pier.meet`, less the part that is buried in rock."""
        distance, right, height, margin = pier.meet(self.valley.face, origin, direction)
        return distance, right, height, np.minimum(margin, self.valley.clearance(travel(origin, direction, distance)))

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
                return Hit(distance - float(_standoff(feature, point)) * path_per_depth, "vegetation", 0.0, incidence)
            if feature.kind == "seepage":
                wetness = float(_wetness(feature, point))
            elif feature.kind == "efflorescence":
                wetness = _EFFLORESCENCE_WETNESS
        groove = float(self.formwork.groove_depth(along, height))
        return Hit(distance + groove * path_per_depth, "concrete", wetness, incidence)


def meet_feature(
    feature: Feature, hollows: dict[str, Hollow], among: Array, along: Array, height: Array, directions: Array,
    hits: Hits, depth: Array,
) -> None:  # fmt: skip
    """Enters it in `hits`, and its relief in `depth`, for those rays `among` all that end inside its outline."""
    left, bottom, right, top = feature.face_bounds
    rays = np.flatnonzero(among & (left < along) & (along < right) & (bottom < height) & (height < top))
    points = feature.patch.from_face(np.column_stack([along[rays], height[rays]]))
    inside = shapely.contains_xy(feature.outline, points)
    rays, points = rays[inside], points[inside]
    hits.surface[rays] = feature.kind
    if feature.id in hollows:
        headings = directions[rays] @ feature.patch.axes.T
        depth[rays] = hollows[feature.id].depth_reached(points, headings[:, :2] / -headings[:, 2:])
    elif feature.kind == "vegetation":
        depth[rays] = -_standoff(feature, points)
    elif feature.kind == "seepage":
        hits.wetness[rays] = _wetness(feature, points)
    elif feature.kind == "efflorescence":
        hits.wetness[rays] = _EFFLORESCENCE_WETNESS


def _standoff(tuft: Feature, points: Array) -> Numbers:
    """A tuft is a dome with a rough top."""
    diameter = tuft.outline.bounds[2] - tuft.outline.bounds[0]
    outward = np.linalg.norm(points - tuft.centre, axis=-1) / (diameter / 2)
    leaves = 0.85 + 0.15 * np.sin(170 * points[..., 0]) * np.sin(130 * points[..., 1])
    return _TUFT_STANDOFF * diameter * (1 - 0.8 * outward**2) * leaves


def _wetness(seepage: Feature, points: Array) -> Numbers:
    inside = shapely.distance(seepage.outline.exterior, shapely.points(points))
    return 0.4 + 0.5 * np.minimum(inside / _WET_FRINGE, 1.0)


def _incidence(normal: Array, direction: Array) -> float:
    return math.acos(min(abs(float(normal @ direction)), 1.0))
