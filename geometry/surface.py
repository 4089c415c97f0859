"""A smooth surface through scattered measurements of a face."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.interpolate import RectBivariateSpline

from geometry.arrays import Array
from geometry.camera import View
from geometry.errors import GeometryError
from geometry.face import FaceFrame
from geometry.kriging import fit_kriging

MIN_POINTS = 6
_NODES = 96


class Surface:
    """offset(along, height) over a face frame. A `place` is (along, height); a `point` is (east, north, height)."""

    def __init__(self, frame: FaceFrame, bounds: Array, offset_at: Callable[[Array], Array]) -> None:
        self.frame = frame
        pad = 0.05 * (bounds[2:] - bounds[:2]) + 0.5
        self._low, self._high = bounds[:2] - pad, bounds[2:] + pad
        along, height = np.linspace(self._low, self._high, _NODES).T
        nodes = np.stack(np.meshgrid(along, height, indexing="ij"), axis=-1)
        self._spline = RectBivariateSpline(along, height, offset_at(nodes.reshape(-1, 2)).reshape(_NODES, _NODES))

    def points(self, places: Array, proud: float = 0.0) -> Array:
        return self.frame.roll_up(places[..., 0], places[..., 1], self._offsets(places) + proud)

    def places(self, points: Array) -> Array:
        return self.frame.unroll(points)[..., :2]

    def gaps(self, points: Array) -> Array:
        """How far points stand out from the surface, measured level; negative behind it."""
        unrolled = self.frame.unroll(points)
        return unrolled[..., 2] - self._offsets(unrolled[..., :2])

    def normals(self, places: Array) -> Array:
        normals = np.cross(*self._tangents(places))
        return normals / np.linalg.norm(normals, axis=-1, keepdims=True)

    def true_area(self, region: shapely.Geometry) -> float:
        """The area on the surface of a region small enough for its slope to be even."""
        middle = shapely.get_coordinates(region.centroid)[0]
        return float(region.area * np.linalg.norm(np.cross(*self._tangents(middle))))

    def cast(self, ray_points: Callable[[Array], Array], count: int, proud: float = 0.0) -> Array:
        """Where rays first meet the surface, moved out by `proud`; NaN for those that miss.

        `ray_points` turns one distance for each of `count` rays into points.
        """
        corners = self.points(np.array([self._low, self._high, (self._low + self._high) / 2]))
        reach = 2 * np.linalg.norm(corners - ray_points(np.zeros(count))[0], axis=-1).max()
        near, far = np.zeros(count), np.full(count, np.nan)
        for distance in np.linspace(0, reach, 33)[1:]:
            in_front = self.gaps(ray_points(np.full(count, distance))) > proud
            far[np.isnan(far) & ~in_front] = distance
            near[np.isnan(far)] = distance
            if not np.isnan(far).any():
                break
        missed = np.isnan(far)
        far[missed] = reach
        while (far - near).max() > 1e-5:
            middle = (near + far) / 2
            in_front = self.gaps(ray_points(middle)) > proud
            near, far = np.where(in_front, middle, near), np.where(in_front, far, middle)
        return np.where(missed[:, None], np.nan, ray_points(far))

    def seen_at(self, view: View, pixels: Array) -> Array:
        return self.cast(lambda distances: view.points_at(pixels, distances), len(pixels))

    def footprint(self, view: View, inset_px: float = 0.0) -> shapely.Geometry:
        """The places that a narrow view shows."""
        points = self.seen_at(view, view.calibration.border(inset_px))
        points = points[~np.isnan(points[:, 0])]
        return shapely.make_valid(shapely.Polygon(self.places(points) if len(points) > 2 else None))

    def _offsets(self, places: Array) -> Array:
        inside = np.clip(places, self._low, self._high)
        return self._spline.ev(inside[..., 0], inside[..., 1])

    def _tangents(self, places: Array) -> tuple[Array, Array]:
        along, up = ((self.points(places + step) - self.points(places - step)) / 0.1 for step in 0.05 * np.eye(2))
        return along, up


@dataclass(frozen=True)
class SurfaceFit:
    surface: Surface
    places: Array
    misses: Array
    """For each point, how far it is from the surface that the others give."""
    kept: Array
    """False for points that are not on the face, such as plants."""

    @property
    def rms(self) -> float:
        """Cross-validated, so it errs on the high side."""
        return float(np.sqrt(np.mean(self.misses[self.kept] ** 2)))


def fit_surface(frame: FaceFrame, points: Array, region: shapely.Geometry) -> SurfaceFit:
    if len(points) < MIN_POINTS:
        raise GeometryError(
            f"Only {len(points)} points on the face gave a distance, and a surface needs {MIN_POINTS}. "
            "Check the outline, wait for the concrete to dry, or move closer."
        )
    unrolled = frame.unroll(points)
    model = fit_kriging(unrolled[:, :2], unrolled[:, 2])
    surface = Surface(frame, np.array(region.bounds), model.predict)
    return SurfaceFit(surface, unrolled[:, :2], model.misses, model.kept)
