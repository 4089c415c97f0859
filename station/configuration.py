"""The instrument's own settings: those that would spoil a survey unseen, and putting all back as they were found."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from geometry.reductions import EARTH_RADIUS
from station import rpc
from station.card import Camera
from station.connection import Connection
from station.errors import StationError
from station.rpc import Rpc

_CORRECTIONS = ("tilt", "standing axis", "collimation", "tilting axis")
_NEVER = 0


class _Setting(NamedTuple):
    name: str
    setter: Rpc
    getter: Rpc
    key: tuple[int, ...] = ()


_DIGITS = _Setting("number of decimals", rpc.SET_DIGITS, rpc.GET_DIGITS)
_TARGET_TYPE = _Setting("target type", rpc.SET_TARGET_TYPE, rpc.GET_TARGET_TYPE)
_EDM_MODE = _Setting("distance mode", rpc.SET_EDM_MODE, rpc.GET_EDM_MODE)
# They are put back from the last to the first, so each stands before those whose setter overwrites it.
_SETTINGS = (
    _Setting("prism constant", rpc.SET_PRISM_CONSTANT, rpc.GET_PRISM_CONSTANT),
    _Setting("prism type", rpc.SET_PRISM_TYPE, rpc.GET_PRISM_TYPE),
    _Setting("lock mode", rpc.SET_LOCK, rpc.GET_LOCK),
    _Setting("automatic aiming", rpc.SET_ATR, rpc.GET_ATR),
    _Setting("atmospheric ppm", rpc.SET_PPM, rpc.GET_PPM),
    _Setting("weather", rpc.SET_ATMOSPHERE, rpc.GET_ATMOSPHERE),
    _Setting("angle corrections", rpc.SET_CORRECTIONS, rpc.GET_CORRECTIONS),
    _Setting("compensator", rpc.SET_COMPENSATOR, rpc.GET_COMPENSATOR),
    *(_Setting("camera power", rpc.SET_CAMERA_POWER, rpc.GET_CAMERA_POWER, (camera,)) for camera in Camera),
    *(_Setting("zoom", rpc.SET_ZOOM, rpc.GET_ZOOM, (camera,)) for camera in Camera),
)


class Configuration:
    """Every call here is optional. None means that the instrument does not say."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.not_restored: list[str] = []

    def use_all_digits(self) -> None:
        self._set(_DIGITS, (15,))

    def geometric_ppm(self) -> float | None:
        """What the instrument scales its distances by, beside the air: the larger of its two statements."""
        ask, stated = self._connection.ask, []
        if (total := ask(rpc.GET_TOTAL_PPM)) and (air := ask(rpc.GET_PPM)):
            stated.append(total[0] - air[0])
        if factors := ask(rpc.GET_GEOMETRIC_PPM):
            _, scale, offset, height_ppm, own_ppm = factors
            stated.append(1e6 * ((scale or 1) - 1 + (offset / EARTH_RADIUS) ** 2 / 2) + height_ppm + own_ppm)
        return max(stated, key=abs, default=None)

    def corrections_off(self) -> list[str] | None:
        flags = self._connection.ask(rpc.GET_CORRECTIONS)
        return None if flags is None else [name for name, on in zip(_CORRECTIONS, flags, strict=True) if not on]

    def switch_corrections_on(self) -> bool:
        return self._set(_Setting("", rpc.SET_CORRECTIONS, rpc.GET_CORRECTIONS), (1,) * len(_CORRECTIONS))

    def power_off_seconds(self) -> float | None:
        """The idle time after which it sleeps or shuts down; infinite if it never does."""
        values = self._connection.ask(rpc.GET_POWER_SAVING)
        return None if values is None else float("inf") if values[1] == _NEVER else values[2] / 1000

    def stay_on(self) -> bool:
        values = self._connection.ask(rpc.GET_POWER_SAVING)
        setting = _Setting("", rpc.SET_POWER_SAVING, rpc.GET_POWER_SAVING)
        return values is not None and self._set(setting, (values[0], _NEVER, values[2]))

    @contextlib.contextmanager
    def restored(self) -> Iterator[None]:
        """Puts back every setting that can be read, also after a cancel. `not_restored` names those that failed."""
        found: dict[_Setting, tuple[Any, ...] | None] = {}
        try:
            for setting in (_DIGITS, _EDM_MODE, _TARGET_TYPE):
                found[setting] = self._get(setting)
            self.use_all_digits()
            self._set(_TARGET_TYPE, (0,))  # the prism cannot be read, or set, in reflectorless mode
            for setting in _SETTINGS:
                found[setting] = self._get(setting)
            yield
        finally:
            with self._connection.uncancellable():
                self._restore(found)

    def _restore(self, found: dict[_Setting, tuple[Any, ...] | None]) -> None:
        left = {setting: values for setting, values in reversed(found.items()) if values is not None}
        with contextlib.suppress(StationError):  # the link is gone
            if _TARGET_TYPE in left:
                self._set(_TARGET_TYPE, (0,))
            for setting, values in list(left.items()):
                if self._get(setting) == values or self._set(setting, values):
                    del left[setting]
        self.not_restored = list(dict.fromkeys(setting.name for setting in left))

    def _get(self, setting: _Setting) -> tuple[Any, ...] | None:
        return self._connection.ask(setting.getter, *setting.key)

    def _set(self, setting: _Setting, values: tuple[Any, ...]) -> bool:
        def apply() -> bool:
            self._connection.set_and_verify(setting.setter, setting.getter, *values, key=setting.key, within=1e-6)
            return True

        return bool(self._connection.optional(apply))
