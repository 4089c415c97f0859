"""The overview and the telescope camera."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from geometry.angles import GON, wrap_signed
from geometry.camera import Calibration
from station import rpc
from station.card import Camera
from station.codec import Joined
from station.connection import Connection
from station.errors import Interrupted, StationError, Unavailable
from station.telescope import Reading, Telescope

WIDTH, HEIGHT = 2560, 1920
_JPEG = 0
_CALIBRATED = 1
_CORNER_TO_CENTRE = 0.5
_TELESCOPE_FOCAL_PX = 1 / (0.6059e-3 * GON)  # measured by Ehrhart and Lienhart (2015), as quoted by Kalenjuk
NOMINAL_TELESCOPE = Calibration(WIDTH, HEIGHT, _TELESCOPE_FOCAL_PX, (WIDTH - 1) / 2, (HEIGHT - 1) / 2)
_OVERVIEW_FOCAL_PX = (5_000, 20_000)
_LONGEST_OFFSET_M = 0.3
_STEADY = 0.003 * GON
# Through a 40 mm objective, this much error in 1 / distance blurs by half a pixel.
_FOCUS_TOLERANCE_DIOPTRES = 1.2e-4


class ImageSize(IntEnum):
    """Of a side of the sensor. The smaller ones are for looking, and come in standard quality and not the best."""

    FULL = 0
    HALF = 3
    QUARTER = 4


class WhiteBalance(IntEnum):
    AUTO = 0
    INDOOR = 1
    OUTDOOR = 2


@dataclass(frozen=True)
class ImageName:
    prefix: str
    number: int

    def __str__(self) -> str:
        return f"{self.prefix}{self.number:05d}.jpg"


@dataclass(frozen=True)
class Exposure:
    """An image that the instrument has taken. Its file may reach the card a moment later."""

    name: str
    reading: Reading
    calibration: Calibration


class Cameras:
    def __init__(self, connection: Connection, telescope: Telescope) -> None:
        self._connection, self._telescope = connection, telescope
        self._calibrations: dict[Camera, Calibration] = {}
        self._focused_at: float | None = None
        self.white_balance = WhiteBalance.OUTDOOR  # fixed, so that colours compare between frames

    def calibration(self, camera: Camera) -> Calibration:
        """The factory's values. The telescope camera's crosshair is for the present focus."""

        def read() -> Calibration:
            self._ensure_ready(camera)
            return self._calibration(camera)

        return self._connection.attempt(read)

    def focus(self, distance: float | None = None) -> None:
        """Focuses the telescope at a distance, or on whatever it points at."""
        self._connection.attempt(lambda: self._focus(distance))

    def take(
        self,
        camera: Camera,
        new_name: Callable[[], ImageName],
        direction: tuple[float, float] | None,
        distance: float | None,
        size: ImageSize = ImageSize.FULL,
    ) -> Exposure:
        """Turns, focuses and shoots. Each try asks for a name of its own, as a failed one may have left an image.

        The calibration is that of the full size.
        """

        def shoot() -> Exposure:
            self._ensure_ready(camera)
            before = self._telescope.turn_to(*direction) if direction else self._telescope.angles()
            if camera is Camera.TELESCOPE:
                self._ensure_focus(distance)
            calibration = self._calibration(camera)
            self._ensure_size(camera, size)
            name = new_name()
            parts = (name.prefix, name.number)
            self._connection.call_either(rpc.SET_IMAGE_NAME, (camera, *parts), (camera, Joined(parts)))
            self._connection.call(rpc.TAKE_IMAGE, camera)
            after = self._telescope.angles()
            if math.hypot(wrap_signed(after.hz - before.hz), after.zenith - before.zenith) > _STEADY:
                raise Interrupted("The telescope moved during the exposure. Shield the tripod from wind and traffic.")
            return Exposure(str(name), _mean(before, after), calibration)

        return self._connection.attempt(shoot)

    def _ensure_ready(self, camera: Camera) -> None:
        connection = self._connection

        def apply() -> None:
            with contextlib.suppress(Unavailable):
                connection.call(rpc.LASER_POINTER, 0)
            connection.set_and_verify(rpc.SET_CAMERA_POWER, rpc.GET_CAMERA_POWER, 1, key=(camera,))
            connection.call(rpc.WAIT_FOR_CAMERA, camera, rpc.CAMERA_WAIT_MS)
            self._ensure_size(camera, ImageSize.FULL)
            connection.set_and_verify(rpc.SET_ZOOM, rpc.GET_ZOOM, 1, key=(camera,))
            with contextlib.suppress(Unavailable):
                connection.call(rpc.SET_WHITE_BALANCE, camera, self.white_balance)
            if camera is Camera.TELESCOPE:
                self._focused_at = None
                with contextlib.suppress(Unavailable):
                    connection.call(rpc.CONTINUOUS_AUTOFOCUS, 0)

        connection.ensure(f"camera {camera}", self.white_balance, apply)
        self._ensure_size(camera, ImageSize.FULL)

    def _ensure_size(self, camera: Camera, size: ImageSize) -> None:
        properties = (camera, size, _JPEG, int(size is ImageSize.FULL))
        self._connection.ensure(
            f"size {camera}", size, lambda: self._connection.call(rpc.SET_CAMERA_PROPERTIES, *properties)
        )

    def _ensure_focus(self, distance: float | None) -> None:
        if not distance or not self._focused_at or abs(1 / distance - 1 / self._focused_at) > _FOCUS_TOLERANCE_DIOPTRES:
            self._focus(distance)

    def _focus(self, distance: float | None) -> None:
        self._ensure_ready(Camera.TELESCOPE)
        self._focused_at = None
        if distance is not None:
            with contextlib.suppress(Unavailable):
                self._connection.call(rpc.FOCUS_TO_DISTANCE, float(distance))
                self._focused_at = distance
                return
        self._connection.call(rpc.AUTOFOCUS)

    def _calibration(self, camera: Camera) -> Calibration:
        if camera is Camera.TELESCOPE:
            return self._telescope_calibration()
        if camera not in self._calibrations:
            self._calibrations[camera] = self._overview_calibration()
        return self._calibrations[camera]

    def _overview_calibration(self) -> Calibration:
        u0, v0, focal_length, pixel_size = self._connection.read(rpc.GET_INTERIOR, _CALIBRATED).values
        # The two tilts repeat what the principal point says; using both would be 0.3 m wrong at 100 m.
        right, forward, up, _, _, kappa = self._connection.read(rpc.GET_EXTERIOR, _CALIBRATED).values
        shortest, longest = (pixels * pixel_size for pixels in _OVERVIEW_FOCAL_PX)
        is_near = math.hypot(right, forward, up) < _LONGEST_OFFSET_M
        if not (0 < u0 < WIDTH and 0 < v0 < HEIGHT and 0 < shortest < focal_length < longest and is_near):
            raise StationError(
                f"The overview camera reports a calibration that cannot be right: centre {u0}, {v0} px, "
                f"focal length {focal_length} m, pixel {pixel_size} m, offset {right}, {forward}, {up} m. "
                "Report this, with the wire log."
            )
        return Calibration(
            WIDTH, HEIGHT, focal_length / pixel_size, u0 - _CORNER_TO_CENTRE, v0 - _CORNER_TO_CENTRE,
            roll=-kappa, offset=(right, forward, up),
        )  # fmt: skip

    def _telescope_calibration(self) -> Calibration:
        u0, v0 = self._connection.read(rpc.GET_CROSSHAIR).values
        if not (0 < u0 < WIDTH and 0 < v0 < HEIGHT):
            raise StationError(
                f"The telescope's crosshair is reported at {u0}, {v0} px. Report this, with the wire log."
            )
        focal_px = _TELESCOPE_FOCAL_PX
        with contextlib.suppress(Unavailable):
            field_of_view = self._connection.read(rpc.GET_FIELD_OF_VIEW, Camera.TELESCOPE, 1).values[0]
            if abs(field_of_view * focal_px / WIDTH - 1) < 0.03:  # the data sheet's 1.4 gon is 10 % off
                focal_px = WIDTH / 2 / math.tan(field_of_view / 2)
        return Calibration(WIDTH, HEIGHT, focal_px, u0 - _CORNER_TO_CENTRE, v0 - _CORNER_TO_CENTRE)


def _mean(first: Reading, second: Reading) -> Reading:
    return Reading(
        hz=(first.hz + wrap_signed(second.hz - first.hz) / 2) % math.tau,
        zenith=(first.zenith + second.zenith) / 2,
        cross_tilt=second.cross_tilt,
        length_tilt=second.length_tilt,
        warning=first.warning or second.warning,
    )
