"""Measuring a set-up's prisms again, to see whether the instrument still agrees with it."""

import math
from collections.abc import Iterator
from typing import Any

from db.models import BacksightCheck, Setup
from geometry.angles import GON, wrap_signed
from station.instrument import Instrument
from station.reflectors import reflector_named
from station.telescope import Reading

_SHORTEST_BACKSIGHT_M = 20.0
# Sideways, in height and in distance: metres, and metres for each metre of range. Refraction and temperature drift in
# the course of a day, so the last two get more room.
_TOLERANCES = ((0.001, 0.0025 * GON), (0.001, 0.004 * GON), (0.005, 15e-6))


def sight_references(instrument: Instrument, setup: Setup) -> Iterator[tuple[BacksightCheck, Reading]]:
    """Until one has passed or two have failed: one alone may be a prism that has moved."""
    failures = 0
    for reference in _backsights(setup, instrument.telescope.angles().hz):
        expected = (reference["direction"] + setup.orientation, reference["zenith"])
        prism = reflector_named((setup.target_prisms or {}).get(reference["target"], setup.prism))
        reading = instrument.telescope.measure_prism(prism, expected)
        if reading is None or reading.distance is None:
            continue
        check = _compare(setup, reference, reading, reading.distance)
        yield check, reading
        failures += 1
        if check.passed or failures == 2:
            return


def _backsights(setup: Setup, hz: float) -> list[dict[str, Any]]:
    """Face I sightings, quickest to reach first. A near prism says little about the orientation, so those come last."""
    usable = [s for s in setup.sightings if s["zenith"] < math.pi and s["target"] not in setup.result["rejected"]]
    return sorted(
        usable,
        key=lambda s: (s["slope"] < _SHORTEST_BACKSIGHT_M, abs(wrap_signed(s["direction"] + setup.orientation - hz))),
    )


def _compare(setup: Setup, reference: dict[str, Any], reading: Reading, distance: float) -> BacksightCheck:
    turned = wrap_signed(reading.hz - reference["direction"] - setup.orientation)
    sideways = turned * distance * math.sin(reading.zenith)
    vertical = (reference["zenith"] - reading.zenith) * distance
    lengthways = distance - reference["slope"]
    passed = all(
        abs(miss) < fixed + per_metre * distance
        for miss, (fixed, per_metre) in zip((sideways, vertical, lengthways), _TOLERANCES, strict=True)
    )
    return BacksightCheck(
        setup_id=setup.id,
        target=reference["target"],
        sideways=sideways,
        vertical=vertical,
        lengthways=lengthways,
        passed=passed,
    )
