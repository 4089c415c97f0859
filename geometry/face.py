"""The unrolled frame of a face: a vertical plane or cylinder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.optimize import least_squares

from geometry.arrays import Array
from geometry.errors import GeometryError

_FLAT = 1e-5  # a radius of over 100 km


@dataclass(frozen=True)
class FaceFrame:
    east: float
    north: float
    """With `east`, the point where along and offset are 0."""
    facing: float
    """The azimuth of the face's outward normal there."""
    curvature: float
    """One over the radius: positive where the face is hollow to the viewer, 0 for a plane."""

    def unroll(self, points: Array) -> Array:
        """(east, north, height) to (along, height, offset)."""
        x, y = np.moveaxis((points[..., :2] - (self.east, self.north)) @ self._axes.T, -1, 0)
        if k := self.curvature:
            x, y = np.arctan2(k * x, 1 - k * y) / k, (1 - np.hypot(k * x, 1 - k * y)) / k
        return np.stack([x, points[..., 2], y], axis=-1)

    def roll_up(self, along: Array, height: Array, offset: Array) -> Array:
        x, y = along, offset
        if k := self.curvature:
            x, y = (1 / k - offset) * np.sin(k * along), 1 / k - (1 / k - offset) * np.cos(k * along)
        plan = np.stack([x, y], axis=-1) @ self._axes + (self.east, self.north)
        return np.concatenate([plan, height[..., None]], axis=-1)

    def polygon(self, rings: Sequence[Array]) -> shapely.Geometry:
        """The area inside the first 3D ring and outside the others, as (along, height)."""
        outer, *holes = (shapely.make_valid(shapely.Polygon(self.unroll(ring)[:, :2])) for ring in rings)
        return outer.difference(shapely.union_all(holes)) if holes else outer

    @property
    def _axes(self) -> Array:
        sine, cosine = math.sin(self.facing), math.cos(self.facing)
        return np.array([[-cosine, sine], [sine, cosine]])


def fit_face_frame(points: Array, viewer: Array | None = None) -> FaceFrame:
    """The frame in which points on a face lie flattest. Without a viewer, which side is the front is arbitrary."""
    centre = points[:, :2].mean(axis=0)
    plan = points[:, :2] - centre
    rise = (points[:, 2] - points[:, 2].mean()) / max(float(np.ptp(points[:, 2])), 1e-9)
    # A batter or an overhang shifts each level as a whole, and says nothing about the plan.
    profile = np.vander(rise, 3 if len(points) > 12 else 2)
    level_plan = plan - profile @ np.linalg.lstsq(profile, plan, rcond=None)[0]
    direction = np.linalg.svd(level_plan, full_matrices=False)[2][0]
    width = float(np.ptp(plan @ direction))
    if width < 0.05 or np.ptp(points[:, 2]) < 0.05:
        raise GeometryError("The points do not span an upright face. Give points round its whole edge, with heights.")
    normal = np.array([-direction[1], direction[0]])
    if viewer is not None and normal @ (viewer[:2] - centre) < 0:
        normal = -normal
    plane = FaceFrame(float(centre[0]), float(centre[1]), math.atan2(*normal), 0.0)

    def frame_for(unknowns: Array) -> FaceFrame:
        facing, bend = map(float, unknowns[:2])
        return replace(plane, facing=facing, curvature=bend / width if abs(bend / width) > 1e-9 else 0.0)

    def misfit(unknowns: Array) -> Array:
        offsets = frame_for(unknowns).unroll(points)[:, 2]
        return np.append(offsets - profile @ unknowns[2:], 0.01 * unknowns[1])  # in doubt, a plane

    start = np.array([plane.facing, 0.01, *np.zeros(profile.shape[1])])
    limit = np.array([np.inf, 3.0, *np.full(profile.shape[1], np.inf)])
    frame = frame_for(least_squares(misfit, start, bounds=(-limit, limit), loss="soft_l1", f_scale=0.2).x)
    return frame if abs(frame.curvature) > _FLAT else replace(frame, curvature=0.0)


def check_outline(rings: Sequence[Array]) -> None:
    """Refuses rings that do not bound one face with holes in it."""
    frame = fit_face_frame(rings[0])
    outer, *holes = (shapely.Polygon(frame.unroll(ring)[:, :2]) for ring in rings)
    for number, ring in enumerate((outer, *holes)):
        name = f"Hole {number}" if number else "The outline"
        if not ring.is_valid or ring.area < 1e-4:
            raise GeometryError(f"{name} crosses itself or has no area. Give its points in order round the edge.")
        if not ring.intersects(outer):
            raise GeometryError(f"{name} lies outside the outline. Give the outer ring first, and then the holes.")
    if frame.polygon(rings).area < 1e-4:
        raise GeometryError("The holes leave nothing of the outline. Give the outer ring first, and then the holes.")
