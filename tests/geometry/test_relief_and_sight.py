"""Sloping frames, steps and ribs, and the tracing of obstacles, against geometry that is worked out by hand."""

import math

import numpy as np
import pytest
import shapely

from geometry.face import FaceFrame, fit_face_frame
from geometry.profile import RIBS, STEPS, Profile, ribs_in, ribs_in_cloud, steps_from, steps_in_cloud
from geometry.profiled_surface import ProfiledSurface
from geometry.silhouette import Tracer
from geometry.surface import Surface

RISER, TREAD = 0.9, 0.72
PITCH, SLOPE = math.hypot(RISER, TREAD), math.atan2(TREAD, RISER)
DEPTH, RISER_SHARE = RISER * TREAD / PITCH, RISER**2 / PITCH**2


def stairs(up):
    """How far steps lie behind the plane of their edges."""
    return np.interp(up / PITCH % 1, (0, 1 - RISER_SHARE, 1), (0, -DEPTH, 0))


def flat(frame, bounds=(-5, 0, 5, 10 * PITCH)):
    return Surface(frame, np.array(bounds, float), lambda places: np.zeros(len(places)))


@pytest.mark.parametrize("slope", [0.3, SLOPE, 1.2, math.pi / 2, -0.5])
def test_a_slope_is_unrolled_true_to_scale(slope):
    up = np.array([0, math.sin(slope), math.cos(slope)])
    corners = np.array([(-9, 0), (14, 0), (11, 8), (0, 8), (-7, 8)]) @ np.array([(1, 0, 0), up]) + (3, 50, -4)
    viewer = corners.mean(axis=0) + 60 * np.cross((1, 0, 0), up) + (20, -5, 0)
    frame = fit_face_frame(corners, viewer)
    assert frame.polygon([corners]).area == pytest.approx(8 * (23 + 18) / 2)
    assert frame.unroll(viewer)[2] > 50 and frame.slope == pytest.approx(slope)
    assert frame.roll_up(*frame.unroll(corners).T) == pytest.approx(corners)


@pytest.mark.parametrize(("curvature", "slope"), [(0, 0.7), (0.01, 0.6), (-0.02, 0.6), (0, math.pi / 2)])
def test_rays_and_normals_hold_on_cones_and_floors(curvature, slope):
    surface = flat(FaceFrame(2, 80, math.pi, curvature, slope, 5), (-20, -5, 20, 15))
    places = np.random.default_rng(1).uniform((-20, -5), (20, 15), (50, 2))
    points = surface.points(places)
    assert surface.met_from(np.array([10.0, 0, 40]), points) == pytest.approx(points, abs=1e-4)
    assert surface.frame.normals(places, *np.zeros((3, 50))) == pytest.approx(surface.normals(places), abs=1e-4)


def test_treads_that_no_shot_reached_are_made_level():
    up = np.concatenate([step * PITCH + np.linspace(0.6, PITCH - 0.005, 5) for step in range(8)])
    profile = steps_from([np.column_stack([up, stairs(up)])])
    between = np.linspace(up[0], up[-1], 500)
    assert (
        np.abs(profile.at(np.column_stack([between, between])) - stairs(between)).max() < 0.015
    )  # the edge was missed by 5 mm


def test_from_below_the_treads_are_unseen_and_from_above_they_are_not():
    up = np.sort(np.concatenate([np.arange(12) * PITCH, (np.arange(11) + 1 - RISER_SHARE) * PITCH]))
    surface = ProfiledSurface(flat(FaceFrame(0, 0, math.pi, 0, SLOPE)), [Profile(STEPS, tuple(up), tuple(stairs(up)))])
    region = shapely.box(-5, 0, 5, 10 * PITCH)
    assert surface.part_seen(region, (0, -2000, 4)).area / region.area == pytest.approx(RISER_SHARE, abs=0.025)
    assert surface.part_seen(region, (20, -60, 50)).area / region.area > 0.97
    assert surface.true_area(region) == pytest.approx(10 * 10 * (RISER + TREAD), rel=1e-3)


def test_a_rib_shows_a_side_and_a_pier_shows_a_gap():
    base = [(along, 0) for along in (0, 1, 2, 2.99, 5.6, 7)]
    front = [(along, 1.2) for along in (3.001, 3.5, 4.5, 5)]
    side = [(3, out) for out in np.arange(0.1, 1.2, 0.15)]
    (rib,) = ribs_in(section := np.array(base + front + side), section)
    assert np.interp([2.9, 3.1, 4.9, 5.1], *rib.T) == pytest.approx([0, 1.2, 1.2, 0])
    section = np.array(base + front + side[4:])
    assert ribs_in(section, section) == []


def test_a_dense_scan_gives_steps_and_ribs_and_a_plain_wall_neither():
    rng = np.random.default_rng(2)
    places = rng.uniform((0, 0), (10, 9), (60_000, 2))
    noise = rng.normal(0, 0.002, len(places))
    (steps,) = steps_in_cloud(places, stairs(places[:, 1]) + noise)
    assert np.percentile(np.abs(steps.at(places) - stairs(places[:, 1])), 98) < 0.015
    side = np.column_stack([np.full(900, 4.0), rng.uniform(0, 9, 900)])
    gaps = np.append(1.1 * (np.abs(places[:, 0] - 5) < 1) + noise, rng.uniform(0, 1.1, 900))
    (ribs,) = ribs_in_cloud(np.vstack([places, side]), gaps)
    assert ribs.axis == RIBS and ribs.at(np.array([(3.9, 0), (5, 0), (6.1, 0)])) == pytest.approx([0, 1.1, 0], abs=0.01)
    assert steps_in_cloud(places, noise) == ribs_in_cloud(places, noise) == []


def traced(view, obstacle):
    spots = []
    tracer = Tracer(
        view, 0.8, np.empty((0, 2)), spots.append, lambda: shapely.contains_xy(obstacle, np.reshape(spots, (-1, 2)))
    )
    return tracer.trace(), len(spots)


@pytest.mark.parametrize("seed", range(6))
def test_a_narrow_pier_that_stands_in_water_is_never_missed(seed):
    left, top = np.random.default_rng(seed).uniform((4, 2), (24, 10))
    view, pier = shapely.Polygon([(0, 0), (30, 0), (26, 20), (3, 20)]), shapely.box(left, top, left + 0.8, 30)
    water = shapely.Polygon([(-1, 18), (31, 18.6), (31, 30), (-1, 30)])
    found, shots = traced(view, pier | water)
    assert found.complete and shots < 450
    assert (found.region - water).area == pytest.approx((pier - water).area, rel=0.2)
    assert (found.region & water).area == pytest.approx((view & water).area, rel=0.05)


def test_a_clear_view_costs_two_rows_of_shots_and_a_ragged_one_is_not_called_clear():
    view = shapely.box(0, 0, 30, 20)
    found, shots = traced(view, shapely.Polygon())
    assert found.region.is_empty and shots <= 2 * (30 / 0.76 + 2)
    leaves = shapely.multipoints(np.random.default_rng(0).uniform((0, 0), (30, 20), (300, 2))).buffer(0.5)
    found, _ = traced(view, leaves)
    assert not found.complete and (found.region & leaves).area > 0.7 * (view & leaves).area
