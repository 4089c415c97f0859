import math

import numpy as np
import pytest

from geometry.constellation import identify

CENTRE = np.array([512_345.0, 5_234_567.0, 812.0])
ORIENTATION = 2.2


def site(seed, count, size=150):
    offsets = np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * (size, size, 30)
    return {f"P{number}": CENTRE + offset for number, offset in enumerate(offsets)}


def seen(point, scale=1.0):
    east, north, up = point - CENTRE
    reading, distance = math.atan2(east, north) - ORIENTATION, math.hypot(east, north) / scale
    return np.array([distance * math.sin(reading), distance * math.cos(reading), up])


def assert_true_station(match):
    assert match.centre == pytest.approx(CENTRE, abs=0.01, rel=0)
    assert match.orientation == pytest.approx(ORIENTATION, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scale", [0.9995, 1.0005])
def test_prisms_are_named_among_hundreds_despite_strays_noise_and_scale(seed, scale):
    control, rng = site(seed, 300, size=300), np.random.default_rng(seed + 100)
    names = ("P7", None, "P120", "P33", None, "P299", "P0")
    found = [seen(control[n], scale) + rng.normal(0, 0.002, 3) if n else rng.uniform(-90, 90, 3) for n in names]
    (match,) = identify(control, found)
    assert match.names == names
    assert_true_station(match)


def test_two_prisms_fit_both_ways_round_and_heights_rank_them():
    control = site(1, 5)
    matches = identify(control, [seen(control["P3"]), seen(control["P1"])])
    assert [match.names for match in matches] == [("P3", "P1"), ("P1", "P3")]
    assert_true_station(matches[0])


def test_a_wrong_target_height_and_missing_heights_do_not_matter():
    control = site(2, 6)
    found = [seen(point) for point in control.values()]
    control["P0"][2] += 1.3
    control["P1"][2] = np.nan
    (match,) = identify(control, found)
    assert match.names == tuple(control)
    assert_true_station(match)
    (flat,) = identify({name: point * (1, 1, np.nan) for name, point in control.items()}, found)
    assert flat.names == tuple(control)
    assert np.isnan(flat.centre[2])


def test_heights_tell_apart_points_that_lie_above_each_other():
    control = site(3, 3)
    control = {"below": control["P0"] - (0, 0, 4), **control}
    (match,) = identify(control, [seen(control[name]) for name in ("P0", "P1", "P2")])
    assert match.names == ("P0", "P1", "P2")


def test_a_symmetric_figure_gives_every_placing():
    corners = {"A": (10, 10, 0), "B": (70, 10, 0), "C": (70, 50, 0), "D": (10, 50, 0)}
    control = {name: CENTRE + corner for name, corner in corners.items()}
    matches = identify(control, [seen(point) for point in control.values()])
    assert {"".join(match.names) for match in matches} == {"ABCD", "CDAB"}


def test_nothing_fits():
    control = site(4, 3)
    assert identify(control, [seen(control["P0"])]) == []
    assert identify(control, [np.array([1.0, 2, 0]), np.array([900.0, 2, 0])]) == []
