"""The forward model of both cameras: what the instrument says they are, and what they are."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simulator.clock import GON
from simulator.mount import Axes, Vector, as_sighted
from simulator.switches import Switches
from simulator.world import View

SENSOR = (2560, 1920)
CENTRE = (1280.0, 960.0)
PIXEL_SIZE = 2.2e-6
NEAREST_FOCUS = 1.7
_CORNER_RADIUS = math.hypot(*CENTRE)
_TELESCOPE_FOCAL_PX = 1 / math.tan(0.6059e-3 * GON)
_FOCUS_BREATHING = 0.05  # The focal length grows by this many metres divided by the distance in focus.
_APERTURE = 0.04
_SHARPEST_PX = 0.9
_MOST_BLURRED_PX = 25.0


@dataclass(frozen=True)
class Camera:
    """A camera fixed to the telescope.

    `principal` is the pixel at which the telescope's direction appears, counted from the top left corner of the
    image. The image is turned about it by minus `roll`, with x right and y down. `offset` is right, forward and up.
    """

    focal_px: float
    principal: tuple[float, float]
    roll: float = 0.0
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    k1: float = 0.0
    size: tuple[int, int] = SENSOR

    @property
    def tilts(self) -> tuple[float, float]:
        """The principal point, written as the direction of the image centre in Hz and V."""
        (x, y), (width, height) = self.principal, self.size
        return math.atan((width / 2 - x) / self.focal_px), math.atan((height / 2 - y) / self.focal_px)

    def resampled(self, size: tuple[int, int], zoom: int) -> "Camera":
        """With the middle of the sensor enlarged by `zoom` and saved at `size`."""
        scale = zoom * size[0] / self.size[0]
        x, y = (self.principal[i] * scale + (size[i] - self.size[i] * scale) / 2 for i in (0, 1))
        return replace(self, focal_px=self.focal_px * scale, principal=(x, y), size=size)

    def position(self, telescope: Axes) -> Vector:
        right, forward, up = self.offset
        return right * telescope.right + forward * telescope.forward - up * telescope.down

    def central_ray(self, telescope: Axes) -> Vector:
        hz, v = self.tilts
        ray = telescope.forward + math.tan(hz) * telescope.right + math.tan(v) * telescope.down
        return ray / np.linalg.norm(ray)

    def line_of_sight_pixel(self, distance: float) -> tuple[float, float]:
        """Where the point at this distance along the telescope's axis appears."""
        right, forward, up = self.offset
        x, y = -right * self.focal_px / (distance - forward), up * self.focal_px / (distance - forward)
        cos, sin = math.cos(self.roll), math.sin(self.roll)
        return self.principal[0] + cos * x + sin * y, self.principal[1] - sin * x + cos * y

    def view(self, centre: Vector, telescope: Axes) -> View:
        right, down, forward = telescope.rolled(self.roll)
        principal = (self.principal[0] - 0.5, self.principal[1] - 0.5)  # A view counts from the first pixel's centre.
        position = centre + self.position(telescope)
        return View(position, right, down, forward, self.focal_px, principal, self.size, self.k1)


NOMINAL_OVERVIEW = Camera(0.021 / PIXEL_SIZE, CENTRE, offset=(0.016, 0.061, 0.055))
NOMINAL_TELESCOPE = Camera(_TELESCOPE_FOCAL_PX, CENTRE)


class Optics:
    """One instrument's cameras: the record in Kalenjuk's thesis, varied by the seed."""

    def __init__(self, seed: int, switches: Switches) -> None:
        rng = np.random.default_rng([seed, 60])
        right, forward, up = rng.normal(NOMINAL_OVERVIEW.offset, 3e-4).tolist()
        self.reported_overview = reported = Camera(
            focal_px=0.02084844 / PIXEL_SIZE * rng.normal(1, 0.001),
            principal=(rng.normal(1307.53, 3), rng.normal(948.408, 3)),
            roll=rng.normal(0.17281, 0.01) * GON,
            offset=(right, forward, up),
        )
        focal_sign, distortion_sign = rng.choice([-1, 1], 2).tolist()
        focal_px = reported.focal_px * (1 + 1e-4 * focal_sign) * (1 + switches.focal_length_error)
        miss = 0.3 + focal_px * math.tan(switches.line_of_sight_error_gon * GON)
        bearing = rng.uniform(0, math.tau)
        self.true_overview = replace(
            reported,
            focal_px=focal_px,
            principal=(
                reported.principal[0] + miss * math.cos(bearing),
                reported.principal[1] + miss * math.sin(bearing),
            ),
            roll=-reported.roll if switches.flipped_roll else reported.roll,
            k1=(0.3 * distortion_sign + switches.distortion_px) * focal_px**2 / _CORNER_RADIUS**3,
        )
        self._crosshair_at_infinity = rng.normal(CENTRE, 8)
        self._crosshair_drift = rng.choice([-1, 1], 2) * rng.uniform(40, 80, 2)
        self._telescope_scale = 1 + switches.telescope_scale_error

    def telescope(self, focus_dioptres: float = 0.0) -> Camera:
        """The true telescope camera, focused at 1 / `focus_dioptres` metres."""
        x, y = (self._crosshair_at_infinity + self._crosshair_drift * focus_dioptres).tolist()
        return Camera(_TELESCOPE_FOCAL_PX * self._telescope_scale * (1 + _FOCUS_BREATHING * focus_dioptres), (x, y))


def defocus_blur_px(camera: Camera, error_dioptres: float) -> float:
    """The standard deviation of the blur; that of a disc is a quarter of its diameter."""
    return min(math.hypot(_SHARPEST_PX, _APERTURE * camera.focal_px * error_dioptres / 4), _MOST_BLURRED_PX)


def project(view: View, points: ArrayLike) -> Vector:
    """Pixels (..., 2) of local points (..., 3), from the centre of the top left pixel. NaN behind the camera."""
    sights = as_sighted(np.asarray(points, dtype=float) - view.centre)
    depth = sights @ view.forward
    plane = np.stack([sights @ view.right, sights @ view.down], axis=-1) / np.where(depth > 0, depth, np.nan)[..., None]
    return view.principal + view.focal_px * plane * (1 + view.k1 * np.sum(plane**2, axis=-1, keepdims=True))
