"""Turning and automatic target recognition: the AUT, AUS and MOT calls."""

import math

from simulator import clock
from simulator.clock import GON
from simulator.faults import FaultKind
from simulator.geocom import Code, Values, double, integer
from simulator.mount import ANGLE_SD, Vector, wrapped
from simulator.rig import Rig
from simulator.rpc import Refusal, as_flag, one_of, require, rpc

ATR_FIELD = 1.4 * GON
_DEFAULT_SEARCH_WINDOW = 4 * GON
_ROUGH_AIM_SD = 0.01 * GON
_FAN_HALF_HEIGHT = 20 * GON
_FAN_REACH = 300.0
_SWING = 10 * GON
_NOT_TOLD_APART = 0.17 * GON


class Motors:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._tolerances = (1.57e-5, 1.57e-5)
        self.restart()

    def restart(self) -> None:
        self._atr_on = False
        self._lock_on = False
        self._timeouts = (7.0, 7.0)

    # A TS16 was seen to accept the two angles alone.
    @rpc(9027, double, double, integer, integer, integer, optional=3)
    def turn(self, hz: float, v: float, precise: int = 0, use_atr: int = 0, _reserved: int = 0) -> None:
        rig = self._rig
        share_of_tolerance = 0.3 if as_flag(precise) else 0.7
        if as_flag(use_atr):
            require(self._atr_on, Code.ATR_OFF)
        if rig.trouble.strikes(FaultKind.WRONG_ZENITH):
            v += rig.rng.choice([-1, 1]) * rig.rng.uniform(0.5, 5) * GON
        hz_error, v_error = rig.rng.uniform(-share_of_tolerance, share_of_tolerance, 2) * self._tolerances
        angle = rig.mount.turn_to_reading(hz + hz_error, v + v_error)
        rig.clock.spend("turn", clock.turn_seconds(angle, bool(precise)))
        if use_atr:
            self._centre_on_prism(ATR_FIELD, ATR_FIELD)

    @rpc(9028, integer, integer, integer)
    def change_face(self, precise: int, use_atr: int, _reserved: int) -> None:
        hz, v = self._rig.mount.exact_reading()
        self.turn(hz + math.pi, math.tau - v, precise, use_atr)

    @rpc(9037, double, double, integer, optional=1)
    def fine_adjust(self, width: float, height: float, reserved: int | None = None) -> None:
        require((reserved is None) == self._rig.switches.fine_adjust_two_arguments, Code.BAD_ARGUMENTS)
        self._centre_on_prism(width, height)

    @rpc(9029, double, double, integer)
    def search(self, width: float, height: float, _reserved: int) -> None:
        self._rig.mount.point_along(self._find_prism(width, height), _ROUGH_AIM_SD)

    @rpc(17020, integer)
    def search_default_window(self, _reserved: int) -> None:
        self.search(_DEFAULT_SEARCH_WINDOW, _DEFAULT_SEARCH_WINDOW, 0)

    @rpc(9042)
    def get_search_area(self) -> Values:
        require(not self._rig.switches.no_power_search, Code.NOT_IMPLEMENTED)
        return (0.0, math.pi / 2, math.tau, 2 * _FAN_HALF_HEIGHT, False)

    @rpc(9048, integer)
    def limit_power_search(self, on: int) -> None:
        require(not self._rig.switches.no_power_search, Code.NOT_IMPLEMENTED)
        as_flag(on)

    @rpc(9051, integer, integer)
    def power_search(self, direction: int, swing: int) -> None:
        """A fan about the present elevation turns until it meets a prism. It does not see tape."""
        rig = self._rig
        require(not rig.switches.no_power_search, Code.NOT_IMPLEMENTED)
        sign, back = one_of(direction, (-1, 1)), _SWING * as_flag(swing)
        met = []
        for prism in rig.world.targets:
            hz, v = self._angles_off_axis(sight := rig.sight_to(prism))
            if abs(v) <= _FAN_HALF_HEIGHT and math.hypot(*sight) <= _FAN_REACH and not rig.target_on(prism).is_tape:
                met.append(((sign * hz + back) % math.tau, prism))
        turned, found = next((m for m in sorted(met, key=lambda m: m[0]) if rig.can_see(m[1])), (math.tau, None))
        rig.clock.spend("search", clock.POWER_SEARCH_SECONDS_PER_TURN * turned / math.tau)
        if found is None:
            raise Refusal(Code.NO_TARGET)
        rig.clock.spend("search", clock.POWER_SEARCH_FIND_SECONDS)
        rig.mount.point_along(rig.sight_to(found), _ROUGH_AIM_SD)

    @rpc(9007, double, double)
    def set_tolerances(self, hz: float, v: float) -> None:
        require(all(1.57e-6 <= tolerance <= 1.571e-4 for tolerance in (hz, v)))
        self._tolerances = (hz, v)

    @rpc(9008)
    def get_tolerances(self) -> Values:
        return self._tolerances

    @rpc(9011, double, double)
    def set_timeouts(self, hz: float, v: float) -> None:
        require(all(7 <= timeout <= 60 for timeout in (hz, v)))
        self._timeouts = (hz, v)

    @rpc(9012)
    def get_timeouts(self) -> Values:
        return self._timeouts

    @rpc(18005, integer)
    def set_atr(self, on: int) -> None:
        self._atr_on = as_flag(on)
        self._lock_on &= not on

    @rpc(18006)
    def get_atr(self) -> Values:
        return (self._atr_on,)

    @rpc(18007, integer)
    def set_lock(self, on: int) -> None:
        self._lock_on = as_flag(on)
        self._atr_on |= self._lock_on

    @rpc(18008)
    def get_lock(self) -> Values:
        return (self._lock_on,)

    @rpc(6002, integer)
    def stop_motors(self, mode: int) -> None:
        """Calls run one at a time, so the motors are always at rest when this one gets its turn."""
        one_of(mode, (0, 1))

    def _centre_on_prism(self, width: float, height: float) -> None:
        rig = self._rig
        rig.mount.point_along(self._find_prism(width, height), ANGLE_SD / 2)
        close = [p for p in rig.world.targets if math.hypot(*self._angles_off_axis(rig.sight_to(p))) < _NOT_TOLD_APART]
        require(len(close) < 2, Code.SEVERAL_TARGETS)
        self._rig.clock.spend("atr", clock.ATR_SECONDS)

    def _find_prism(self, width: float, height: float) -> Vector:
        """Spiral outwards through an ellipse with these full axes, and stop at the first prism."""
        require(width >= 0 and height >= 0)
        require(self._atr_on, Code.ATR_OFF)
        rig = self._rig
        sin_zenith = abs(math.sin(rig.mount.zenith))
        # The window is in circle readings, whereas the field of view is a cone.
        width = min(max(width, ATR_FIELD / max(sin_zenith, 0.01)), 2 * math.tau)
        height = min(max(height, ATR_FIELD), math.tau)
        fields_of_view = min(width, math.tau) * sin_zenith * min(height, math.pi) / ATR_FIELD**2
        candidates = []
        for prism in rig.world.targets:
            hz, v = self._angles_off_axis(rig.sight_to(prism))
            reach = math.hypot(2 * hz / width, 2 * v / height)
            if reach <= 1:
                candidates.append((math.hypot(hz * sin_zenith, v), reach, prism))
        for _, reach, prism in sorted(candidates, key=lambda candidate: candidate[0]):
            if rig.can_see(prism):
                rig.clock.spend("search", clock.SEARCH_SECONDS_PER_FIELD * max(1, fields_of_view * reach**2))
                return rig.sight_to(prism)
        rig.clock.spend("search", clock.SEARCH_SECONDS_PER_FIELD * max(1, fields_of_view))
        raise Refusal(Code.NO_TARGET)

    def _angles_off_axis(self, sight: Vector) -> tuple[float, float]:
        (azimuth, elevation), (own_azimuth, own_elevation) = (
            (math.atan2(east, north), math.atan2(up, math.hypot(east, north)))
            for east, north, up in (sight, self._rig.mount.axes.forward)
        )
        return wrapped(azimuth - own_azimuth), elevation - own_elevation
