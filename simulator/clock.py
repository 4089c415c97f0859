"""Simulated time, and what each action costs. docs/simulator.md says which figures are estimates."""

import math
from collections import defaultdict

GON = math.pi / 200

CALL_SECONDS = 0.02
TCP_BYTES_PER_SECOND = 1e6
SERIAL_BITS_PER_BYTE = 10
SETTLE_SECONDS = 0.5
PRECISE_SETTLE_SECONDS = 1.0
ACCELERATION = 140 * GON
ATR_SECONDS = 1.5
SEARCH_SECONDS_PER_FIELD = 0.4
POWER_SEARCH_SECONDS_PER_TURN = 15.0
POWER_SEARCH_FIND_SECONDS = 3.0
PRISM_SECONDS = 1.5
FAST_PRISM_SECONDS = 1.0
PRECISE_PRISM_SECONDS = 7.0
REFLECTORLESS_SECONDS = 2.0
TRACKING_SECONDS = 0.3
NO_RETURN_SECONDS = 5.0
FOCUS_SECONDS = 1.0
AUTOFOCUS_SECONDS = 2.5
JPEG_SECONDS = 2.2
RAW_SECONDS = 6.5
CAMERA_WAKE_SECONDS = 30.0
CAMERA_POLL_SECONDS = 5.0
RESTART_SECONDS = 90.0
OPERATOR_AIM_SECONDS = 15.0
BATTERY_SECONDS = 8 * 3600.0


class Clock:
    """Seconds that a real instrument would have needed so far."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._by_activity: defaultdict[str, float] = defaultdict(float)

    @property
    def breakdown(self) -> dict[str, float]:
        """Seconds by activity, the longest first."""
        return dict(sorted(self._by_activity.copy().items(), key=lambda item: -item[1]))

    def spend(self, activity: str, seconds: float) -> None:
        if seconds > 0:
            self.seconds += seconds
            self._by_activity[activity] += seconds

    def wait_for(self, moment: float, activity: str, at_most: float) -> bool:
        """Let time pass until a moment, or until patience runs out. True if the moment came."""
        remaining = moment - self.seconds
        self.spend(activity, min(remaining, at_most))
        return remaining <= at_most + 1e-9

    def __str__(self) -> str:
        parts = ", ".join(f"{activity} {seconds:.1f}" for activity, seconds in self.breakdown.items())
        return f"{self.seconds:.1f} s" + (f" ({parts})" if parts else "")


def turn_seconds(angle: float, precise: bool = False) -> float:
    """For the axis with the longer way to go: it speeds up for half of it and brakes for the rest."""
    return (PRECISE_SETTLE_SECONDS if precise else SETTLE_SECONDS) + 2 * math.sqrt(angle / ACCELERATION)


def exchange_seconds(byte_count: int, baud: int | None) -> float:
    """One request and its reply, over a serial line or, without a baud rate, over TCP."""
    return CALL_SECONDS + byte_count / (baud / SERIAL_BITS_PER_BYTE if baud else TCP_BYTES_PER_SECOND)
