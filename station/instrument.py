"""A Leica MS60 in metres and radians. Every method is safe to repeat, and reads back what it sets."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any

from geometry.angles import GON, wrap_positive, wrap_signed
from station import codes, rpc
from station.cameras import Cameras
from station.card import Camera, Card
from station.configuration import Configuration
from station.connection import Connection, Listener
from station.connection import LinkState as LinkState
from station.errors import GaveUp, Interrupted, Refused, StationError, Unavailable
from station.links import Link, parse_link
from station.telescope import Telescope
from station.wirelog import WireLog


class Licence(IntEnum):
    ROBOTICS = 25
    IMAGING = 26


@dataclass(frozen=True)
class Identity:
    model: str
    serial: int
    firmware: str


@dataclass(frozen=True)
class Battery:
    percent: int
    external: bool


@dataclass(frozen=True)
class Capabilities:
    """What an instrument has and may use. A licence is None where it cannot say; a licensed call will then tell."""

    robotics: bool | None
    imaging: bool | None
    cameras: frozenset[Camera]
    power_search: bool


class Instrument:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.telescope = Telescope(connection)
        self.card = Card(connection)
        self.cameras = Cameras(connection, self.telescope)
        self.configuration = Configuration(connection)

    @property
    def interruptions(self) -> int:
        """Counts the times that it may have been switched off unseen."""
        return self._connection.interruptions

    @property
    def checksums(self) -> bool:
        return self._connection.checksums

    @property
    def on_serial_line(self) -> bool:
        return self._connection.link.bytes_per_second is not None

    @cached_property
    def capabilities(self) -> Capabilities:
        robotics, imaging = (self._connection.ask(rpc.CHECK_PROPERTY, licence) for licence in Licence)
        refusals = {camera: self._refusal_of(camera) for camera in Camera}
        if not any(code in (codes.OK, codes.NO_LICENCE) for code in refusals.values()):
            imaging = None  # no licence would help
        elif codes.OK not in refusals.values():
            imaging = (False,)
        return Capabilities(
            bool(robotics[0]) if robotics else None,
            bool(imaging[0]) if imaging else None,
            frozenset(camera for camera, code in refusals.items() if code in (codes.OK, codes.NO_LICENCE)),
            self._connection.ask(rpc.GET_SEARCH_AREA) is not None,
        )

    def set_timeout(self, seconds: float) -> None:
        self._connection.timeout = seconds

    def handed_over(self) -> contextlib.AbstractContextManager[None]:
        """While the operator has the instrument."""
        return self._connection.aside()

    def forget_modes(self) -> None:
        """For when someone may have changed them at the instrument's own keys."""
        self._connection.forget_modes()

    def identity(self) -> Identity:
        firmware = ".".join(map(str, self._connection.ask(rpc.GET_FIRMWARE) or ("unknown",)))
        return Identity(self._read(rpc.GET_NAME)[0], self._read(rpc.GET_SERIAL)[0], firmware)

    def battery(self) -> Battery | None:
        values = self._connection.ask(rpc.GET_POWER)
        if values is None:
            return None
        self._connection.tell(battery := Battery(values[0], external=values[1] == 1))
        return battery

    def internal_temperature(self) -> float | None:
        values = self._connection.ask(rpc.GET_TEMPERATURE)
        return None if values is None else values[0]

    def station(self) -> tuple[float, ...]:
        """East, north and height of the ground mark, and the instrument's height above it."""
        return self._read(rpc.GET_STATION)

    def set_station(self, east: float, north: float, height: float, instrument_height: float) -> None:
        values = (float(east), float(north), float(height), float(instrument_height))

        def upload() -> None:
            self.telescope.clear_distance()
            self._connection.set_and_verify(rpc.SET_STATION, rpc.GET_STATION, *values, within=2e-4)

        self._connection.attempt(upload)

    def shift_orientation(self, shift: float) -> None:
        """Makes every direction read `shift` more than it does now."""
        readings = [self.telescope.angles().hz for _ in range(4)]
        hz = wrap_positive(readings[0] + sum(wrap_signed(hz - readings[0]) for hz in readings) / 4 + shift)

        def orient() -> None:
            self.telescope.clear_distance()
            self._connection.call(rpc.SET_ORIENTATION, hz)
            if abs(wrap_signed(self.telescope.angles().hz - hz)) > 0.003 * GON:
                raise Interrupted("The instrument did not take the orientation. Return it to its home screen.")

        self._connection.attempt(orient)

    def _read(self, procedure: rpc.Rpc, *arguments: int) -> tuple[Any, ...]:
        return self._connection.attempt(lambda: self._connection.read(procedure, *arguments)).values

    def _refusal_of(self, camera: Camera) -> int:
        """The code with which it refuses to speak of a camera, twice running; 0 if it does not."""
        for _ in range(2):
            try:
                self._read(rpc.GET_CAMERA_POWER, camera)
                return codes.OK
            except Unavailable as refusal:
                code = refusal.code
            except (Refused, GaveUp):  # the camera is there, and using it will tell what is wrong
                return codes.OK
        return code


@contextlib.contextmanager
def connect(
    link: str | Link,
    *,
    wire_log: Path | None = None,
    timeout: float = rpc.ORDINARY_SECONDS,
    checkpoint: Callable[[], None] = lambda: None,
    tries: int = 3,
    listener: Listener = lambda news: None,
    restore: bool = False,
) -> Iterator[Instrument]:
    """However the block ends, the laser pointer is switched off and no file transfer is left open.

    With `restore`, the instrument's settings are put back too.
    """
    if not 0 < timeout <= 3600:
        raise StationError(f"A time-out of {timeout} s cannot work. Give one above 0 and up to 3600 s.")
    port = parse_link(link) if isinstance(link, str) else link
    leave_safe = ((rpc.LASER_POINTER, (0,)), (rpc.ABORT_DOWNLOAD, ()), (rpc.ABORT_LIST, ()))
    with (
        contextlib.closing(WireLog(wire_log)) as log,
        contextlib.closing(Connection(port, log, timeout, checkpoint, listener)) as connection,
    ):
        connection.open(tries)
        try:
            connection.tidy(*leave_safe)  # a run that was killed could not do it
            instrument = Instrument(connection)
            with instrument.configuration.restored() if restore else contextlib.nullcontext():
                instrument.configuration.use_all_digits()
                yield instrument
        finally:
            connection.tidy(*leave_safe)
