"""A smooth surface with steps or ribs on it, and the shadows that they cast."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from geometry.arrays import Array
from geometry.camera import View
from geometry.face import FaceFrame
from geometry.profile import Profile, flattened
from geometry.surface import Surface, SurfaceFit, fit_inside
from geometry.thresholds import PROFILE, SURFACE


class ProfiledSurface(Surface):
    _tangent_m = 0.005

    def __init__(self, smooth: Surface, profiles: Sequence[Profile]) -> None:
        vars(self).update({name: value for name, value in vars(smooth).items() if name != "_nodes"})
        self.smooth, self.profiles, self._seen = smooth, tuple(profiles), {}
        low, high = (sum(end((0, *profile.offsets)) for profile in profiles) for end in (min, max))
        self._offset_range = (smooth._offset_range[0] + low, smooth._offset_range[1] + high)

    def true_area(self, region: shapely.Geometry) -> float:
        """Treads and risers count in full. The sides of a rib are no part of the face."""
        area = self.smooth.true_area(region)
        for profile in self.profiles:
            stretch = np.hypot(1, np.diff(profile.offsets) / np.maximum(np.diff(profile.places), 1e-9))
            shares = shapely.area(shapely.intersection(profile.strips(list(pairwise(profile.places))), region))
            area *= 1 + float(shares @ np.where(stretch < PROFILE.steepest, stretch - 1, 0)) / region.area
        return area

    def stand_offs(self, points: Array, behind: Array) -> Array:
        """Next to a corner, the surface behind a point may be a whole step further back."""
        unrolled = self.frame.unroll(points)
        beside = [self._offsets(unrolled[:, :2] + step) for step in PROFILE.side_m / 2 * np.array([-1, 0, 1])]
        return np.minimum(self.smooth.stand_offs(points, behind), unrolled[:, 2] - np.max(beside, axis=0))

    def facet_at(self, place: Array) -> shapely.Geometry | None:
        strips = []
        for profile in self.profiles:
            corners = _corners(profile)
            index = int(np.searchsorted(corners, place[profile.axis]))
            strips += profile.strips([corners[index - 1 : index + 1]]).tolist()
        return shapely.intersection_all(strips)

    def footprint(self, view: View, inset_px: float = 0.0) -> shapely.Geometry:
        places = self.places(self.seen_at(view, view.calibration.border(inset_px, PROFILE.border_rays)))
        if np.isnan(places).any():
            return super().footprint(view, inset_px)
        return self.part_seen(shapely.make_valid(shapely.Polygon(places), method="structure"), view.station)

    def _offsets(self, places: Array) -> Array:
        return self.smooth._offsets(places) + sum(profile.at(places) for profile in self.profiles)

    def _seen_from(self, station: Array) -> shapely.Geometry:
        """What was not measured counts as not seen, since nothing on it could be placed."""
        seen = self.smooth.part_seen(shapely.box(*self._low, *self._high), station)
        for profile in self.profiles:
            across = np.linspace(self._low[1 - profile.axis], self._high[1 - profile.axis], PROFILE.slices + 1)
            shadows = [
                profile.strips(self._shadows(profile, sum(ends) / 2, station), ends) for ends in pairwise(across)
            ]
            seen = seen.intersection(shapely.union_all(profile.strips(profile.known)))
            seen = seen.difference(shapely.union_all(np.concatenate(shadows)))
        return seen.simplify(0)

    def _shadows(self, profile: Profile, across: float, station: Array) -> Array:
        """The stretches of one section that lie behind a corner, or are seen too flatly."""
        along = np.arange(self._low[profile.axis], self._high[profile.axis], PROFILE.corner_m)
        places = np.roll(np.column_stack([along, np.full(len(along), across)]), profile.axis, axis=1)
        rays = (
            self.frame.roll_up(places[:, 0], places[:, 1], self.smooth._offsets(places) + profile.at(places)) - station
        )
        middle = places[len(places) // 2]
        onward, straight = np.roll(self.smooth._tangents(middle), profile.axis, axis=0)
        outward = self.smooth.normals(middle)
        sideways = rays @ (onward / np.linalg.norm(onward))
        angles, foot = np.arctan2(sideways, -rays @ outward), int(np.argmin(np.abs(sideways)))
        skyline = np.concatenate(
            [np.minimum.accumulate(angles[:foot][::-1])[::-1], np.maximum.accumulate(angles[foot:])]
        )
        normals = np.cross(np.gradient(rays, axis=0), straight)
        normals *= np.sign(normals @ outward)[:, None] / np.linalg.norm(normals, axis=1, keepdims=True)
        flat = -(normals * rays).sum(axis=1) < SURFACE.min_incidence_cosine * np.linalg.norm(rays, axis=1)
        edges = np.flatnonzero(np.diff(np.concatenate([[False], flat | (angles != skyline), [False]])))
        return along[0] + (edges.reshape(-1, 2) - 0.5) * PROFILE.corner_m


def _corners(profile: Profile) -> Array:
    """Where one flat piece ends and the next begins, with one far beyond either end."""
    line = shapely.LineString(np.column_stack([profile.places, profile.offsets])).simplify(PROFILE.least_step_m)
    return np.concatenate([[-1e5], shapely.get_coordinates(line)[:, 0], [1e5]])


def with_profiles(smooth: Surface, profiles: Sequence[Profile]) -> Surface:
    return ProfiledSurface(smooth, profiles) if profiles else smooth


def fit_profiled(frame: FaceFrame, points: Array, rings: Sequence[Array], profiles: Sequence[Profile]) -> SurfaceFit:
    fit = fit_inside(frame, flattened(frame, profiles, points), rings)
    return replace(fit, surface=with_profiles(fit.surface, profiles))
