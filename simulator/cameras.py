"""The overview and telescope cameras: the CAM calls."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

from simulator import clock
from simulator.card import OVERVIEW_FOLDER, TELESCOPE_FOLDER, Card
from simulator.geocom import Code, Values, double, integer, string
from simulator.measuring import Measuring
from simulator.mount import Axes, axes_of
from simulator.optics import (
    NEAREST_FOCUS,
    NOMINAL_OVERVIEW,
    NOMINAL_TELESCOPE,
    PIXEL_SIZE,
    SENSOR,
    Camera,
    Optics,
    defocus_blur_px,
)
from simulator.photograph import BEST_QUALITY, STANDARD_QUALITY, Shot, photograph
from simulator.rig import Rig
from simulator.rpc import Refusal, as_flag, one_of, require, rpc
from simulator.world import View

_OVERVIEW, _TELESCOPE = 0, 1
_SIZES = {0: SENSOR, 3: (1280, 960), 4: (640, 480), 5: (320, 240)}
_ZOOMS = (1, 2, 4, 8)
_WHITE_BALANCES: tuple[Literal["auto", "indoor", "outdoor"], ...] = ("auto", "indoor", "outdoor")
_PREFIX = re.compile(r'[^\x00-\x1f\\/:*?"<>|]{0,32}')
_NUMBERS = 100_000
_FOCUS_STEPS = 30_000
_FOCUS_AT_POWER_ON = 10.0


@dataclass
class _Settings:
    label: str
    folder: str
    prefix: str
    number: int = 1
    powered: bool = False
    ready_at: float | None = None  # None until something wakes the camera.
    size: tuple[int, int] = SENSOR
    jpeg_quality: int | None = STANDARD_QUALITY
    zoom: int = 1
    white_balance: int = 0


class Cameras:
    def __init__(self, rig: Rig, measuring: Measuring, card: Card) -> None:
        self._rig = rig
        self._measuring = measuring
        self._card = card
        self.optics = Optics(rig.seed, rig.switches)
        self.shots: list[Shot] = []
        self.restart()

    def restart(self) -> None:
        self._cameras = (_Settings("overview", OVERVIEW_FOLDER, "OVC"), _Settings("telescope", TELESCOPE_FOLDER, "OAC"))
        self._focus_dioptres = 1 / _FOCUS_AT_POWER_ON
        self._continuous_focus = False
        self._crosshair_distance = math.inf

    def fall_asleep(self) -> None:
        for settings in self._cameras:
            settings.ready_at = None

    @rpc(23637, integer, integer)
    def set_power(self, camera: int, on: int) -> None:
        settings = self._settings(camera)
        settings.powered = as_flag(on)
        settings.ready_at = self._wake(settings) if on else None

    @rpc(23636, integer)
    def get_power(self, camera: int) -> Values:
        return (self._settings(camera).powered,)

    @rpc(23627, integer)
    def require_ready(self, camera: int) -> None:
        """A client that polls sleeps in real time, which the clock cannot see. So each refusal lets some pass."""
        if not self._is_ready(camera, 0):
            self._rig.clock.spend("camera wake-up", clock.CAMERA_POLL_SECONDS)
            raise Refusal(Code.CAMERA_NOT_READY)

    @rpc(23638, integer, integer)
    def wait_until_ready(self, camera: int, wait_ms: int) -> None:
        require(wait_ms >= 0)
        require(self._is_ready(camera, wait_ms), Code.TIMED_OUT)

    @rpc(23633, integer, integer, integer, integer)
    def set_properties(self, camera: int, size: int, raw: int, best: int) -> None:
        settings = self._settings(camera)
        quality = None if as_flag(raw) else BEST_QUALITY if as_flag(best) else STANDARD_QUALITY
        settings.size, settings.jpeg_quality = _SIZES[one_of(size, _SIZES)], quality

    @rpc(23622, integer, str, str, optional=1)
    def set_image_name(self, camera: int, prefix_field: str, number_field: str | None = None) -> None:
        require((number_field is None) == self._rig.switches.image_name_without_comma, Code.BAD_ARGUMENTS)
        if number_field is None:
            end = prefix_field.rfind('"') + 1
            prefix_field, number_field = prefix_field[:end], prefix_field[end:]
        try:
            prefix, number = string(prefix_field), integer(number_field)
        except ValueError:
            raise Refusal(Code.BAD_ARGUMENTS) from None
        require(_PREFIX.fullmatch(prefix) is not None and 0 <= number < _NUMBERS)
        settings = self._settings(camera)
        settings.prefix, settings.number = prefix, number

    @rpc(23626, integer, integer)
    def set_white_balance(self, camera: int, mode: int) -> None:
        self._settings(camera).white_balance = one_of(mode, range(len(_WHITE_BALANCES)))

    @rpc(23608, integer, integer)
    def set_zoom(self, camera: int, zoom: int) -> None:
        self._settings(camera).zoom = one_of(zoom, _ZOOMS)

    @rpc(23609, integer)
    def get_zoom(self, camera: int) -> Values:
        return (self._settings(camera).zoom,)

    @rpc(23623, integer)
    def take_image(self, camera: int) -> None:
        settings = self._settings(camera)
        self.require_ready(camera)
        require(self._card.has_room(), Code.IMAGE_NOT_SAVED)
        if camera == _TELESCOPE and self._continuous_focus:
            self._move_focus(self._dioptres_ahead(), clock.FOCUS_SECONDS)
        raw = settings.jpeg_quality is None
        self._rig.clock.spend("shot", clock.RAW_SECONDS if raw else clock.JPEG_SECONDS)
        name = f"{settings.prefix}{settings.number:05d}.{'bmp' if raw else 'jpg'}"
        view = self._true_view(camera)
        content = photograph(self._rig, view, settings.jpeg_quality, self._measuring.laser_on)
        self._card.save(settings.folder, name, content)
        self.shots.append(Shot(name, settings.label, view, self._rig.world.origin))
        settings.number = (settings.number + 1) % _NUMBERS

    @rpc(23619, integer, integer)
    def get_field_of_view(self, camera: int, zoom: int) -> Values:
        focal_px = self._reported(camera).focal_px * one_of(zoom, _ZOOMS)
        return tuple(2 * math.atan(side / 2 / focal_px) for side in SENSOR)

    @rpc(23668, integer)
    def get_chip_window(self, camera: int) -> Values:
        return tuple(side / self._settings(camera).zoom for side in SENSOR)

    @rpc(23611, integer)
    def get_position(self, camera: int) -> Values:
        position = self._reported(camera).position(self._telescope_as_read())
        if self._rig.switches.camera_position_from_ground:
            position[2] += self._measuring.instrument_height
        return tuple(position.tolist())

    @rpc(23613, integer, double)
    def get_viewing_direction(self, camera: int, distance: float) -> Values:
        length = 1.0 if self._rig.switches.unit_viewing_direction else distance
        return tuple((length * self._reported(camera).central_ray(self._telescope_as_read())).tolist())

    @rpc(23602, integer)
    def get_interior_orientation(self, calibrated: int) -> Values:
        camera = self.optics.reported_overview if as_flag(calibrated) else NOMINAL_OVERVIEW
        return (*camera.principal, camera.focal_px * PIXEL_SIZE, PIXEL_SIZE)

    @rpc(23603, integer)
    def get_exterior_orientation(self, calibrated: int) -> Values:
        camera = self.optics.reported_overview if as_flag(calibrated) else NOMINAL_OVERVIEW
        return (*camera.offset, *camera.tilts, camera.roll)

    @rpc(23625, double, integer)
    def set_crosshair_distance(self, distance: float, in_face_one: int) -> None:
        """The camera turns with the telescope, so the face changes nothing."""
        require(distance >= 0.5 and in_face_one in (0, 1))
        self._crosshair_distance = distance

    @rpc(23624)
    def get_overview_crosshair(self) -> Values:
        return self._as_saved(_OVERVIEW, self.optics.reported_overview).line_of_sight_pixel(self._crosshair_distance)

    @rpc(23671)
    def get_telescope_crosshair(self) -> Values:
        x, y = self._as_saved(_TELESCOPE, self.optics.telescope(self._focus_dioptres)).principal
        return (round(x), round(y)) if self._rig.switches.integer_crosshair else (x, y)

    @rpc(23662)
    def autofocus(self) -> None:
        self.require_ready(_TELESCOPE)
        self._move_focus(self._dioptres_ahead(), clock.AUTOFOCUS_SECONDS)

    @rpc(23663, integer)
    def focus_by_contrast(self, steps: int) -> None:
        require(steps > 0)
        self.autofocus()

    @rpc(23669, integer)
    def set_continuous_focus(self, on: int) -> None:
        self._continuous_focus = as_flag(on)

    @rpc(23652, double)
    def focus_to_distance(self, distance: float) -> None:
        require(distance >= NEAREST_FOCUS)
        self._move_focus(1 / distance, clock.FOCUS_SECONDS)

    @rpc(23677)
    def focus_to_infinity(self) -> None:
        self._move_focus(0.0, clock.FOCUS_SECONDS)

    @rpc(23645, integer)
    def set_focus_motor(self, position: int) -> None:
        self._move_focus(one_of(position, range(_FOCUS_STEPS + 1)) / _FOCUS_STEPS / NEAREST_FOCUS, clock.FOCUS_SECONDS)

    @rpc(23644)
    def get_focus_motor(self) -> Values:
        return (round(self._focus_dioptres * NEAREST_FOCUS * _FOCUS_STEPS),)

    def _settings(self, camera: int) -> _Settings:
        fitted = (_OVERVIEW,) if self._rig.switches.cameras == "overview" else (_OVERVIEW, _TELESCOPE)
        return self._cameras[one_of(camera, fitted)]

    def _is_ready(self, camera: int, wait_ms: int) -> bool:
        settings = self._settings(camera)
        ready_at = self._wake(settings) if settings.powered else math.inf
        return self._rig.clock.wait_for(ready_at, "camera wake-up", at_most=wait_ms / 1000)

    def _wake(self, settings: _Settings) -> float:
        if settings.ready_at is None:
            settings.ready_at = self._rig.clock.seconds + clock.CAMERA_WAKE_SECONDS
        return settings.ready_at

    def _move_focus(self, dioptres: float, seconds: float) -> None:
        self._settings(_TELESCOPE)
        self._focus_dioptres = min(dioptres, 1 / NEAREST_FOCUS)
        self._rig.clock.spend("focus", seconds)

    def _dioptres_ahead(self) -> float:
        hit = self._rig.surface_ahead()
        return 0.0 if hit is None else 1 / max(hit.distance, NEAREST_FOCUS)

    def _telescope_as_read(self) -> Axes:
        return axes_of(*self._rig.mount.exact_reading())

    def _reported(self, camera: int) -> Camera:
        return self.optics.reported_overview if one_of(camera, (0, 1)) == _OVERVIEW else NOMINAL_TELESCOPE

    def _as_saved(self, camera: int, model: Camera) -> Camera:
        return model.resampled(self._cameras[camera].size, self._cameras[camera].zoom)

    def _true_view(self, camera: int) -> View:
        lens = self.optics.true_overview if camera == _OVERVIEW else self.optics.telescope(self._focus_dioptres)
        model, mount = self._as_saved(camera, lens), self._rig.mount
        view = model.view(mount.centre, mount.axes)
        if camera == _TELESCOPE:
            view = replace(view, blur_px=defocus_blur_px(model, self._dioptres_ahead() - self._focus_dioptres))
        return replace(view, white_balance=_WHITE_BALANCES[self._cameras[camera].white_balance])
