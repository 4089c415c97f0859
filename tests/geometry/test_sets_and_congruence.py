import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from geometry.congruence import Observed, congruence
from geometry.errors import GeometryError
from geometry.sets import Pointing, reduce_sets
from tests.reference_data import reference

GON = math.pi / 200
REFERENCES = {"A": (60, 10, 5), "B": (-50, 30, -3), "C": (10, -90, 12), "D": (-70, -60, 0), "E": (40, 70, 20)}
POINTS = REFERENCES | {"M": (5, 150, 30)}


def pointings(rng, sets=4, moved=None, station=(0, 0, 0), ppm=0.0):
    """With an instrument's collimation and index errors, and a circle that drifts from set to set."""
    for number in range(sets):
        drift = rng.normal(0, 0.003 * GON)
        for name, place in POINTS.items():
            east, north, up = np.add(place, (moved or {}).get(name, 0)) - station
            up -= 0.87 * (east**2 + north**2) / (2 * 6_371_000)  # the earth's curvature, less refraction
            hz, zenith = math.atan2(east, north) + drift, math.atan2(math.hypot(east, north), up)
            for sign, (hz_read, v_read) in ((1, (hz, zenith)), (-1, (hz + math.pi, math.tau - zenith))):
                noise = rng.normal(0, (0.0003 * GON, 0.0003 * GON, 0.0007))
                distance = math.hypot(east, north, up) * (1 + ppm * 1e-6) + noise[2]
                hz_read = (hz_read + sign * 0.004 * GON + noise[0]) % math.tau
                yield Pointing(name, number, hz_read, v_read + 0.002 * GON + noise[1], distance)


def observed(rng, station=(0, 0, 0), **options):
    reduction = reduce_sets(pointings(rng, station=station, **options))
    return Observed.of(reduction, np.add(station, rng.normal(0, 0.003, 3)), dict.fromkeys(POINTS, 0.0))


def test_a_real_set_in_two_faces_reduces_to_the_means_of_the_textbook():
    with reference("data/survey/resection/leica_two_faces/observations.csv").open(encoding="utf-8") as file:
        rows = [
            (r["target"], *(float(r[k]) for k in ("direction_gon", "zenith_gon", "slope_m")))
            for r in csv.DictReader(file)
        ]
    means = reduce_sets(Pointing(name, 0, hz * GON, v * GON, slope) for name, hz, v, slope in rows).means
    assert len(means) == len(rows) / 2 == 3
    for name, mean in means.items():
        (_, hz1, v1, s1), (_, hz2, v2, s2) = (row for row in rows if row[0] == name)
        expected = ((hz1 + hz2 - 200) / 2, (v1 + 400 - v2) / 2, (s1 + s2) / 2)
        assert (mean.direction / GON, mean.zenith / GON, mean.distance) == pytest.approx(expected, abs=1e-9)


def test_a_bad_face_and_a_bad_set_fail_and_a_repeat_replaces_them():
    good = list(pointings(np.random.default_rng(0)))
    spoilt = [
        replace(p, hz=p.hz + 0.01 * GON)
        if (p.target, p.set) == ("A", 1) or (p.target, p.set, p.zenith > 3) == ("M", 2, True)
        else p
        for p in good
    ]
    assert reduce_sets(spoilt).failed == {("A", 1), ("M", 2)} and reduce_sets(spoilt).means["M"].sets == 3
    assert reduce_sets(spoilt + good) == reduce_sets(good) and not reduce_sets(good).failed
    assert reduce_sets(good).sd_angle == pytest.approx(0.0003 * GON, rel=0.2)


def test_a_direction_on_the_circles_zero_has_its_mean_there():
    pair = [Pointing("N", 0, math.tau - 2e-6, 1.5, 50.0), Pointing("N", 0, math.pi + 4e-6, math.tau - 1.5, 50.0)]
    assert reduce_sets(pair).means["N"].direction == pytest.approx(1e-6)


def test_intervals_hold_from_another_station_and_in_other_air():
    rng, held, alarms = np.random.default_rng(1), [], 0
    for _ in range(60):
        fit = congruence([observed(rng)], [observed(rng, station=(6, -3, 0.4), ppm=25)], REFERENCES)
        moved = fit.displacements["M"]
        held += list(np.abs(moved.vector) < 1.96 * np.sqrt(np.diag(moved.covariance)))
        alarms += moved.is_significant
        assert fit.scale == pytest.approx(25e-6, abs=12e-6)
    assert np.mean(held) > 0.92 and alarms <= 4


def test_a_moved_reference_is_named_and_does_not_move_the_point():
    rng = np.random.default_rng(2)
    fit = congruence([observed(rng)], [observed(rng, moved={"C": (0.003, 0.004, 0), "M": (0.004, 0, 0)})], REFERENCES)
    assert fit.moved == ("C",) and fit.displacements["C"].vector == pytest.approx((0.003, 0.004, 0), abs=0.001)
    assert fit.displacements["M"].vector == pytest.approx((0.004, 0, 0), abs=0.0015)


def test_a_second_station_narrows_the_interval_and_one_reference_is_too_few():
    rng = np.random.default_rng(3)
    first, second = ([observed(rng), observed(rng, station=(90, 120, 0))] for _ in range(2))
    alone, both = (congruence(first[:n], second[:n], REFERENCES).displacements["M"].covariance for n in (1, 2))
    assert np.trace(both) < 0.6 * np.trace(alone)
    with pytest.raises(GeometryError, match="needs two or more"):
        congruence(first, second, ["A"])
