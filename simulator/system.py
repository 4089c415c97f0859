"""Identity, licences, power and the calendar: the COM and CSV calls."""

import math
from datetime import datetime, timedelta

from simulator import clock
from simulator.faults import FaultKind
from simulator.geocom import Code, Values, integer, quoted_byte
from simulator.rig import Rig
from simulator.rpc import as_flag, one_of, rpc

NAME = "MS60 (simulated)"
_DEVICE_CLASS = 910
_MOTORS_ATR_POINTER_REFLECTORLESS = 4 | 8 | 512 | 1024
_LICENCE_PROPERTIES = {25: "robotics", 26: "imaging"}
_EXTERNAL, _BATTERY = 1, 2
_POWER_SEARCH, _SHUT_DOWN = 2048, 2
_LOW_BATTERY_PERCENT = 4
_SELF_HEATING_C = 4.0


def calendar_time(rig: Rig) -> datetime:
    return datetime(2024 + rig.world.epoch, 6, 16, 8) + timedelta(seconds=rig.clock.seconds)


class System:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._battery_empty_at = 0.95 * clock.BATTERY_SECONDS
        idle_ms = round(60_000 * rig.switches.power_off_minutes)
        self._power_saving = (False, _SHUT_DOWN if idle_ms else 0, idle_ms or 600_000)
        self.restart()

    def restart(self) -> None:
        self.decimals = 15
        self.dormant: Code | None = None

    def change_battery(self) -> None:
        self._battery_empty_at = self._rig.clock.seconds + clock.BATTERY_SECONDS
        self._rig.trouble.end(FaultKind.LOW_BATTERY)

    @property
    def battery_empty(self) -> bool:
        return self._rig.clock.seconds >= self._battery_empty_at and not self._rig.switches.external_power

    def has_licence(self, licence: str) -> bool:
        switches = self._rig.switches
        missing = switches.no_robotics_licence if licence == "robotics" else switches.no_imaging_licence
        return not (missing or self._rig.trouble.strikes(FaultKind.MISSING_LICENCE, licence))

    @rpc(0)
    def do_nothing(self) -> None:
        """The call with which clients test the link."""

    @rpc(107, integer)
    def set_decimals(self, decimals: int) -> None:
        self.decimals = one_of(decimals, range(16))

    @rpc(108)
    def get_decimals(self) -> Values:
        return (self.decimals,)

    @rpc(110)
    def get_geocom_version(self) -> Values:
        return (1, 50, 0)

    @rpc(111, integer)
    def switch_on(self, mode: int) -> None:
        one_of(mode, (0, 1))
        self.dormant = None

    @rpc(112, integer)
    def switch_off(self, sleep: int) -> None:
        self.dormant = Code.ASLEEP if as_flag(sleep) else Code.SWITCHED_OFF

    @rpc(14002, integer, integer, integer)
    def set_power_saving(self, when_cold: int, mode: int, idle_ms: int) -> None:
        """Only stored: idle time is real time, which the clock does not see."""
        self._power_saving = (as_flag(when_cold), one_of(mode, range(3)), one_of(idle_ms, range(60_000, 6_000_001)))

    @rpc(14001)
    def get_power_saving(self) -> Values:
        return self._power_saving

    @rpc(5003)
    def get_serial_number(self) -> Values:
        return (880_000 + self._rig.seed % 10_000,)

    @rpc(5004)
    def get_name(self) -> Values:
        return (NAME,)

    @rpc(5034)
    def get_firmware_version(self) -> Values:
        return (2, 0, 0)

    @rpc(5035)
    def get_configuration(self) -> Values:
        return (
            _DEVICE_CLASS,
            _MOTORS_ATR_POINTER_REFLECTORLESS | _POWER_SEARCH * (not self._rig.switches.no_power_search),
        )

    @rpc(5008)
    def get_date_and_time(self) -> Values:
        now = calendar_time(self._rig)
        return (now.year, *map(quoted_byte, (now.month, now.day, now.hour, now.minute, now.second)))

    @rpc(5011)
    def get_internal_temperature(self) -> Values:
        return (round(float(self._rig.world.weather.temperature_c) + _SELF_HEATING_C, 1),)

    @rpc(5039)
    def check_power(self) -> Values:
        if self._rig.trouble.strikes(FaultKind.LOW_BATTERY):
            return (_LOW_BATTERY_PERCENT, _BATTERY, _EXTERNAL)
        if self._rig.switches.external_power:
            return (100, _EXTERNAL, _EXTERNAL)
        percent = math.ceil(100 * (self._battery_empty_at - self._rig.clock.seconds) / clock.BATTERY_SECONDS)
        return (percent, _BATTERY, _BATTERY)

    @rpc(5139, integer)
    def check_property(self, number: int) -> Values:
        licence = _LICENCE_PROPERTIES.get(number)
        is_fitted = licence != "imaging" or self._rig.switches.cameras != "none"
        return (licence is not None and is_fitted and self.has_licence(licence),)
