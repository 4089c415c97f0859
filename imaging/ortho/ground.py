"""What an orthophoto is made from: the ground that its pixels lie on, and the frames that show it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from shapely.affinity import translate

from geometry.arrays import Array
from geometry.camera import Calibration, View
from imaging.raster import FRACTION_BITS, fixed_point_rings

Box = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""


@dataclass(frozen=True)
class Frame:
    view: View
    load: Callable[[], Array]
    """Gives the BGR image. Any thread may call it."""


@dataclass(frozen=True)
class Ground:
    """The pixels of an orthophoto, from the centre of the top left one, as seen from in front of the surface."""

    width: int
    height: int
    pixel_m: float
    points: Callable[[Array], Array]
    """Pixels (rows, columns, 2) to points on the surface. It must go on smoothly beyond the region."""
    region: shapely.Geometry
    """In pixels. Nothing outside it is shown or matched; it may reach beyond the orthophoto."""
    blocked: Callable[[Array, Array], Array] | None = None
    """Which of (n, 3) points are hidden from an origin."""
    has_corners: bool = False
    """Steps or ribs, which need many more points to follow them."""

    def contains(self, pixels: Array) -> Array:
        x, y = np.moveaxis(pixels, -1, 0)
        # A piece of its own, because threads must not share the index that the test builds.
        near = shapely.intersection(self.region, shapely.box(x.min() - 1, y.min() - 1, x.max() + 1, y.max() + 1))
        return shapely.contains_xy(near, x, y)

    def mask(self, box: Box) -> Array:
        """255 inside the region."""
        left, top, width, height = box
        near = shapely.intersection(self.region, shapely.box(left - 2, top - 2, left + width + 2, top + height + 2))
        rings = fixed_point_rings(translate(near, -left, -top))
        return cv2.fillPoly(np.zeros((height, width), np.uint8), rings, (255,), shift=FRACTION_BITS)

    def hidden(self, station: Sequence[float], points: Array, among: Array) -> Array:
        hidden = np.zeros(among.shape, bool)
        if self.blocked is not None and among.any():
            hidden[among] = self.blocked(np.asarray(station), points[among])
        return hidden


class Cones:
    """A cone round each frame's field, which rules out most frames for a point before any projecting."""

    def __init__(self, views: Sequence[View]) -> None:
        middles = [np.array([view.calibration.width, view.calibration.height]) / 2 for view in views]
        self._apexes = np.reshape(
            [view.points_at(middle, 0.0) for view, middle in zip(views, middles, strict=True)], (-1, 3)
        )
        ahead = np.reshape([view.points_at(middle, 1.0) for view, middle in zip(views, middles, strict=True)], (-1, 3))
        self._axes = ahead - self._apexes
        self._openings = np.array([1.05 * math.atan(corner_px(v.calibration) / v.calibration.focal_px) for v in views])

    def frames_near(self, points: Array) -> list[int]:
        centre = points.reshape(-1, 3).mean(axis=0)
        radius = np.linalg.norm(points - centre, axis=-1).max()
        distances = np.linalg.norm(centre - self._apexes, axis=1)
        off_axis = np.arccos(np.clip(np.sum((centre - self._apexes) * self._axes, axis=1) / distances, -1, 1))
        half_angle = np.where(distances > radius, np.arcsin(np.minimum(radius / distances, 1)), np.pi)
        return np.flatnonzero(off_axis < self._openings + half_angle).tolist()

    def points_near(self, frame: int, points: Array) -> Array:
        rays = points - self._apexes[frame]
        along = rays @ self._axes[frame]
        return np.flatnonzero(along > math.cos(self._openings[frame]) * np.sqrt(np.einsum("ij,ij->i", rays, rays)))


def corner_px(camera: Calibration) -> float:
    return math.hypot(camera.width, camera.height) / 2


def from_edge(camera: Calibration, pixels: Array) -> Array:
    """How far pixels lie inside the frame, across and down; negative outside it."""
    return np.minimum(pixels, np.array([camera.width - 1, camera.height - 1]) - pixels)


def lattice(columns: Array, rows: Array) -> Array:
    return np.stack(np.meshgrid(columns, rows), axis=-1).astype(float)


def sample(image: Array, pixels: Array, reduction: int = 1, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """`pixels` (rows, columns, 2) are those of the image before it was made `reduction` times smaller."""
    at = pixels if reduction == 1 else (pixels + 0.5) / reduction - 0.5
    return cv2.remap(  # type: ignore[call-overload]
        image, at.astype(np.float32, copy=False), None, interpolation, borderMode=cv2.BORDER_REPLICATE
    )
