"""From a view to the bytes of an image file, and the truth about that image."""

import zlib
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.mount import Vector, as_coordinates
from simulator.optics import project
from simulator.rig import Rig
from simulator.world import View

STANDARD_QUALITY, BEST_QUALITY = 88, 93
_LASER_DOT_RADIUS = 0.008
_LASER_BGR = (70, 60, 255)


@dataclass(frozen=True, eq=False)
class Shot:
    """An image that was taken. `camera` is "overview" or "telescope"; `view` is in local coordinates."""

    name: str
    camera: str
    view: View
    origin: Vector

    def project(self, points_grid: ArrayLike) -> Vector:
        """Pixels (..., 2) of national-grid points (..., 3), from the centre of the top left pixel."""
        return project(self.view, np.asarray(points_grid, dtype=float) - self.origin)


def photograph(rig: Rig, view: View, jpeg_quality: int | None, laser_on: bool) -> bytes:
    """A JPEG file, or a BMP file without a quality."""
    # Noise follows the pose, so that a picture does not depend on how many were taken before it.
    pose = np.round(np.concatenate([view.forward, view.right]) * 1000).astype("<i8")
    rng = np.random.default_rng([rig.seed, rig.world.epoch, zlib.crc32(pose.tobytes())])
    picture = np.ascontiguousarray(rig.world.render(view, rng))
    if laser_on:
        _draw_laser_dot(rig, view, picture)
    if jpeg_quality is None:
        return cv2.imencode(".bmp", picture)[1].tobytes()
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, jpeg_quality])[1].tobytes()


def _draw_laser_dot(rig: Rig, view: View, picture: NDArray[np.uint8]) -> None:
    hit = rig.surface_ahead()
    if hit is None:
        return
    x, y = project(view, rig.mount.centre + as_coordinates(hit.distance * rig.mount.axes.forward))
    if np.isfinite(x):
        radius = max(3, round(_LASER_DOT_RADIUS / hit.distance * view.focal_px))
        cv2.circle(picture, (round(x), round(y)), radius, _LASER_BGR, cv2.FILLED, cv2.LINE_AA)
