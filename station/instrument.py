"""A Leica MS60 in metres and radians. Every method is safe to repeat, and reads back what it sets."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

from geometry.angles import GON, wrap_positive, wrap_signed
from station import rpc
from station.cameras import Cameras
from station.card import Card
from station.connection import Connection, Listener
from station.errors import Interrupted, StationError, Unavailable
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


class Instrument:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.telescope = Telescope(connection)
        self.card = Card(connection)
        self.cameras = Cameras(connection, self.telescope, self.card)

    def identity(self) -> Identity:
        firmware = ".".join(map(str, self._optional(rpc.GET_FIRMWARE) or ("unknown",)))
        return Identity(self._read(rpc.GET_NAME)[0], self._read(rpc.GET_SERIAL)[0], firmware)

    def has_licence(self, licence: Licence) -> bool | None:
        """None where the instrument cannot say; a licensed call will then tell."""
        values = self._optional(rpc.CHECK_PROPERTY, licence)
        return None if values is None else bool(values[0])

    def battery(self) -> Battery | None:
        values = self._optional(rpc.GET_POWER)
        if values is None:
            return None
        self.connection.tell(battery := Battery(values[0], external=values[1] == 1))
        return battery

    def internal_temperature(self) -> float | None:
        values = self._optional(rpc.GET_TEMPERATURE)
        return None if values is None else values[0]

    def station(self) -> tuple[float, ...]:
        """East, north and height of the ground mark, and the instrument's height above it."""
        return self._read(rpc.GET_STATION)

    def set_station(self, east: float, north: float, height: float, instrument_height: float) -> None:
        values = (float(east), float(north), float(height), float(instrument_height))
        self.connection.attempt(
            lambda: self.connection.set_and_verify(rpc.SET_STATION, rpc.GET_STATION, *values, within=2e-4)
        )

    def shift_orientation(self, shift: float) -> None:
        """Makes every direction read `shift` more than it does now."""
        readings = [self.telescope.angles().hz for _ in range(4)]
        hz = wrap_positive(readings[0] + sum(wrap_signed(hz - readings[0]) for hz in readings) / 4 + shift)

        def orient() -> None:
            self.telescope.clear_distance()
            self.connection.call(rpc.SET_ORIENTATION, hz)
            if abs(wrap_signed(self.telescope.angles().hz - hz)) > 0.003 * GON:
                raise Interrupted("The instrument did not take the orientation. Return it to its home screen.")

        self.connection.attempt(orient)

    def _read(self, procedure: rpc.Rpc, *arguments: int) -> tuple[Any, ...]:
        return self.connection.attempt(lambda: self.connection.read(procedure, *arguments)).values

    def _optional(self, procedure: rpc.Rpc, *arguments: int) -> tuple[Any, ...] | None:
        try:
            return self._read(procedure, *arguments)
        except Unavailable:
            return None


@contextlib.contextmanager
def connect(
    link: str | Link,
    *,
    wire_log: Path | None = None,
    timeout: float = rpc.ORDINARY_SECONDS,
    checkpoint: Callable[[], None] = lambda: None,
    tries: int = 3,
    listener: Listener = lambda news: None,
) -> Iterator[Instrument]:
    """However the block ends, the laser pointer is switched off and no file transfer is left open."""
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
            with contextlib.suppress(Unavailable):
                connection.attempt(lambda: connection.set_and_verify(rpc.SET_DIGITS, rpc.GET_DIGITS, 15))
            yield Instrument(connection)
        finally:
            connection.tidy(*leave_safe)
