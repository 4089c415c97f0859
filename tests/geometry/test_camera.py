import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geometry.angles import GON, other_face, wrap_positive, wrap_signed
from geometry.camera import Calibration, View
from geometry.camera_fit import Correction, Ties, fit_correction
from geometry.grid import Grid
from geometry.sight import direction_to, polar_to_point

OVERVIEW = Calibration(2560, 1920, 9476.56, 1307.03, 947.908, offset=(0.016, 0.061, 0.055))
BENT = Correction(0.002, 20, -25, 0.005, 0.03, 0.003, -0.001)
STATION = (10.0, -20.0, 3.0)


def test_projection_agrees_with_opencv():
    camera = Calibration(2560, 1920, 9476.56, 1307.03, 947.9, roll=0.003, k1=-0.05)
    rays = np.random.default_rng(1).uniform((-0.13, 1, -0.1), (0.13, 1, 0.1), (50, 3))
    matrix = np.array([[9476.56, 0, 1307.03], [0, 9476.56, 947.9], [0, 0, 1]])
    right_down_forward = rays[:, [0, 2, 1]] * (1, -1, 1)
    expected = cv2.projectPoints(
        right_down_forward, np.array([0, 0, 0.003]), np.zeros(3), matrix, np.array([-0.05, 0, 0, 0])
    )
    assert camera.to_pixels(rays) == pytest.approx(expected[0][:, 0], abs=1e-6)


@given(
    st.floats(0, math.tau), st.floats(0.3, math.tau - 0.3), st.floats(0, 2559), st.floats(0, 1919), st.floats(5, 300)
)
def test_a_pixel_comes_back_from_its_point(hz, zenith, u, v, distance):
    view = View(BENT.applied(OVERVIEW), STATION, hz, zenith)
    assert view.project(view.points_at(np.array([u, v]), distance)) == pytest.approx((u, v), abs=1e-4)


@pytest.mark.parametrize(("distance", "parallax"), [(25, 22), (60, 9)])
def test_parallax_is_the_published_one_and_stays_put_in_face_two(distance, parallax):
    point = polar_to_point(STATION, 1.0, 1.4, distance)
    first, second = (View(OVERVIEW, STATION, *angles).project(point) for angles in ((1.0, 1.4), other_face(1.0, 1.4)))
    assert math.dist(first, (OVERVIEW.u0, OVERVIEW.v0)) == pytest.approx(parallax, abs=0.5)
    assert first[0] < OVERVIEW.u0 and first[1] > OVERVIEW.v0
    assert second == pytest.approx(first, abs=1e-3)


def test_the_small_angle_rule_is_far_off_in_a_steep_frame():
    view = View(Calibration(2560, 1920, 9476.56, 1279.5, 959.5), STATION, 0.5, 129.6 * GON)
    hz, zenith = direction_to(STATION, view.points_at(np.array([2559.5, 1919.5]), 60.0))
    by_rule = np.array([hz - view.hz, zenith - view.zenith]) / (0.0068 * GON)
    assert by_rule[0] - 1280 == pytest.approx(198, abs=0.5)


def test_nothing_behind_the_camera_is_shown():
    assert not View(OVERVIEW, STATION, 0.0, math.pi / 2).shows(np.array([10.0, -80.0, 3.0]))


def test_a_wrong_camera_is_recovered_from_ties_with_false_ones_among_them():
    rng = np.random.default_rng(2)
    views = [View(OVERVIEW, STATION, *angles) for angles in ((0, 1.3), (0.1, 1.3), (6.2, 1.38), other_face(0.03, 1.25))]
    ties = []
    for second in views[1:]:
        pixels, distances = rng.uniform(0, (2559, 1919), (200, 2)), np.full(200, 60.0)
        seen = BENT.view(second).project(BENT.view(views[0]).points_at(pixels, distances)) + rng.normal(
            0, 0.1, (200, 2)
        )
        seen[:15] += rng.uniform(-30, 30, (15, 2))
        ties.append(Ties(views[0], second, pixels, seen, distances))
    found = fit_correction(ties, Correction(), 0.3).applied(OVERVIEW)
    border = OVERVIEW.border()
    assert np.abs(found.to_pixels(BENT.applied(OVERVIEW).to_rays(border)) - border).max() < 0.1


def test_national_grid_coordinates_lose_nothing():
    grid, point = Grid((440600.0, 5003200.0, 1300.0), 0.9996), (440612.3456, 5003288.9463, 1333.6928)
    assert grid.to_grid(grid.to_project(point)) == pytest.approx(point, abs=1e-8)
    assert grid.to_project((440699.96, 5003200, 1400)) == pytest.approx((100, 0, 100))


def test_angles_wrap():
    assert wrap_positive(-1e-20) == 0
    assert wrap_signed(399 * GON) == pytest.approx(-GON)
