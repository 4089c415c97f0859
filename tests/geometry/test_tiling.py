from itertools import pairwise, permutations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geometry.angles import GON
from geometry.camera import Calibration, View
from geometry.errors import GeometryError
from geometry.route import short_route, turn_angles
from geometry.sight import polar_to_point
from geometry.tiling import FieldOfView, cover

CAMERA = Calibration(2560, 1920, 9476.56, 1307.03, 947.9, roll=0.003, offset=(0.016, 0.061, 0.055))
USABLE = FieldOfView.of(CAMERA, margin_px=5, nearest_m=40)
corners = st.tuples(st.floats(-50 * GON, 50 * GON), st.floats(40 * GON, 150 * GON))


@settings(max_examples=40)
@given(st.lists(corners, min_size=2, max_size=5), st.floats(0.05, 0.5))
def test_every_part_of_a_region_is_in_some_frame_across_north_and_when_steep(path, overlap):
    region = shapely.LineString(path).buffer(2 * GON)
    points = polar_to_point(np.zeros(3), *shapely.get_coordinates(region.segmentize(0.2 * GON)).T, 40.0)
    views = [View(CAMERA, (0, 0, 0), *direction) for direction in cover(region, USABLE, overlap)]
    assert np.any([view.shows(points) for view in views], axis=0).all()


def test_a_diagonal_needs_far_fewer_frames_than_its_rectangle():
    crack = shapely.LineString([(0, 70 * GON), (80 * GON, 130 * GON)]).buffer(0.5 * GON)
    assert len(cover(crack, USABLE, 0.2)) < 0.4 * len(cover(crack.envelope, USABLE, 0.2))


def test_neighbours_share_one_frame_centred_on_them():
    pair = shapely.MultiPoint([(0, 100 * GON), (10 * GON, 104 * GON)]).buffer(GON)
    assert cover(pair, USABLE, 0.2) == [pytest.approx((5 * GON, 102 * GON))]


def test_the_zenith_is_refused():
    with pytest.raises(GeometryError, match="straight above"):
        cover(shapely.box(0, 0.01, 1, 0.5), USABLE, 0.2)


@pytest.mark.parametrize("seed", range(5))
def test_the_route_is_near_the_shortest(seed):
    stops = np.random.default_rng(seed).uniform((-0.6, 1), (0.6, 1.6), (7, 2)) % (2 * np.pi)

    def length(order):
        return sum(turn_angles(a, b) for a, b in pairwise([np.array([0, 1.5]), *stops[list(order)]]))

    route = short_route(list(map(tuple, stops)), (0, 1.5))
    assert sorted(route) == list(range(7))
    assert length(route) < 1.2 * min(map(length, permutations(range(7))))
