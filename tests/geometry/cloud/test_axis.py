import numpy as np
import pytest
import shapely

from geometry.cloud.round.alpha_shape import alpha_shape
from geometry.cloud.round.axis import measure_axis
from geometry.cloud.round.sample import Selection
from geometry.cloud.round.section import ALPHA_SHAPE, CIRCLE, NO_RING, OVAL, SET_OFF, SHORT_ARC, TOO_FEW
from geometry.errors import GeometryError
from tests.round_scenes import SHAFTS, TURN, bent, janowski, janowski_axis, named_shaft, polar, shaft, square


def misses(axis, truth):
    centres = axis.centres
    return np.linalg.norm(centres[:, :2] - np.column_stack(truth(centres[:, 2])), axis=1)


def test_the_alpha_shape_of_a_ring_with_a_recess_is_its_polygon():
    polygon = shapely.Polygon([(0, 0), (6, 0), (6, 2), (2, 2), (2, 5), (0, 5)])
    ring = shapely.get_coordinates(polygon.segmentize(0.05)) + np.array([500_000, 5_000_000])
    shape = alpha_shape(ring, 0.12)
    assert shape.area == pytest.approx(polygon.area, abs=0.01)
    assert shape.centre - (500_000, 5_000_000) == pytest.approx(polygon.centroid.coords[0], abs=0.001)
    assert alpha_shape(ring, 10).area == pytest.approx(polygon.convex_hull.area)


def test_janowskis_simulation():
    axis = measure_axis(janowski(seed=7), 0.2, Selection(heights=(0, 2)))
    assert axis.centres[:, 2] == pytest.approx(np.arange(0.1, 2, 0.2))
    assert misses(axis, janowski_axis).max() < 0.004
    alpha = np.array([section.outline.centre - janowski_axis(section.height) for section in axis.sections])
    assert 0.001 < np.sqrt(np.mean(alpha**2)) < 0.005


@pytest.mark.parametrize(
    ("name", "method", "most"),
    [
        ("chimney from one side", CIRCLE, 0.003),
        ("oval silo", ALPHA_SHAPE, 0.004),
        ("oval silo, a quarter hidden", OVAL, 0.004),
        ("square pier", ALPHA_SHAPE, 0.015),
    ],
)
def test_each_shaft_gets_the_method_that_suits_it(name, method, most):
    axis = measure_axis(named_shaft(name, 6000, seed=2), SHAFTS[name][0] / 6)
    assert [section.method for section in axis.sections] == [method] * 6
    assert misses(axis, bent).max() < most


def test_a_cooling_tower_is_followed_through_its_throat():
    axis = measure_axis(named_shaft("cooling tower", 4000), 5)
    assert len(axis.centres) == 13 and misses(axis, bent).max() < 0.004


def test_sections_without_a_centre_say_why():
    points = shaft(5000, 10, lambda b, z: 3)
    heights, bearings = points[:, 2], np.arctan2(points[:, 0], points[:, 1]) % TURN
    axis = measure_axis(points[(heights // 1 != 3) & ((heights // 1 != 6) | (bearings < 0.7))], 1)
    assert {s.height: s.reason for s in axis.sections if not s.method} == {3.5: TOO_FEW, 6.5: SHORT_ARC}
    deviations = axis.deviations(points)
    assert np.isnan(deviations[heights // 1 == 6]).all() and np.nanstd(deviations) == pytest.approx(2, abs=0.2)


def test_the_columns_under_a_tower_are_not_its_wall():
    columns = [
        shaft(60, 2, lambda b, z: 0.2, lambda z, t=t: (8 * np.sin(t), 8 * np.cos(t))) for t in np.arange(21) * 0.3
    ]
    axis = measure_axis(np.vstack([shaft(1500, 8, lambda b, z: 8) + np.array([0, 0, 2]), *columns]), 2)
    assert axis.centres[:, 2].tolist() == [3, 5, 7, 9]


def test_eaves_are_not_the_top_of_the_shaft_but_a_step_half_way_is_part_of_it():
    wall = shaft(4000, 9.5, lambda b, z: np.where(z < 5, 4.1, 4))
    eaves = shaft(200, 0.5, lambda b, z: 4.15, lambda z: (0.03 + 0 * z, 0 * z)) + np.array([0, 0, 9.5])
    axis = measure_axis(np.vstack([wall, eaves]), 0.5)
    assert {s.height: s.reason for s in axis.sections if not s.method} == {9.75: SET_OFF}
    assert np.abs(axis.centres[:, :2]).max() < 0.001


def test_repeated_points_count_once():
    points = shaft(1000, 4, lambda b, z: 3)
    once, often = (measure_axis(np.repeat(points, copies, axis=0), 1).centres for copies in (1, 6))
    assert often == pytest.approx(once, abs=1e-4)


def test_an_open_square_gives_no_centre():
    points = shaft(5000, 5, lambda b, z: 2 * square(b))
    axis = measure_axis(points[(points[:, 2] // 1 != 2) | (points[:, 0] < 1)], 1)
    assert [section.reason for section in axis.sections] == ["", "", NO_RING, "", ""]


def test_rings_measured_at_round_heights_are_not_split():
    bearings, heights = np.mgrid[0:TURN:11j, 0:12:4j][:, :-1].reshape(2, -1)
    axis = measure_axis(polar(bearings, 4, heights, bent(heights)) + np.random.default_rng(0).normal(0, 0.001, (40, 3)))
    assert axis.centres[:, 2] == pytest.approx([0, 4, 8, 12], abs=0.002)
    assert misses(axis, bent).max() < 0.002


@pytest.mark.parametrize(
    ("size", "step", "message"), [((9, 0.004, 8), 1, "no shaft"), ((5, 5, 5), 1, "no shaft"), ((9, 0, 8), 0, "step")]
)
def test_what_is_no_shaft_is_refused(size, step, message):
    with pytest.raises(GeometryError, match=message):
        measure_axis(np.random.default_rng(0).random((1500, 3)) * size, step)
