import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from geometry.errors import GeometryError
from geometry.face import FaceFrame, check_outline, fit_face_frame
from geometry.sampling import grid_in, refinement, spread_over
from geometry.surface import fit_inside, fit_surface

ARCH = FaceFrame(0.0, 60.0, math.pi, 1 / 80)
FACE = shapely.Polygon([(-50, 50), (50, 50), (15, 0), (-15, 0)])
SQUARE = np.array([(0, 0, 0), (4, 0, 0), (4, 0, 4), (0, 0, 4)], float)


def on_arch(places, bulge=0.0):
    along, height = places.T
    offset = 0.004 * (height - 25) ** 2 + 2e-5 * along**2 * (50 - height)
    return ARCH.roll_up(along, height, offset + bulge * np.exp(-((along - 20) ** 2 + (height - 35) ** 2) / 50))


@given(st.floats(-3, 3), st.sampled_from([0, 0.01, -0.02]), st.floats(-60, 60), st.floats(-10, 10))
def test_unrolling_is_undone(facing, curvature, along, offset):
    frame = FaceFrame(5.0, -7.0, facing, curvature)
    place = np.array([along, 12.0, offset])
    assert frame.unroll(frame.roll_up(*place[:, None]))[0] == pytest.approx(place, abs=1e-9)


def test_along_runs_to_the_viewers_right_and_offset_towards_the_viewer():
    frame = fit_face_frame(SQUARE, viewer=np.array([2.0, -30.0, 0.0]))
    assert frame.unroll(np.array([3.0, -1.0, 2.0])) == pytest.approx((1, 2, 1), abs=1e-3)


def test_the_radius_of_a_battered_arch_is_found():
    along, height = spread_over(FACE, 60).T
    frame = fit_face_frame(ARCH.roll_up(along, height, 0.1 * (25 - height)), viewer=np.zeros(3))
    assert 1 / frame.curvature == pytest.approx(80, rel=0.1)


def test_plants_and_shots_past_the_edge_are_left_out():
    rng, places = np.random.default_rng(0), spread_over(FACE, 70)
    points = on_arch(places) + rng.normal(0, 0.002, (70, 3))
    points[[5, 40, 55], 1] += (25, -0.3, -0.08)
    fit = fit_surface(ARCH, points, FACE)
    assert np.flatnonzero(~fit.kept).tolist() == [5, 40, 55]
    assert np.sqrt(np.mean(fit.surface.gaps(on_arch(grid_in(FACE, 1.0))) ** 2)) < 0.004


@pytest.mark.parametrize("bulge", [0.1, 0.4, 0.8, 1.2, -0.8])
def test_the_grid_is_refined_where_the_surface_bends(bulge):
    places, rings = spread_over(FACE, 55), [on_arch(shapely.get_coordinates(FACE.segmentize(4))[:-1])]
    while len(extra := refinement(fit := fit_inside(ARCH, on_arch(places, bulge), rings), FACE, places, 0.01, 24)):
        places = np.vstack([places, extra])
        assert len(places) <= 400
    assert np.sqrt(np.mean(fit.surface.gaps(on_arch(grid_in(FACE, 1.0), bulge)) ** 2)) < 0.01
    assert np.median(np.linalg.norm(places[55:] - (20, 35), axis=1)) < 20


def test_rays_meet_the_surface_or_miss_it():
    surface = fit_surface(ARCH, on_arch(spread_over(FACE, 60)), FACE).surface
    target = on_arch(np.array([(20.0, 40.0)]))[0]
    rays = np.array([target / np.linalg.norm(target), (0, 0, 1)])
    hit, miss = surface.cast(lambda distances: rays * distances[:, None], 2)
    assert hit == pytest.approx(target, abs=0.003)
    assert np.isnan(miss).all()


def test_areas_are_true_on_a_slope():
    region, plane = shapely.box(0, 0, 10, 10), FaceFrame(0, 0, 0, 0)
    along, height = spread_over(region, 16).T
    surface = fit_surface(plane, plane.roll_up(along, height, -0.75 * height), region).surface
    assert surface.true_area(shapely.box(4, 4, 5, 5)) == pytest.approx(1.25, rel=1e-4)


def test_too_few_points_are_refused():
    with pytest.raises(GeometryError, match="needs 6"):
        fit_surface(ARCH, SQUARE, FACE)


@pytest.mark.parametrize(
    ("rings", "message"),
    [
        ([SQUARE[[0, 2, 1, 3]]], "crosses itself"),
        ([SQUARE, SQUARE + np.array([10, 0, 0])], "Hole 1 lies outside"),
        ([SQUARE / 4 + 1, SQUARE], "leave nothing"),
        ([SQUARE[:, [0, 2, 1]]], "upright face"),
    ],
)
def test_bad_outlines_are_explained(rings, message):
    with pytest.raises(GeometryError, match=message):
        check_outline(rings)
