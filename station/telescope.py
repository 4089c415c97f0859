"""Turning, aiming at prisms, and measuring angles and distances."""

import contextlib
import math
from dataclasses import dataclass, replace

from geometry.angles import GON, wrap_positive, wrap_signed
from geometry.reductions import atmospheric_ppm, wet_bulb_c
from station import codes, rpc
from station.connection import Answer, Connection
from station.errors import BadReply, Interrupted, Refused, Unavailable
from station.reflectors import TAPE, Reflector

_AUTOMATIC_TILT = 1
_MEASURE, _CLEAR = 1, 3
_TAPE_MODE, _PRISM_MODE, _REFLECTORLESS_MODE, _PRECISE_MODE = 1, 2, 5, 13
_CLOCKWISE = 1
_SAME_CONSTANT_M = 2e-4
_ARRIVAL_TOLERANCE = 0.02 * GON  # twice the loosest positioning tolerance that can be set
_ATR_WINDOW = 2.5 * GON
_LONGEST_DISTANCE_M = 20_000


@dataclass(frozen=True)
class Atmosphere:
    temperature_c: float
    pressure_hpa: float
    humidity_percent: float = 60.0

    @property
    def ppm(self) -> float:
        return atmospheric_ppm(self.temperature_c, self.pressure_hpa, self.humidity_percent)


@dataclass(frozen=True)
class Reading:
    hz: float
    zenith: float
    cross_tilt: float
    length_tilt: float
    distance: float | None = None
    warning: int = codes.OK
    """The instrument's code where it does not vouch for the values."""

    @property
    def tilt(self) -> float:
        """How far the standing axis is out of plumb; the same whichever way the telescope points."""
        return math.hypot(self.cross_tilt, self.length_tilt)


class Telescope:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._atmosphere: Atmosphere | None = None
        self.hindrance = ""
        """Why a prism could not be measured since the last that was, with the remedy. Empty if none was there."""

    def set_atmosphere(self, atmosphere: Atmosphere) -> None:
        """From now on distances are corrected for this air, after a battery change too."""
        self._atmosphere = atmosphere
        self._connection.attempt(self._ensure_atmosphere)

    def angles(self) -> Reading:
        def read() -> Reading:
            connection = self._connection
            connection.ensure(
                "compensator", 1, lambda: connection.set_and_verify(rpc.SET_COMPENSATOR, rpc.GET_COMPENSATOR, 1)
            )
            answer = connection.read(rpc.GET_ANGLES, _AUTOMATIC_TILT)
            hz, zenith, _, _, cross_tilt, length_tilt, *_ = answer.values
            warning = answer.code if answer.code in codes.WARNINGS else codes.OK
            return self._checked(Reading(hz, zenith, cross_tilt, length_tilt, warning=warning))

        return self._connection.attempt(read)

    def turn_to(self, hz: float, zenith: float) -> Reading:
        def turn() -> Reading:
            self._connection.call(rpc.TURN, wrap_positive(float(hz)), float(zenith), 0, 0, 0)
            reading = self.angles()
            if max(abs(wrap_signed(reading.hz - hz)), abs(reading.zenith - zenith)) > _ARRIVAL_TOLERANCE:
                raise Interrupted(
                    f"The telescope was sent to Hz {wrap_positive(hz) / GON:.3f}, V {zenith / GON:.3f} gon and stopped "
                    f"at {reading.hz / GON:.3f}, {reading.zenith / GON:.3f}. Check that nothing holds it."
                )
            return reading

        return self._connection.attempt(turn)

    def measure_surface(self, direction: tuple[float, float] | None = None) -> Reading:
        """A reflectorless shot, there or where it points. The distance is None where nothing comes back."""

        def shoot() -> Reading:
            self._ensure_target(None)
            if direction is not None:
                self.turn_to(*direction)
            return self._measure()

        return self._connection.attempt(shoot)

    def measure_prism(
        self, prism: Reflector, direction: tuple[float, float] | None = None, search: tuple[float, float] | None = None,
        *, precise: bool = False,
    ) -> Reading | None:  # fmt: skip
        """Centres on the prism near a direction, or within a search window about it. None if there is not just one.

        `precise` asks for the slower distance mode, where the instrument has it.
        """
        connection, window = self._connection, (_ATR_WINDOW, _ATR_WINDOW)

        def shoot() -> Reading | None:
            self._ensure_target(prism, precise)
            if direction is not None:
                self.turn_to(*direction)
            if search is not None and not self._found(connection.call(rpc.SEARCH, *search, 0)):
                return None
            if not self._found(connection.call_either(rpc.FINE_ADJUST, (*window, 0), window)):
                return None
            reading = self._measure()
            if reading.distance is None:
                self.hindrance = "the prism gives no distance. Check its type, and that the line of sight is free."
                return None
            self.hindrance = ""
            return replace(reading, distance=reading.distance + prism.own_constant)

        return connection.attempt(shoot)

    def power_search(self, prism: Reflector, start: tuple[float, float]) -> bool | None:
        """Sweeps clockwise from a direction, and stops at the next prism. None if the instrument cannot."""
        connection = self._connection

        def lift_limits() -> None:  # a range left on board would hide prisms
            with contextlib.suppress(Refused):
                connection.call(rpc.LIMIT_POWER_SEARCH, 0)

        def sweep() -> bool:
            self._ensure_target(prism)
            connection.ensure("search range", None, lift_limits)
            self.turn_to(*start)
            return self._found(connection.call(rpc.POWER_SEARCH, _CLOCKWISE, 0))

        return connection.optional(sweep)

    def clear_distance(self) -> None:
        """A single try, for use inside an operation that is repeated as a whole."""
        self._connection.call(rpc.DO_MEASURE, _CLEAR, _AUTOMATIC_TILT)

    def _found(self, answer: Answer) -> bool:
        if answer.nothing and answer.code != codes.NO_TARGET:
            self.hindrance = answer.nothing
        return not answer.nothing

    def _measure(self) -> Reading:
        self._ensure_atmosphere()
        self.clear_distance()  # or the last distance would be handed out again
        if not self._connection.call(rpc.DO_MEASURE, _MEASURE, _AUTOMATIC_TILT).nothing:
            answer = self._connection.read(rpc.GET_MEASUREMENT, rpc.DISTANCE_WAIT_MS, _AUTOMATIC_TILT)
            if answer.values and answer.values[6] > 0:
                hz, zenith, _, cross_tilt, length_tilt, _, distance, _ = answer.values
                return self._checked(Reading(hz, zenith, cross_tilt, length_tilt, distance, answer.code))
        return self.angles()

    def _ensure_target(self, prism: Reflector | None, precise: bool = False) -> None:
        verify = self._connection.set_and_verify

        def apply() -> None:
            verify(rpc.SET_TARGET_TYPE, rpc.GET_TARGET_TYPE, prism is None)
            special = _TAPE_MODE if prism == TAPE else _PRECISE_MODE if precise else None
            if special is None or not self._takes_mode(special):
                verify(rpc.SET_EDM_MODE, rpc.GET_EDM_MODE, _REFLECTORLESS_MODE if prism is None else _PRISM_MODE)
            if prism is not None:
                verify(rpc.SET_PRISM_TYPE, rpc.GET_PRISM_TYPE, prism.prism_type)
                self._check_constant(prism)
            verify(rpc.SET_ATR, rpc.GET_ATR, prism is not None)

        self._connection.ensure("target", (prism, precise), apply)

    def _takes_mode(self, mode: int) -> bool:
        with contextlib.suppress(Refused):
            self._connection.set_and_verify(rpc.SET_EDM_MODE, rpc.GET_EDM_MODE, mode)
            return True
        return False

    def _check_constant(self, prism: Reflector) -> None:
        if (held := self._connection.ask(rpc.GET_PRISM_CONSTANT)) is None:
            return
        constant = held[0] / 1000 if abs(held[0]) > 0.1 else held[0]  # sources disagree on the unit
        if abs(constant - prism.type_constant) > _SAME_CONSTANT_M:
            raise Interrupted(
                f"For the prism {prism.name} the instrument adds {constant * 1000:+.1f} mm, and not "
                f"{prism.type_constant * 1000:+.1f} mm. Reset its list of targets to Leica's values."
            )

    def _ensure_atmosphere(self) -> None:
        if (air := self._atmosphere) is None:
            return
        connection = self._connection

        def apply() -> None:
            wavelength = float(connection.read(rpc.GET_ATMOSPHERE).values[0])
            wet = wet_bulb_c(air.temperature_c, air.pressure_hpa, air.humidity_percent)
            values = (wavelength, float(air.pressure_hpa), float(air.temperature_c), float(wet))
            connection.set_and_verify(rpc.SET_ATMOSPHERE, rpc.GET_ATMOSPHERE, *values, within=0.1)
            with contextlib.suppress(Unavailable):
                # A ppm that someone typed in may override the weather.
                if abs(connection.read(rpc.GET_PPM).values[0] - air.ppm) > 1:
                    connection.set_and_verify(rpc.SET_PPM, rpc.GET_PPM, float(air.ppm), within=0.1)

        connection.ensure("atmosphere", air, apply)

    def _checked(self, reading: Reading) -> Reading:
        if not (-1e-3 <= reading.hz <= math.tau + 1e-3 and 0 <= reading.zenith <= math.tau):
            raise BadReply(f"the angles {reading.hz} and {reading.zenith} are not radians")
        if reading.distance is not None and reading.distance > _LONGEST_DISTANCE_M:
            raise BadReply(f"a distance of {reading.distance:g} m is beyond the instrument's reach")
        self._connection.tell(reading)
        return reading
