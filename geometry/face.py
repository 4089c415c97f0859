"""Fits the unrolled frame of a face by robust least squares: a plane or cylinder, which may be closed or may slope.

Points and rings are (n, 3) east, north and height, and face coordinates are (along, height, offset), all in metres.
On a face that slopes, `height` is measured up the slope, and the offset square to it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.optimize import least_squares
from shapely.affinity import translate

from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.thresholds import FRAME

_NOT_UPRIGHT = (
    "The points do not span an upright face. Give points round its whole edge, with heights; "
    "for a closed shell, a ring at the foot and one at the top."
)


@dataclass(frozen=True)
class FaceFrame:
    east: float
    north: float
    """With `east`, the point where along and offset are 0."""
    facing: float
    """The azimuth of the face's outward normal there."""
    curvature: float
    """One over the radius: positive where the face is hollow to the viewer, 0 for a plane."""
    slope: float = 0.0
    """How far it leans back from plumb: a quarter turn for a floor, and negative for an overhang."""
    level: float = 0.0
    """The true height of the line about which it leans."""

    def unroll(self, points: Array) -> Array:
        """(east, north, height) to (along, height, offset)."""
        x, y = np.moveaxis((points[..., :2] - (self.east, self.north)) @ self._axes.T, -1, 0)
        if k := self.curvature:
            x, y = np.arctan2(k * x, 1 - k * y) / k, (1 - np.hypot(k * x, 1 - k * y)) / k
        height, offset = self._turned(points[..., 2], y, self.slope)
        return np.stack([x, height, offset], axis=-1)

    def roll_up(self, along: Array, height: Array, offset: Array) -> Array:
        height, offset = self._turned(height, offset, -self.slope)
        x, y = along, offset
        if k := self.curvature:
            x, y = (1 / k - offset) * np.sin(k * along), 1 / k - (1 / k - offset) * np.cos(k * along)
        plan = np.stack([x, y], axis=-1) @ self._axes + (self.east, self.north)
        return np.concatenate([plan, height[..., None]], axis=-1)

    def _turned(self, height: Array, offset: Array, angle: float) -> tuple[Array, Array]:
        if not angle:
            return height, offset
        rise, sine, cosine = height - self.level, math.sin(angle), math.cos(angle)
        return self.level + rise * cosine - offset * sine, offset * cosine + rise * sine

    def place_of_height(self, height: float) -> float | None:
        """Where a true height lies on the frame. None on a floor, which has one height throughout."""
        return None if self.is_level else self.level + (height - self.level) / math.cos(self.slope)

    @property
    def is_level(self) -> bool:
        return abs(self.slope) > FRAME.level_slope

    @property
    def second_axis(self) -> str:
        return "Across the face" if self.is_level else "Up the slope" if self.slope else "Height"

    def normals(self, places: Array, offset: Array, by_along: Array, by_height: Array) -> Array:
        """Of a surface whose offset has these slopes, towards the viewer."""
        level_offset = self._turned(places[..., 1], offset, -self.slope)[1]
        turn, skew = self.curvature * places[..., 0], by_along / (1 - self.curvature * level_offset)
        sine, cosine = math.sin(self.slope), math.cos(self.slope)
        out, up = cosine + by_height * sine, sine - by_height * cosine
        plan = np.stack([-out * np.sin(turn) - skew * np.cos(turn), out * np.cos(turn) - skew * np.sin(turn)], axis=-1)
        normals = np.concatenate([plan @ self._axes, up[..., None]], axis=-1)
        return normals / np.linalg.norm(normals, axis=-1, keepdims=True)

    def distances_to(self, offset: float, starts: Array, directions: Array) -> Array:
        """Where straight lines reach an offset, as two rows of distances; if never, where they come nearest."""
        (x, y), (dx, dy) = self._axes @ (starts[:, :2] - (self.east, self.north)).T, self._axes @ directions[:, :2].T
        k, dy = self.curvature, dy + 1e-12  # so that a line parallel to the face has an answer too
        # On a slope, the level offset that is sought changes along the line.
        goal = (offset - (starts[:, 2] - self.level) * math.sin(self.slope)) / math.cos(self.slope)
        drift = -directions[:, 2] * math.tan(self.slope)
        a, b = k * (dx**2 + dy**2 - drift**2), k * (x * dx + y * dy - goal * drift) - dy + drift
        c = k * (x**2 + y**2 - goal**2) + 2 * (goal - y)
        q = -b - np.copysign(np.sqrt(np.maximum(b**2 - a * c, 0)), b)
        with np.errstate(divide="ignore", invalid="ignore"):  # a plane's second answer is infinite
            return np.array([q / a, np.where(b**2 > a * c, c / q, q / a)])

    @property
    def girth(self) -> float:
        """The distance once round the cylinder. Its seam lies at plus and minus half of this."""
        return math.tau / abs(self.curvature) if self.curvature else math.inf

    def goes_round(self, ring: Array) -> bool:
        along = self._unbroken(ring)[:, 0]
        return bool(abs(along[-1] - along[0]) > self.girth / 2)

    def polygon(self, rings: Sequence[Array]) -> shapely.Geometry:
        """The area inside the first 3D ring and outside the others, as (along, height).

        On a closed shell the first two rings go round it, and the area lies between them.
        """
        outer, *holes = (self.split_at_seam(shapely.make_valid(shape)) for shape in self.shapes(rings))
        return outer.difference(shapely.union_all(holes)) if holes else outer

    def split_at_seam(self, region: shapely.Geometry) -> shapely.Geometry:
        """What reaches past the seam is moved to the other end."""
        left, bottom, right, top = region.bounds
        if region.is_empty or max(-left, right) <= self.girth / 2:
            return region
        once_round = shapely.box(-self.girth / 2, bottom - 1, self.girth / 2, top + 1)
        copies = [translate(region, turns * self.girth).intersection(once_round) for turns in (-1, 0, 1)]
        return shapely.union_all([part for part in shapely.get_parts(copies) if part.area > 0])

    def shapes(self, rings: Sequence[Array]) -> list[shapely.Geometry]:
        """The outer shape, then the holes: unchecked, and not yet split at the seam."""
        if not self.goes_round(rings[0]):
            return [shapely.Polygon(self._unbroken(ring)) for ring in rings]
        if len(rings) < 2 or not self.goes_round(rings[1]):
            raise GeometryError(
                "The outline's points go all the way round, and do not bound an upright face. Check that this is "
                "the right file. A tower or tank needs a ring at the foot and one at the top."
            )
        first, second = (self._seam_to_seam(ring) for ring in rings[:2])
        band = shapely.Polygon(np.vstack([first, second[::-1]]))
        return [band, *(shapely.Polygon(self._unbroken(ring)) for ring in rings[2:])]

    def _unbroken(self, ring: Array) -> Array:
        """A ring's places, back to its first, running on past the seam instead of jumping."""
        places = self.unroll(np.vstack([ring, ring[:1]]))[:, :2]
        if np.ptp(places[:, 0]) > self.girth / 2:
            steps = np.diff(places[:, 0], prepend=places[0, 0])
            places[:, 0] -= self.girth * np.cumsum(np.round(steps / self.girth))
        return places

    def _seam_to_seam(self, ring: Array) -> Array:
        places = self._unbroken(ring)
        places = places[:-1] if places[-1, 0] > places[0, 0] else places[:0:-1]
        along, height = np.vstack([places + np.array([turns * self.girth, 0]) for turns in range(-2, 3)]).T
        half = self.girth / 2
        start = int(np.argmax(along > -half))
        end = start + len(places)
        at_seam = np.interp(-half, along[start - 1 : start + 1], height[start - 1 : start + 1])
        return np.vstack([(-half, at_seam), np.column_stack([along, height])[start:end], (half, at_seam)])

    @property
    def _axes(self) -> Array:
        sine, cosine = math.sin(self.facing), math.cos(self.facing)
        return np.array([[-cosine, sine], [sine, cosine]])


def fit_face_frame(points: Array, viewer: Array | None = None) -> FaceFrame:
    """The frame in which points on a face lie flattest. Without a viewer, which side is the front is arbitrary."""
    if plane := _fit_plane(points, viewer):
        return plane
    frame = fit_upright_frame(points, viewer)
    along, height, offset = frame.unroll(points).T
    batter, middle = np.polyfit(height - height.mean(), offset, 1)
    if abs(slope := -math.atan(batter)) < FRAME.least_slope or np.ptp(along) > frame.girth / 2:
        return frame
    east, north, level = frame.roll_up(*np.array([0, height.mean(), middle])).tolist()
    frame = FaceFrame(east, north, frame.facing, frame.curvature / (1 - frame.curvature * middle), slope, level)
    return frame if viewer is None or frame.curvature or frame.unroll(viewer)[2] > 0 else _reversed(frame)


def _reversed(frame: FaceFrame) -> FaceFrame:
    return replace(frame, facing=(frame.facing + math.pi) % math.tau, curvature=-frame.curvature, slope=-frame.slope)


def _fit_plane(points: Array, viewer: Array | None) -> FaceFrame | None:
    """For points that lie in a plane which slopes. The flatter it lies, the less their heights say of any curve."""
    centre = points.mean(axis=0)
    _, spreads, (longest, _, normal) = np.linalg.svd(points - centre, full_matrices=False)
    lean = math.asin(min(abs(normal[2]), 1))
    flatness = FRAME.floor_flatness if lean > FRAME.floor_slope else FRAME.plane_flatness
    if lean < FRAME.least_slope or spreads[1] < FRAME.min_extent_m or spreads[2] > flatness * spreads[1]:
        return None
    sight = np.array([0, -1e-3, 1.0]) if viewer is None else viewer - centre
    normal = normal * math.copysign(1, normal @ sight)
    if abs(slope := math.asin(np.clip(normal[2], -1, 1))) > FRAME.level_slope:  # its dip is no direction to go by
        slope, normal = math.copysign(math.pi / 2, slope), np.array([-longest[1], longest[0]])
        normal = normal * math.copysign(1, normal @ sight[:2])
    return FaceFrame(float(centre[0]), float(centre[1]), math.atan2(*normal[:2]), 0.0, slope, float(centre[2]))


def fit_upright_frame(points: Array, viewer: Array | None = None) -> FaceFrame:
    """Also for a face that slopes, which it shows shortened."""
    centre = points[:, :2].mean(axis=0)
    plan = points[:, :2] - centre
    rise = (points[:, 2] - points[:, 2].mean()) / max(float(np.ptp(points[:, 2])), 1e-9)
    # A batter or an overhang shifts each level as a whole, and says nothing about the plan.
    profile = np.vander(rise, 3 if len(points) > FRAME.straight_profile_points else 2)
    level_plan = plan - profile @ np.linalg.lstsq(profile, plan, rcond=None)[0]
    direction = np.linalg.svd(level_plan, full_matrices=False)[2][0]
    width = float(np.ptp(plan @ direction))
    if width < FRAME.min_extent_m or np.ptp(points[:, 2]) < FRAME.min_extent_m:
        raise GeometryError(_NOT_UPRIGHT)
    normal = np.array([-direction[1], direction[0]])
    if viewer is not None and normal @ (viewer[:2] - centre) < 0:
        normal = -normal
    plane = FaceFrame(float(centre[0]), float(centre[1]), math.atan2(*normal), 0.0)

    def frame_for(unknowns: Array) -> FaceFrame:
        facing, bend = map(float, unknowns[:2])
        return replace(plane, facing=facing, curvature=bend / width if abs(bend / width) > 1e-9 else 0.0)

    def misfit(unknowns: Array) -> Array:
        offsets = frame_for(unknowns).unroll(points)[:, 2]
        return np.append(offsets - profile @ unknowns[2:], FRAME.bend_prior_m * unknowns[1])

    start = np.array([plane.facing, 0.01, *np.zeros(profile.shape[1])])
    limit = np.array([np.inf, FRAME.max_bend, *np.full(profile.shape[1], np.inf)])
    solution = least_squares(misfit, start, bounds=(-limit, limit), loss="soft_l1", f_scale=FRAME.loss_scale_m)
    # The edge of a battered wall also makes a loop in plan, so a shell has to fit far better to be believed.
    tolerance = FRAME.shell_misfit_share * float(np.abs(solution.fun).mean()) - FRAME.shell_lead_m
    if shell := _fit_shell(points, profile, viewer, tolerance):
        return shell
    frame = frame_for(solution.x)
    return frame if abs(frame.curvature) > FRAME.flat_curvature else replace(frame, curvature=0.0)


def _fit_shell(points: Array, profile: Array, viewer: Array | None, tolerance: float) -> FaceFrame | None:
    """For points that reach more than half way round an upright axis, at a radius that may change with height."""
    if len(points) < FRAME.min_shell_points:
        return None
    middle = points[:, :2].mean(axis=0)
    plan = points[:, :2] - middle
    start = np.linalg.lstsq(np.hstack([2 * plan, profile]), (plan**2).sum(axis=1), rcond=None)[0][:2]

    def misfit(axis: Array) -> Array:
        radii = np.linalg.norm(plan - axis, axis=1)
        return radii - profile @ np.linalg.lstsq(profile, radii, rcond=None)[0]

    solution = least_squares(misfit, start, loss="soft_l1", f_scale=FRAME.loss_scale_m)
    axis, spokes = middle + solution.x, plan - solution.x
    radii, azimuths = np.linalg.norm(spokes, axis=1), np.sort(np.arctan2(*spokes.T))
    gaps = np.diff(azimuths, append=azimuths[0] + math.tau)
    radius = float(radii.mean())
    tolerance = min(tolerance, FRAME.shell_misfit_radii * radius)
    if gaps.max() > FRAME.max_shell_gap or np.abs(solution.fun).mean() > tolerance:
        return None

    from_inside = viewer is not None and math.dist(viewer[:2], axis) < radii.min()
    if gaps.max() > max(FRAME.opening_ratio * np.sort(gaps)[-2], FRAME.min_opening):  # the seam goes into an opening
        front = float(azimuths[gaps.argmax()] + gaps.max() / 2 + math.pi)
    else:  # or out of the viewer's sight, or to the north
        front = math.pi if viewer is None or from_inside else math.atan2(*(viewer[:2] - axis))
    east, north = map(float, axis + radius * np.array([math.sin(front), math.cos(front)]))
    if from_inside:
        return FaceFrame(east, north, (front + math.pi) % math.tau, 1 / radius)
    return FaceFrame(east, north, front % math.tau, -1 / radius)


def fit_outline_frame(rings: Sequence[Array], viewer: Array | None = None) -> FaceFrame:
    """From the outer ring, or from the two that go round a closed shell."""
    if len(rings) > 1 and (frame := fit_face_frame(np.vstack(rings[:2]), viewer)).goes_round(rings[0]):
        return frame
    return fit_face_frame(rings[0], viewer)


def check_outline(rings: Sequence[Array], *, may_be_level: bool = False) -> None:
    """Refuses rings that do not bound one face with holes in it."""
    frame = fit_outline_frame(rings)
    if frame.is_level and not may_be_level:  # heights that were left out look just the same
        raise GeometryError(f"{_NOT_UPRIGHT} If the face is level, give it a name with `damsight outline --face`.")
    outer, *holes = frame.shapes(rings)
    for number, ring in enumerate((outer, *holes)):
        name = f"Hole {number}" if number else "The outline"
        if not ring.is_valid or ring.area < FRAME.min_area_m2:
            raise GeometryError(f"{name} crosses itself or has no area. Give its points in order round the edge.")
        if not frame.split_at_seam(ring).intersects(frame.split_at_seam(outer)):
            raise GeometryError(f"{name} lies outside the outline. Give the outer ring first, and then the holes.")
    if frame.polygon(rings).area < FRAME.min_area_m2:
        raise GeometryError("The holes leave nothing of the outline. Give the outer ring first, and then the holes.")
