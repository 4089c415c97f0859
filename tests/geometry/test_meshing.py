import math

import numpy as np
import pytest
import shapely

from geometry.errors import GeometryError
from geometry.face import FaceFrame
from geometry.mesh import area_of, smooth_mesh
from geometry.meshing import mesh_scans
from geometry.sampling import grid_in
from geometry.surface import Surface

ARCH = FaceFrame(3.0, 40.0, math.pi, 1 / 30)
DOOR = shapely.box(-0.53, 1.02, 0.51, 2.04)
FACE = shapely.Polygon([(-4.03, 0.02), (3.98, 0.04), (5.01, 6.03), (-5.02, 5.97)]).difference(DOOR)
SPOT = np.array([2.0, 3.5])
VIEWER = np.array([3.0, 10.0, 1.0])


def belly(places):
    """Battered at the foot, overhanging at the top."""
    return 0.1 * (places[..., 1] - 3) ** 2 + 0.01 * places[..., 0] ** 2


TRUE = Surface(ARCH, np.array(FACE.bounds), belly)
SMOOTH = Surface(ARCH, np.array(FACE.bounds), lambda places: belly(places) + 0.005 * np.sin(places[..., 0] / 2))


def scanned(extra=lambda places, rng: 0.0, seed=0, window=(-6, -1, 6, 7), spacing=0.04):
    """`extra` is added to the offsets; NaN loses the point."""
    rng = np.random.default_rng(seed)
    places = grid_in(shapely.box(*window), spacing)
    places += rng.uniform(-0.3, 0.3, places.shape) * spacing
    points = ARCH.roll_up(*places.T, belly(places) + extra(places, rng) + rng.normal(0, 0.002, len(places)))
    return points[~np.isnan(points[:, 0])]


def within(places, radius):
    return np.linalg.norm(places - SPOT, axis=1) < radius


def rms(values):
    return math.sqrt(np.mean(values**2))


@pytest.fixture(scope="module")
def sound():
    return mesh_scans(SMOOTH, FACE, [scanned()])


def test_the_mesh_follows_the_scan_and_not_the_smooth_surface(sound):
    assert rms(TRUE.gaps(sound.mesh.vertices)) < 0.0006
    assert sound.scans[0].noise == pytest.approx(0.0019, rel=0.1)
    assert sound.rms == pytest.approx(0.0018, rel=0.1)
    assert not sound.plants.any()
    assert sound.scans[0].misalignment is None


def test_triangles_fill_the_outline_exactly_and_face_the_viewer(sound):
    assert area_of(sound.mesh.vertices, sound.mesh.triangles) == pytest.approx(sound.mesh.true_area(FACE), rel=1e-3)
    mesh = smooth_mesh(TRUE, FACE)
    flat = shapely.polygons(mesh.places[mesh.triangles])
    assert shapely.area(flat).sum() == pytest.approx(FACE.area, rel=1e-6)
    assert shapely.covers(FACE.buffer(1e-6), flat).all()
    first, second, third = mesh.vertices[mesh.triangles.T]
    assert (np.sum(np.cross(second - first, third - first) * (VIEWER - first), axis=1) > 0).all()
    edges = np.sort(np.vstack([mesh.triangles[:, pair] for pair in ([0, 1], [1, 2], [2, 0])]), axis=1)
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    open_length = np.linalg.norm(np.subtract(*mesh.places[edges[uses == 1].T]), axis=1).sum()
    assert open_length == pytest.approx(FACE.length, rel=1e-6)


def test_points_and_normals_exist_only_on_the_face(sound):
    mesh = sound.mesh
    places = np.array([[(2, 3.5), (-3, 5.5)], [(0, 1.5), (9, 3)], [(np.nan, 3), (4.9, 0.5)]])
    assert mesh.measured(places).tolist() == [[True, True], [False, False], [False, False]]
    assert mesh.points(places[0]) == pytest.approx(TRUE.points(places[0]), abs=0.002)
    assert mesh.normals(places[0]) == pytest.approx(TRUE.normals(places[0]), abs=0.02)
    assert np.isnan([mesh.points(places)[1:], mesh.normals(places)[1:]]).all()
    assert mesh.points(mesh.places) == pytest.approx(mesh.vertices)


def test_areas_are_true_on_a_slope():
    plane = FaceFrame(0, 0, 0, 0)
    mesh = smooth_mesh(Surface(plane, np.array(FACE.bounds), lambda places: -0.75 * places[:, 1]), FACE)
    assert mesh.true_area(shapely.box(1.013, 3.007, 1.033, 3.017)) == pytest.approx(1.25 * 0.0002)
    assert mesh.true_area(shapely.box(-20, -20, 20, 20)) == pytest.approx(1.25 * FACE.area)
    assert mesh.true_area(DOOR) == 0


def test_the_belly_hides_the_waist_from_someone_close_below(sound):
    mesh, waist = sound.mesh, sound.mesh.points(np.array([(2.0, 3.0), (np.nan, 0)]))
    assert not mesh.blocked(VIEWER, mesh.vertices).any()
    assert mesh.blocked(VIEWER, waist).tolist() == [False, True]
    assert mesh.blocked(ARCH.roll_up(*np.array([2.0, -1.0, 1.0])), waist[:1]).all()


def test_outliers_are_counted_and_do_no_harm():
    def strays(places, rng):
        return np.where(rng.random(len(places)) < 0.05, rng.uniform(0.03, 0.9, len(places)), 0)

    meshing = mesh_scans(SMOOTH, FACE, [scanned(strays)])
    assert np.abs(TRUE.gaps(meshing.mesh.vertices)).max() < 0.003
    assert meshing.scans[0].outliers == pytest.approx(0.05 * meshing.scans[0].on_face, rel=0.1)


@pytest.mark.parametrize("relief", [-0.04, 0.06], ids=["spall", "plinth"])
def test_solid_relief_is_kept(relief):
    meshing = mesh_scans(SMOOTH, FACE, [scanned(lambda places, rng: relief * within(places, 0.25))])
    assert meshing.mesh.measured(SPOT)
    assert TRUE.gaps(meshing.mesh.points(SPOT)) == pytest.approx(relief, abs=0.002)


@pytest.mark.parametrize("radius", [0.2, 1.4], ids=["tuft", "ivy"])
def test_plants_leave_a_gap(radius):
    def leaves(places, rng):
        return within(places, radius) * rng.uniform(0.02, 0.15, len(places))

    meshing = mesh_scans(SMOOTH, FACE, [scanned(leaves)])
    assert not meshing.mesh.measured(SPOT)
    assert np.abs(TRUE.gaps(meshing.mesh.vertices)).max() < 0.004
    assert abs(TRUE.gaps(meshing.mesh.points(SPOT))) < 0.003
    assert meshing.scans[0].on_plants == pytest.approx(math.pi * (radius / 0.04) ** 2, rel=0.5)


@pytest.mark.parametrize(("radius", "bridged"), [(0.06, True), (0.2, False), (1.0, False)])
def test_only_small_gaps_are_bridged(radius, bridged):
    mesh = mesh_scans(SMOOTH, FACE, [scanned(lambda places, rng: np.where(within(places, radius), np.nan, 0))]).mesh
    assert mesh.measured(SPOT) == bridged
    assert within(mesh.places[mesh.triangles].mean(axis=1), 0.1).any() == bridged
    assert abs(TRUE.gaps(mesh.points(SPOT))) < 0.003
    behind = ARCH.roll_up(*np.array([*SPOT, -0.2]))
    assert mesh.blocked(VIEWER, behind)


def test_stations_are_merged_and_their_misalignment_is_measured():
    left, right = scanned(window=(-6, 2, 2, 4)), scanned(lambda places, rng: 0.004, seed=1, window=(-2, 2, 6, 4))
    meshing = mesh_scans(TRUE, FACE, [left, right, left + 50])
    assert [scan.from_others for scan in meshing.scans[:2]] == pytest.approx([-0.004, 0.004], abs=0.0003)
    assert meshing.scans[1].from_smooth == pytest.approx(0.004, abs=0.0003)
    assert (meshing.scans[2].on_face, meshing.scans[2].from_smooth) == (0, None)
    gaps = TRUE.gaps(meshing.mesh.points(np.array([(-3, 3), (0, 3), (3, 3)])))
    assert gaps == pytest.approx([0, 0.002, 0.004], abs=0.001)


def test_a_tilt_between_stations_shows_although_its_median_is_nothing():
    tilted = scanned(lambda places, rng: 0.002 * places[:, 0], seed=1)
    scan = mesh_scans(SMOOTH, FACE, [scanned(), tilted]).scans[1]
    assert abs(scan.from_others) < 0.001
    assert scan.misalignment == pytest.approx(0.005, rel=0.15)


def test_where_stations_contradict_each_other_the_mesh_is_open():
    mesh = mesh_scans(SMOOTH, FACE, [scanned(), scanned(lambda places, rng: -0.05, window=(1, 2, 4, 5))]).mesh
    assert not mesh.measured(SPOT)
    assert np.abs(TRUE.gaps(mesh.vertices)).max() < 0.004
    assert abs(TRUE.gaps(mesh.points(SPOT))) < 0.005


def test_a_pipe_that_one_station_sees_past_is_no_misalignment():
    def pipe(places, rng):
        return 0.4 * (np.abs(places[:, 0] - SPOT[0]) < 0.3)

    meshing = mesh_scans(SMOOTH, FACE, [scanned(pipe), scanned(seed=1)])
    assert max(scan.misalignment for scan in meshing.scans) < 0.001 and meshing.mesh.measured(SPOT)
    assert np.abs(TRUE.gaps(meshing.mesh.vertices)).max() < 0.004


@pytest.mark.parametrize("error", [lambda along: 0.2, lambda along: 0.1 * (along - 2.5)], ids=["shift", "turn"])
def test_a_station_that_is_decimetres_off_is_not_taken_for_an_obstacle(error):
    wrong = scanned(lambda places, rng: error(places[:, 0]), seed=1, window=(0, 2, 5, 5))
    assert all(scan.misalignment > 0.05 for scan in mesh_scans(SMOOTH, FACE, [scanned(), wrong]).scans)


def test_a_dense_window_does_not_set_the_spacing_for_the_rest(sound):
    mesh = mesh_scans(SMOOTH, FACE, [np.vstack([scanned(), scanned(window=(1, 3, 2, 4), spacing=0.003)])]).mesh
    assert mesh.lattice == sound.mesh.lattice
    assert area_of(mesh.vertices, mesh.triangles) == pytest.approx(sound.mesh.true_area(FACE), rel=1e-3)


@pytest.mark.parametrize(
    ("shift", "spacing", "message"),
    [(5.0, None, "next to no points"), (0.0, 0.002, r"million nodes.*Give 0\.0028 m or more")],
)
def test_refusals(shift, spacing, message):
    with pytest.raises(GeometryError, match=message):
        mesh_scans(SMOOTH, FACE, [scanned(lambda places, rng: shift)], spacing)
