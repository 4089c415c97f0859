import math

import numpy as np
import pytest
import shapely
from scipy.integrate import quad

from geometry.errors import GeometryError
from geometry.face import check_outline, fit_face_frame, fit_outline_frame
from geometry.mesh import area_of
from geometry.meshing import mesh_scans
from geometry.surface import fit_surface

AXIS = np.array([120.0, -45.0])
SOUTH = np.array([120.0, -200.0, 2.0])


def tank(height):
    return np.full(np.shape(height), 7.5)


def tower(height):
    return 22 * np.sqrt(1 + ((height - 75) / 55) ** 2)


def on_shell(radius, azimuth, height, proud=0.0):
    azimuth, height = np.broadcast_arrays(azimuth, height)
    reach = radius(height) + proud
    return np.column_stack([AXIS[0] + reach * np.sin(azimuth), AXIS[1] + reach * np.cos(azimuth), height])


def rings(radius, top, count=24):
    azimuths = np.arange(count) * math.tau / count + 0.1
    return [on_shell(radius, azimuths, 0.0), on_shell(radius, azimuths[::-1], top)]


def meshed(radius, top, outline):
    rng = np.random.default_rng(0)
    azimuth, height = rng.uniform(0, math.tau, 100_000), rng.uniform(-0.02 * top, 1.02 * top, 100_000)
    points = on_shell(radius, azimuth, height, rng.normal(0, 0.002, len(height)))
    frame = fit_outline_frame(outline, SOUTH)
    region = frame.polygon(outline)
    return mesh_scans(fit_surface(frame, points[:150], region).surface, region, [points]).mesh


def length_on(mesh, start, end):
    return np.linalg.norm(np.diff(mesh.points(np.linspace(start, end, 2000)), axis=0), axis=1).sum()


@pytest.mark.parametrize(("radius", "top", "tolerance"), [(tank, 12.0, 0.001), (tower, 100.0, 0.0015)])
def test_a_shell_is_meshed_all_round(radius, top, tolerance):
    mesh = meshed(radius, top, rings(radius, top))
    errors = np.linalg.norm(mesh.vertices[:, :2] - AXIS, axis=1) - radius(mesh.vertices[:, 2])
    assert np.sqrt(np.mean(errors**2)) < tolerance

    def slant(height):
        return math.hypot(1, (radius(height + 0.01) - radius(height - 0.01)) / 0.02)

    area = quad(lambda height: math.tau * radius(height) * slant(height), 0, top)[0]
    assert mesh.true_area(mesh.region) == pytest.approx(area, rel=2e-4)
    assert area_of(mesh.vertices, mesh.triangles) == pytest.approx(area, rel=2e-3)
    assert length_on(mesh, (1, 0), (1, top)) == pytest.approx(quad(slant, 0, top)[0], rel=2e-4)

    half, level = mesh.frame.girth / 2, 0.75 * top
    round_it = np.array([(-half, level), (half, level)])
    assert length_on(mesh, *round_it) == pytest.approx(math.tau * radius(level), rel=2e-4)
    assert mesh.points(round_it[0]) == pytest.approx(mesh.points(round_it[-1] - (1e-9, 0)), abs=1e-6)
    stretch = radius(level) * abs(mesh.frame.curvature)
    assert length_on(mesh, (half - 1, level), (half + 1, level)) == pytest.approx(2 * stretch, rel=1e-3)
    astride = shapely.box(half - 1, level - 0.5, half + 1, level + 0.5)
    assert mesh.true_area(astride) == pytest.approx(2 * stretch, rel=1e-3)

    front_and_back = np.array([(0, level), (half - 0.01, level)])
    assert mesh.blocked(SOUTH, mesh.points(front_and_back)).tolist() == [False, True]
    assert mesh.normals(front_and_back) == pytest.approx(np.array([(0, -1, 0), (0, 1, 0)]), abs=0.02)


@pytest.mark.parametrize(("viewer", "sign"), [(SOUTH, -1), (None, -1), (np.array([121.0, -44.0, 2.0]), 1)])
@pytest.mark.parametrize("count", [4, 24])
def test_the_frame_of_a_tank_faces_the_viewer_and_has_its_seam_to_the_north(viewer, sign, count):
    frame = fit_outline_frame(rings(tank, 12.0, count), viewer)
    assert frame.curvature == pytest.approx(sign / 7.5)
    assert np.abs(frame.unroll(on_shell(tank, [0.0], 3.0))[0]) == pytest.approx((7.5 * math.pi, 3, 0), abs=1e-4)
    assert frame.polygon(rings(tank, 12.0, count)).area == pytest.approx(15 * math.pi * 12)


def test_a_hole_across_the_seam_is_cut_from_both_ends():
    outline = [*rings(tank, 12.0), on_shell(tank, [-0.1, 0.1, 0.1, -0.1], np.array([2.0, 2, 4, 4]))]
    check_outline(outline)
    frame = fit_outline_frame(outline, SOUTH)
    assert frame.polygon(outline).area == pytest.approx(15 * math.pi * 12 - 3)
    assert len(frame.polygon(outline[2:]).geoms) == 2


def test_an_open_shell_has_its_seam_in_the_opening():
    azimuths = np.linspace(2.0, 7.0, 12)
    edge = np.vstack([on_shell(tower, azimuths, 0.0), on_shell(tower, azimuths[::-1], 100.0)])
    check_outline([edge])
    frame = fit_face_frame(edge, SOUTH)
    assert frame.polygon([edge]).bounds == pytest.approx(
        np.array([2.5, 0, -2.5, 100 * frame.curvature]) / frame.curvature
    )


def test_the_edge_of_a_battered_wall_is_no_shell_although_it_is_a_circle_in_plan():
    turn = np.arange(12) * math.tau / 12
    edge = 5 * np.column_stack([np.cos(turn), np.sin(turn), np.sin(turn)])
    assert abs(fit_face_frame(edge, SOUTH).curvature) < 1e-3


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_one_ring_does_not_bound_a_shell(slope):
    azimuths = np.arange(24) * math.tau / 24
    with pytest.raises(GeometryError, match="a ring at the foot and one at the top"):
        check_outline([on_shell(tank, azimuths, slope * np.sin(3 * azimuths))])
