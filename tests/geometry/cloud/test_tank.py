import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import least_squares

from geometry.cloud.round.sample import Selection
from geometry.cloud.round.tank import measure_tank
from geometry.cloud.round.tolerances import EXCEEDED, UNDECIDED, WITHIN, TankTolerances, filled_in, verdict
from geometry.errors import GeometryError
from tests.round_scenes import TURN, TankScene, hyperboloid, polar, shaft, square

DENTED = {"lean": (0.003, -0.004), "seen_degrees": 260, "dents": ((1, 4, -0.12, 0.9), (3, 7, 0.03, 0.7))}


@pytest.mark.parametrize("view", ["outside", "inside"])
def test_a_dented_oval_wall_with_a_hidden_sector_is_told_from_its_clutter(view):
    scene = TankScene(oval=0.01, view=view, **DENTED)
    points, true = scene.cloud(60_000, seed=3)
    tank = measure_tank(points)
    assert abs(tank.diameter - 2 * scene.radius) < min(0.001, tank.diameter_uncertainty)
    assert tank.cylinder.lean == pytest.approx(scene.lean, abs=1e-4)
    assert tank.lean_bearing == pytest.approx(math.atan2(*scene.lean), abs=0.02)
    assert tank.gap == pytest.approx(math.radians(100), abs=0.1)
    assert tank.ovality == pytest.approx(0.04, abs=0.003)
    best, upright = tank.deviations(points)
    wall, clutter = best[: len(true)], best[len(true) :]
    assert np.isfinite(wall).mean() > 0.99 and np.isfinite(wall[true < -0.08]).mean() > 0.9
    assert np.isfinite(clutter).mean() < 0.03
    assert np.nanstd(wall - 1000 * true) == pytest.approx(2, abs=0.2)
    leaning = np.sum(points[:, :2] * scene.lean, axis=1) / scene.radius * (points[:, 2] - tank.cylinder.centre[2])
    assert np.nanmax(np.abs(upright - best - 1000 * leaning)) < 1.5
    assert {ring.verdict for ring in tank.rings if ring.bottom < 4 < ring.top} == {EXCEEDED}
    assert {ring.verdict for ring in tank.rings if ring.bottom > 6.5 or ring.top < 2} == {WITHIN}


def test_a_bulge_all_round_the_foot_stays_part_of_the_wall():
    points = shaft(20_000, 10, lambda b, z: 6 + 0.08 * np.exp(-(((z - 0.3) / 0.6) ** 2)))
    tank = measure_tank(points)
    assert tank.diameter == pytest.approx(12, abs=0.001)
    assert (tank.rings[0].verdict, tank.rings[0].outward) == (EXCEEDED, pytest.approx(0.08, abs=0.005))


def test_a_sparse_survey_agrees_with_a_plain_least_squares_fit():
    bearings, heights = np.mgrid[0:TURN:13j, 0:9:4j][:, :-1].reshape(2, -1)
    points = polar(bearings, 6 + np.random.default_rng(1).normal(0, 0.003, 48), heights, (0.002 * heights, 0))

    def misses(p):
        return np.hypot(points[:, 0] - p[0] - p[2] * heights, points[:, 1] - p[1] - p[3] * heights) - p[4]

    plain = least_squares(misses, [0, 0, 0, 0, 5]).x
    tank = measure_tank(np.vstack([points, [(30, 4, 0), (-12, 9, 1), (0, 0, 11)]]))
    assert tank.diameter == pytest.approx(2 * plain[4], abs=0.0005)
    assert tank.cylinder.lean == pytest.approx(plain[2:4], abs=1e-4)


def test_the_uncertainty_grows_as_the_arc_shortens_and_holds_the_truth():
    tanks = [measure_tank(TankScene(oval=0.004, seen_degrees=seen).cloud(1500)[0]) for seen in (360, 150, 60)]
    doubts = [tank.diameter_uncertainty for tank in tanks]
    assert doubts[0] < 0.001 < 0.005 < doubts[1] < doubts[2] / 2
    assert all(abs(tank.diameter - 18.288) < tank.diameter_uncertainty for tank in tanks)


def test_a_neighbour_is_named_and_can_be_chosen():
    points = np.vstack([shaft(3000, 10, lambda b, z: 6), shaft(1500, 8, lambda b, z: 4, lambda z: (15, 0))])
    tank = measure_tank(points)
    assert (tank.diameter, tank.others[0].radius) == pytest.approx((12, 4), abs=0.002)
    chosen = measure_tank(points, selection=Selection((14, 1), (2, 5)))
    assert (chosen.diameter, chosen.bottom, chosen.top) == pytest.approx((8, 2, 5), abs=0.03)


@pytest.mark.parametrize(
    ("points", "near", "message"),
    [
        (np.random.default_rng(0).random((3000, 3)) * (10, 0.004, 8), None, "flat"),
        (np.random.default_rng(0).random((3000, 3)) * (10, 10, 0.004), None, "no upright surface"),
        (shaft(4000, 8, lambda b, z: 5 * square(b)), None, "not round"),
        (shaft(4000, 8, lambda b, z: 5 * square(b)), (0, 0), "not round"),
        (shaft(3000, 10, lambda b, z: 8 - 0.5 * z), None, "changes with height"),
        (shaft(3000, 30, lambda b, z: 3 - 0.01 * z, seen_degrees=170), None, "changes with height"),
        (shaft(4000, 65, hyperboloid, ground=50), None, "changes with height"),
        (shaft(100, 0.01, lambda b, z: 5), None, "one level"),
        (np.eye(3), None, "points to work on: 3,"),
    ],
)
def test_what_is_no_cylinder_is_refused(points, near, message):
    with pytest.raises(GeometryError, match=message):
        measure_tank(points, selection=Selection(near))


def test_tolerances_follow_the_standard_unless_given():
    assert astuple(filled_in(TankTolerances(standard="api650"), 18, 12)) == ("api650", 5, 19, None)
    assert astuple(filled_in(TankTolerances(), 50, 20)) == ("api653", 6.35, 25.4, 76.2)
    assert astuple(filled_in(TankTolerances(lean_mm_per_m=2, base_radius_mm=10), 8, 6)) == ("api653", 2, 10, 30)
    assert [verdict(value, 1, 10) for value in (8, 10.5, 12)] == [WITHIN, UNDECIDED, EXCEEDED]
    for wrong in ({"standard": "din"}, {"lean_mm_per_m": math.nan}):
        with pytest.raises(GeometryError):
            TankTolerances(**wrong)
