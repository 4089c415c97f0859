"""Angles and distances: the TMC, BAP and EDM calls."""

import math
from dataclasses import dataclass

import numpy as np

from simulator import atmosphere, clock
from simulator.faults import FaultKind
from simulator.geocom import Code, Values, double, integer
from simulator.mount import ANGLE_SD, as_coordinates, axes_of
from simulator.rig import Rig
from simulator.rpc import Refusal, as_flag, one_of, require, rpc
from simulator.targets import CONSTANTS, ROUND_PRISM_EXCESS, Target

_INCLINATION_MODES = (0, 1, 2)
_STOP, _MEASURE, _CLEAR = 0, 1, 3
_ROUND_PRISM = 0
_PRISM_RADIUS = 0.03
_BEAM_HALF_ANGLE = 4e-4
_WET = 0.5
_TILT_SD = ANGLE_SD / 2


@dataclass(frozen=True)
class _Mode:
    """One setting of the distance meter, which 2020, 17019 and 17021 each show in their own numbers."""

    edm_mode: int
    program: int
    seconds: float
    sd: float
    reflectorless: bool = False
    tracking: bool = False


_PRISM = _Mode(2, 0, clock.PRISM_SECONDS, 0.001)
_REFLECTORLESS = _Mode(5, 3, clock.REFLECTORLESS_SECONDS, 0.0008, reflectorless=True)
_TAPE = _Mode(1, 0, clock.PRISM_SECONDS, 0.001)
_MODES = (
    _TAPE,
    _PRISM,
    _Mode(3, 1, clock.FAST_PRISM_SECONDS, 0.002),
    _Mode(13, 11, clock.PRECISE_PRISM_SECONDS, 0.0006),
    _REFLECTORLESS,
    _Mode(8, 6, clock.TRACKING_SECONDS, 0.004, reflectorless=True, tracking=True),
)
_BY_EDM_MODE = {mode.edm_mode: mode for mode in _MODES}
_BY_PROGRAM = {mode.program: mode for mode in _MODES}


@dataclass(frozen=True)
class _Measurement:
    distance: float | None
    ready_at: float


class Measuring:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        weather = rig.world.weather
        self._true_ppm = atmosphere.ppm_from_humidity(
            weather.temperature_c, weather.pressure_hpa, weather.humidity_percent
        )
        self._atmosphere = (atmosphere.WAVELENGTH, 1013.25, 12.0, 8.3)
        self._ppm = 0.0
        self._prism_type = _ROUND_PRISM
        self._prism_constant = 0.0
        self._reflector_height = 0.0
        self.station = (0.0, 0.0, 0.0)
        self.instrument_height = 0.0
        rig.mount.corrections[2:] = [not rig.switches.corrections_off] * 2
        self.restart()

    def restart(self) -> None:
        self.laser_on = False
        self._mode = _PRISM
        self._measurement: _Measurement | None = None
        self._last_distance = 0.0

    def forget_setup(self) -> None:
        self.station, self.instrument_height = (0.0, 0.0, 0.0), 0.0
        self._rig.mount.orient(self._rig.rng.uniform(0, math.tau))

    @rpc(2010, double, double, double, double)
    def set_station(self, east: float, north: float, height: float, instrument_height: float) -> None:
        self._require_cleared()
        self.station, self.instrument_height = (east, north, height), instrument_height

    @rpc(2009)
    def get_station(self) -> Values:
        return (*self.station, self.instrument_height)

    @rpc(2113, double)
    def set_orientation(self, hz: float) -> None:
        self._require_cleared()
        self._rig.mount.orient(hz)

    @rpc(2107, integer)
    def get_angles(self, inclination_mode: int) -> Values:
        one_of(inclination_mode, _INCLINATION_MODES)
        return self._rig.mount.reading()

    @rpc(2003, integer)
    def get_angles_and_tilts(self, inclination_mode: int) -> Values:
        now, face = self._milliseconds(), int(self._rig.mount.in_face_two)
        return (*self.get_angles(inclination_mode), ANGLE_SD, now, *self._tilts(), _TILT_SD, now, face)

    @rpc(2008, integer, integer)
    def start_measurement(self, command: int, inclination_mode: int) -> None:
        one_of(inclination_mode, _INCLINATION_MODES)
        self._measurement = self._measure() if one_of(command, (_STOP, _MEASURE, _CLEAR)) == _MEASURE else None

    @rpc(2108, integer, integer)
    def get_measurement(self, wait_ms: int, inclination_mode: int) -> Values:
        angles = self.get_angles(inclination_mode)
        code, distance = self._await_distance(wait_ms)
        return _answer(code, (*angles, distance))

    @rpc(2167, integer, integer)
    def get_full_measurement(self, wait_ms: int, inclination_mode: int) -> Values:
        angles = self.get_angles(inclination_mode)
        code, distance = self._await_distance(wait_ms)
        return _answer(code, (*angles, ANGLE_SD, *self._tilts(), _TILT_SD, distance, self._milliseconds()))

    @rpc(2116, integer, integer)
    def get_coordinates(self, wait_ms: int, inclination_mode: int) -> Values:
        one_of(inclination_mode, _INCLINATION_MODES)
        code, distance = self._await_distance(wait_ms)
        point = self.station + as_coordinates(distance * axes_of(*self._rig.mount.reading()).forward)
        point[2] += self.instrument_height - self._reflector_height
        return _answer(code, tuple(point.tolist()))

    @rpc(17017, integer)
    def measure_and_get(self, program: int) -> Values:
        one_of(program, (2,))
        self._measurement = self._measure()
        code, distance = self._await_distance(60_000)
        return _answer(code, (*self._rig.mount.reading(), distance, program))

    @rpc(2028, double, double, double, double)
    def set_atmosphere(self, wavelength: float, pressure_hpa: float, dry_c: float, wet_c: float) -> None:
        require(3e-7 <= wavelength <= 2e-6 and 300 <= pressure_hpa <= 1200 and max(abs(dry_c), abs(wet_c)) <= 70)
        self._atmosphere = (wavelength, pressure_hpa, dry_c, wet_c)
        self._ppm = atmosphere.ppm_from_wet_bulb(*self._atmosphere)

    @rpc(2029)
    def get_atmosphere(self) -> Values:
        return self._atmosphere

    @rpc(2148, double)
    def set_ppm(self, ppm: float) -> None:
        require(abs(ppm) < 1000)
        self._ppm = ppm

    @rpc(2151)
    def get_ppm(self) -> Values:
        return (self._ppm,)

    @rpc(2126)
    def get_total_correction(self) -> Values:
        return (self._ppm + self._rig.switches.geometric_ppm, self._prism_constant)

    @rpc(2154)
    def get_geometric_ppm(self) -> Values:
        return (False, 1.0, 0.0, 0.0, float(self._rig.switches.geometric_ppm))

    @rpc(2016, integer, integer, integer, integer)
    def set_corrections(self, *flags: int) -> None:
        require(self._measurement is None or self._measurement.ready_at <= self._rig.clock.seconds, Code.BUSY)
        self._rig.mount.corrections = list(map(as_flag, flags))

    @rpc(2014)
    def get_corrections(self) -> Values:
        return tuple(self._rig.mount.corrections)

    @rpc(2006, integer)
    def set_compensator(self, on: int) -> None:
        self._rig.mount.compensator_on = as_flag(on)

    @rpc(2007)
    def get_compensator(self) -> Values:
        return (self._rig.mount.compensator_on,)

    @rpc(2024, double)
    def set_prism_constant(self, constant: float) -> None:
        require(abs(constant * self._constant_unit) < 1)
        self._prism_constant = constant * self._constant_unit

    @rpc(2023)
    def get_prism_constant(self) -> Values:
        return (self._prism_constant / self._constant_unit,)

    @rpc(17008, integer)
    def set_prism_type(self, prism_type: int) -> None:
        self._prism_type = one_of(prism_type, CONSTANTS)
        self._prism_constant = CONSTANTS[prism_type]

    @rpc(17009)
    def get_prism_type(self) -> Values:
        require(not self._mode.reflectorless, Code.INVALID_RESULT)
        return (self._prism_type,)

    @rpc(2012, double)
    def set_reflector_height(self, height: float) -> None:
        self._reflector_height = height

    @rpc(2011)
    def get_reflector_height(self) -> Values:
        return (self._reflector_height,)

    @rpc(2020, integer)
    def set_edm_mode(self, edm_mode: int) -> None:
        self._mode = _BY_EDM_MODE[one_of(edm_mode, _BY_EDM_MODE)]

    @rpc(2021)
    def get_edm_mode(self) -> Values:
        return (self._mode.edm_mode,)

    @rpc(17019, integer)
    def set_program(self, program: int) -> None:
        self._mode = _BY_PROGRAM[one_of(program, _BY_PROGRAM)]

    @rpc(17018)
    def get_program(self) -> Values:
        return (self._mode.program,)

    @rpc(17021, integer)
    def set_target_type(self, reflectorless: int) -> None:
        if as_flag(reflectorless) != self._mode.reflectorless:
            self._mode = _REFLECTORLESS if reflectorless else _PRISM

    @rpc(17022)
    def get_target_type(self) -> Values:
        return (self._mode.reflectorless,)

    @rpc(1004, integer)
    def set_laser(self, on: int) -> None:
        self.laser_on = as_flag(on)

    @property
    def _constant_unit(self) -> float:
        return 1e-3 if self._rig.switches.prism_constant_in_mm else 1.0

    def _require_cleared(self) -> None:
        require(self._measurement is None or self._measurement.distance is None, Code.BUSY)

    def _milliseconds(self) -> int:
        return round(self._rig.clock.seconds * 1000)

    def _tilts(self) -> Values:
        return tuple((self._rig.mount.tilts() + self._rig.rng.normal(0, _TILT_SD, 2)).tolist())

    def _await_distance(self, wait_ms: int) -> tuple[int, float]:
        """A failure comes with the last good distance, as a trap for a client that ignores the code."""
        require(wait_ms >= 0)
        if self._measurement is not None and self._mode.tracking:
            self._measurement = self._measure()
        measurement = self._measurement or _Measurement(None, math.inf)
        if not self._rig.clock.wait_for(measurement.ready_at, "distance", at_most=wait_ms / 1000):
            return Code.ANGLES_ONLY, self._last_distance
        if measurement.distance is None:
            return self._rig.switches.no_return_code, self._last_distance
        self._last_distance = measurement.distance
        return self._rig.switches.measurement_warning, measurement.distance

    def _measure(self) -> _Measurement:
        now = self._rig.clock.seconds
        path, target = self._path_to_prism()
        if self._mode.reflectorless:
            path = self._path_to_surface() if path is None else path + ROUND_PRISM_EXCESS
        elif target.is_tape and self._mode is not _TAPE:
            path = None
        if path is None:
            return _Measurement(None, now + clock.NO_RETURN_SECONDS)
        distance = path * (1 + (self._ppm + self._rig.switches.geometric_ppm) * 1e-6) / (1 + self._true_ppm * 1e-6)
        constant = 0.0 if self._mode.reflectorless else self._prism_constant
        return _Measurement(distance + constant, now + self._mode.seconds)

    def _path_to_prism(self) -> tuple[float | None, Target]:
        forward = self._rig.mount.axes.forward
        for prism in self._rig.world.targets:
            sight = self._rig.sight_to(prism)
            distance = float(np.linalg.norm(sight))
            miss = np.linalg.norm(sight - distance * forward)
            if miss <= _PRISM_RADIUS + _BEAM_HALF_ANGLE * distance and self._rig.can_see(prism):
                target = self._rig.target_on(prism)
                return distance - target.constant + self._rig.rng.normal(0, self._mode.sd), target
        return None, Target()

    def _path_to_surface(self) -> float | None:
        hit, trouble = self._rig.surface_ahead(), self._rig.trouble
        if hit is None or hit.distance > hit.reach or trouble.strikes(FaultKind.NO_RETURN):
            return None
        if hit.wetness > _WET and trouble.strikes(FaultKind.WET_NO_RETURN):
            return None
        dry_sd = math.hypot(self._mode.sd, 1.6e-5 * hit.distance) / math.sqrt(max(math.cos(hit.incidence), 0.1))
        return float(hit.distance + self._rig.rng.normal(0, dry_sd * (1 + 3 * hit.wetness)))


def _answer(code: int, values: Values) -> Values:
    if code != Code.OK:
        raise Refusal(code, values)
    return values
