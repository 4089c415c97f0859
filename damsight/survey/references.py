"""Measuring a set-up's prisms again, to see whether the instrument still agrees with it."""

import math
from collections.abc import Iterator

from damsight.model.records import adjustment_of, prism_of, sightings_of
from db.models import BacksightCheck, Setup
from geometry.angles import GON, wrap_signed
from geometry.resection import Sighting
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
        direction, zenith, _ = _polar(reference)
        prism = reflector_named(prism_of(setup, reference.target))
        reading = instrument.telescope.measure_prism(prism, (direction + setup.orientation, zenith))
        if reading is None or reading.distance is None:
            continue
        check = _compare(setup, reference, reading, reading.distance)
        yield check, reading
        failures += 1
        if check.passed or failures == 2:
            return


def _backsights(setup: Setup, hz: float) -> list[Sighting]:
    """Face I sightings, quickest to reach first. A near prism says little about the orientation, so those come last."""
    rejected = adjustment_of(setup).rejected
    usable = [s for s in sightings_of(setup) if _polar(s)[1] < math.pi and s.target not in rejected]
    return sorted(
        usable,
        key=lambda s: (_polar(s)[2] < _SHORTEST_BACKSIGHT_M, abs(wrap_signed(_polar(s)[0] + setup.orientation - hz))),
    )


def _polar(sighting: Sighting) -> tuple[float, float, float]:
    """Direction, zenith angle and slope distance, which a set-up always measures together."""
    assert sighting.direction is not None and sighting.zenith is not None and sighting.slope is not None
    return sighting.direction, sighting.zenith, sighting.slope


def _compare(setup: Setup, reference: Sighting, reading: Reading, distance: float) -> BacksightCheck:
    direction, zenith, slope = _polar(reference)
    turned = wrap_signed(reading.hz - direction - setup.orientation)
    sideways = turned * distance * math.sin(reading.zenith)
    vertical = (zenith - reading.zenith) * distance
    lengthways = distance - slope
    passed = all(
        abs(miss) < fixed + per_metre * distance
        for miss, (fixed, per_metre) in zip((sideways, vertical, lengthways), _TOLERANCES, strict=True)
    )
    return BacksightCheck(
        setup_id=setup.id,
        target=reference.target,
        sideways=sideways,
        vertical=vertical,
        lengthways=lengthways,
        passed=passed,
    )
