"""A smooth surface through scattered measurements of a face, by kriging; and rays to it, by bisection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import contourpy
import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.interpolate import RectBivariateSpline

from geometry.arrays import Array
from geometry.camera import View
from geometry.errors import OutOfSight
from geometry.face import FaceFrame, fit_face_frame
from geometry.kriging import fit_kriging
from geometry.obstacles import LEAST_STAND_OFF_M, on_obstacles
from geometry.profile import Profile
from geometry.sight import unit_vectors
from geometry.thresholds import SURFACE


class Surface:
    """offset(along, height) in metres. `places` are (..., 2) along and height; `points` (..., 3) east, north, up."""

    profiles: tuple[Profile, ...] = ()
    _tangent_m = 0.05

    def __init__(self, frame: FaceFrame, bounds: Array, offset_at: Callable[[Array], Array]) -> None:
        self.frame, self.smooth = frame, self
        """The second is the same without steps and ribs."""
        pad = 0.05 * (bounds[2:] - bounds[:2]) + 0.5
        self._low, self._high = bounds[:2] - pad, bounds[2:] + pad
        along, height = np.linspace(self._low, self._high, SURFACE.nodes).T
        offsets = offset_at(_grid(self._low, self._high).reshape(-1, 2)).reshape(SURFACE.nodes, SURFACE.nodes)
        self._spline = RectBivariateSpline(along, height, offsets)
        self._bounds, self._offset_range = bounds.reshape(2, 2), (offsets.min() - 0.1, offsets.max() + 0.1)
        self._seen: dict[tuple[float, ...], shapely.Geometry | None] = {}

    def points(self, places: Array, proud: float = 0.0) -> Array:
        return self.frame.roll_up(places[..., 0], places[..., 1], self._offsets(places) + proud)

    def places(self, points: Array) -> Array:
        return self.frame.unroll(points)[..., :2]

    def gaps(self, points: Array) -> Array:
        """How far points stand out from the surface, along the frame's offset; negative behind it.

        It holds for points near the face. A station may be beyond the cylinder: ask `faces` and `distance_to`.
        """
        unrolled = self.frame.unroll(points)
        return unrolled[..., 2] - self._offsets(unrolled[..., :2])

    def normals(self, places: Array) -> Array:
        normals = np.cross(*self._tangents(places))
        return normals / np.linalg.norm(normals, axis=-1, keepdims=True)

    def true_area(self, region: shapely.Geometry) -> float:
        """The area on the surface of a region small enough for its slope to be even."""
        middle = shapely.get_coordinates(region.centroid)[0]
        return float(region.area * np.linalg.norm(np.cross(*self._tangents(middle))))

    def stand_offs(self, points: Array, behind: Array) -> Array:
        """How far points lie in front of the face, from where their lines of sight meet it."""
        return -((behind - points) * self.normals(self.places(behind))).sum(axis=-1)

    def facet_at(self, place: Array) -> shapely.Geometry | None:
        """The tread, riser or rib that a place lies on; None on a face without corners."""
        return None

    def met_from(self, station: Array, points: Array) -> Array:
        """Where the lines from a station through some points meet the surface."""
        rays = (points - station) / np.linalg.norm(points - station, axis=1, keepdims=True)
        return self.cast(lambda distances: station + rays * distances[:, None], len(rays))

    def distance_to(self, point: Array) -> float:
        """Roughly, and from either side."""
        return float(np.linalg.norm(point - self.points(np.clip(self.places(point), *self._bounds))))

    def cast(self, ray_points: Callable[[Array], Array], count: int, proud: float = 0.0) -> Array:
        """Where rays first meet the front of the surface, moved out by `proud`; past its edge, it is continued.

        NaN for those that miss, or that meet the back of the face first. `ray_points` turns one distance for each of
        `count` rays into points. The rays may start anywhere.
        """
        starts = ray_points(np.zeros(count))
        corners = self.points(np.array([self._low, self._high, (self._low + self._high) / 2]))
        reach = 2 * np.linalg.norm(corners - starts[0], axis=-1).max()
        # A line of sight is a parabola, so three of its points give all the others.
        half, whole = (ray_points(np.full(count, distance)) - starts for distance in (reach / 2, reach))
        directions, bends = (4 * half - whole) / reach, (2 * whole - 4 * half) / reach**2

        def at(distances: Array) -> Array:
            return starts + distances[..., None] * (directions + distances[..., None] * bends)

        # A ray is within the surface's range of offsets at most twice: going into the cylinder, and coming out.
        ends = np.vstack([self.frame.distances_to(limit + proud, starts, directions) for limit in self._offset_range])
        ends = np.sort(np.clip(np.nan_to_num(ends), 0, reach), axis=0)
        steps = np.vstack([np.linspace(near, far, SURFACE.ray_steps) for near, far in (ends[:2], ends[2:])])
        unrolled = self.frame.unroll(at(steps))
        places = unrolled[..., :2]
        gaps = unrolled[..., 2] - self._offsets(places) - proud
        crosses = (gaps[:-1] > 0) != (gaps[1:] > 0)
        shares = gaps[:-1] / np.where(crosses, gaps[:-1] - gaps[1:], 1)
        crossings = places[:-1] + shares[..., None] * np.diff(places, axis=0)
        on_face = crosses & ((crossings >= self._bounds[0]) & (crossings <= self._bounds[1])).all(axis=-1)
        enters, rays = crosses & (gaps[:-1] > 0), np.arange(count)
        first = np.where(on_face.any(axis=0), on_face.argmax(axis=0), enters.argmax(axis=0))
        # Bisection in whole units, so that the answer does not depend on the steps: a replay has to ask for the same.
        hit, unit = enters[first, rays], reach / 2 ** np.ceil(np.log2(reach / SURFACE.ray_precision_m))
        near = np.floor(steps[first, rays] / unit)
        far = np.where(hit, np.ceil(steps[first + 1, rays] / unit), near)
        while (far - near).max() > 1:
            middle = (near + far) // 2
            in_front = self.gaps(at(middle * unit)) > proud
            near, far = np.where(in_front, middle, near), np.where(in_front, far, middle)
        return np.where(hit[:, None], ray_points(far * unit), np.nan)

    def seen_at(self, view: View, pixels: Array) -> Array:
        return self.cast(lambda distances: view.points_at(pixels, distances), len(pixels))

    def faces(self, station: Array) -> bool:
        """Whether any of its front can be seen from there."""
        cell = (self._high - self._low) / SURFACE.nodes  # what is seen is known no more exactly
        return self.part_seen(shapely.box(*self._bounds[0] + cell, *self._bounds[1] - cell), station).area > 0

    def part_seen(self, region: shapely.Geometry, station: ArrayLike) -> shapely.Geometry:
        """A region less what is turned away from a station, or hidden from it by the face itself."""
        if (key := tuple(np.asarray(station).tolist())) not in self._seen:
            self._seen[key] = self._seen_from(np.array(key))
        return region if (seen := self._seen[key]) is None else region.intersection(seen)

    def footprint(self, view: View, inset_px: float = 0.0) -> shapely.Geometry:
        """The places that a view shows."""
        border = view.calibration.border(inset_px)
        places = self.places(self.seen_at(view, border))
        if not np.isnan(places).any():
            chords = view.project(self.points((places + np.roll(places, 1, axis=0)) / 2))
            if np.abs(_inside_by(chords, border).min(axis=-1)).max() < SURFACE.max_chord_error_px:
                return self.part_seen(shapely.make_valid(shapely.Polygon(places)), view.station)
        # The border runs past the face, or far round it. So the face is projected, and cut at each side of the image.
        places, points, _ = self._nodes
        depths = (points - view.station) @ unit_vectors(view.hz, view.zenith)
        margins = np.nan_to_num(_inside_by(view.project(points), border) * np.abs(depths)[..., None], nan=-1e9)
        sides = [_where_positive(places, margins[..., side]) for side in range(4)]
        return self.part_seen(shapely.intersection_all(sides), view.station)

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Places, points and normals all over the surface, and no further than its seam."""
        seam = np.array([self.frame.girth / 2, np.inf])
        places = _grid(np.maximum(self._low, -seam), np.minimum(self._high, seam))
        return places, self.points(places), self.normals(places)

    def _seen_from(self, station: Array) -> shapely.Geometry | None:
        """None for all of it: a face hides a part of itself only where it also turns away."""
        places, points, normals = self._nodes
        distances = np.linalg.norm(points - station, axis=-1)
        rays = (points - station) / distances[..., None]
        squareness = -(rays * normals).sum(axis=-1) - SURFACE.min_incidence_cosine
        if (facing := squareness > 0).all():
            return None
        if facing.any():
            hits = self.cast(lambda lengths: station + rays[facing] * lengths[:, None], int(facing.sum()))
            facing[facing] = np.linalg.norm(hits - points[facing], axis=-1) < SURFACE.hidden_m
        return _where_positive(places, np.where(facing, squareness, -np.abs(squareness)))

    def _offsets(self, places: Array) -> Array:
        inside = np.clip(places, self._low, self._high)
        return self._spline.ev(inside[..., 0], inside[..., 1])

    def _tangents(self, places: Array) -> tuple[Array, Array]:
        steps = self._tangent_m * np.eye(2)
        along, up = ((self.points(places + step) - self.points(places - step)) / step.sum() / 2 for step in steps)
        return along, up


def _grid(low: Array, high: Array) -> Array:
    return np.stack(np.meshgrid(*np.linspace(low, high, SURFACE.nodes).T, indexing="ij"), axis=-1)


def _inside_by(pixels: Array, border: Array) -> Array:
    """How far pixels are inside each of a border's four sides."""
    return np.concatenate([pixels - border.min(axis=0), border.max(axis=0) - pixels], axis=-1)


def _where_positive(places: Array, values: Array) -> shapely.Geometry:
    contours = contourpy.contour_generator(places[..., 0], places[..., 1], values, fill_type="OuterOffset")
    parts = [np.split(corners, starts[1:-1]) for corners, starts in zip(*contours.filled(0, np.inf), strict=True)]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in parts]).buffer(0)


@dataclass(frozen=True)
class SurfaceFit:
    surface: Surface
    places: Array
    misses: Array
    """For each point, how far it is from the surface that the others give."""
    kept: Array
    """False for points that are not on the face, such as plants and piers."""

    @property
    def rms(self) -> float:
        """Cross-validated, so it errs on the high side."""
        return float(np.sqrt(np.mean(self.misses[self.kept] ** 2)))


def fit_surface(frame: FaceFrame, points: Array, region: shapely.Geometry, outline: Array | None = None) -> SurfaceFit:
    """With the corners of the `outline`, which tell where the face is, points on obstacles are left out."""
    unrolled = frame.unroll(points)
    places, offsets = unrolled[:, :2], unrolled[:, 2]
    clear = np.ones(len(points), bool) if outline is None else ~on_obstacles(unrolled, frame.unroll(outline))
    if clear.sum() < SURFACE.min_points <= len(points):
        raise OutOfSight(
            f"{(~clear).sum()} of {len(points)} shots stopped on something in front of the face. Set up elsewhere; "
            "and give piers and buttresses faces of their own, with `damsight outline --face`."
        )
    if clear.sum() < SURFACE.min_points:
        raise OutOfSight(
            f"Only {clear.sum()} points on the face gave a distance, and a surface needs {SURFACE.min_points}. "
            "Check the outline and that nothing stands in the way, wait for the concrete to dry, or move closer."
        )
    while True:
        model = fit_kriging(places[clear], offsets[clear])
        misses = offsets - model.predict(places)
        if not (joining := ~clear & (misses < LEAST_STAND_OFF_M)).any():  # a bulge rises out of the face without a step
            break
        clear |= joining
    kept = clear.copy()
    kept[clear], misses[clear] = model.kept, model.misses
    surface = Surface(frame, np.array(region.bounds), model.predict)
    return SurfaceFit(surface, places, misses, kept)


def fit_inside(frame: FaceFrame, points: Array, rings: Sequence[Array]) -> SurfaceFit:
    """To those points that lie inside an outline."""
    region = frame.polygon(rings)
    inside = shapely.contains_xy(region.buffer(SURFACE.edge_slack_m), frame.unroll(points)[:, :2])
    return fit_surface(frame, points[inside], region, np.vstack(rings))


def fit_frame(points: Array, rings: Sequence[Array], viewer: Array) -> FaceFrame:
    """To an outline and the points that are on the face. Which those are shows better as the frame improves."""
    fit = fit_inside(fit_face_frame(rings[0], viewer), points, rings)
    for _ in range(SURFACE.frame_rounds):
        frame = fit_face_frame(np.vstack([rings[0], fit.surface.points(fit.places[fit.kept])]), viewer)
        before, fit = fit, fit_inside(frame, points, rings)
        if np.array_equal(before.kept, fit.kept):
            break
    return frame
