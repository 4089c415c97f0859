import numpy as np
import pytest
import trimesh

from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import m3c2
from geometry.cloud.mesh_distance import SignedMesh
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.orientation import face_outwards, face_viewers
from geometry.cloud.scales import noise_of, sparse_spacing

FAR = np.array([500_000.0, 5_000_000.0, 800.0])


def test_m3c2_equals_brute_force_in_oblique_cylinders():
    rng = np.random.default_rng(0)
    clouds, cores, normals = rng.random((2, 3000, 3)) + FAR, 1.4 * rng.random((150, 3)) + FAR, rng.normal(size=(150, 3))
    normals[:3], normals[3] = np.eye(3), np.nan
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    found = m3c2(*map(PointIndex, clouds), cores, normals, 0.07, 0.3, registration_error=0.01, fewest_points=4)
    assert 30 < np.isnan(found.distances).sum() < 120
    for i, (core, normal) in enumerate(zip(cores, normals, strict=True)):
        along, across = (clouds - core) @ normal, np.linalg.norm(np.cross(clouds - core, normal), axis=2)
        first, second = (a[(np.abs(a) <= 0.3) & (b <= 0.07)] for a, b in zip(along, across, strict=True))
        assert found.counts[i].tolist() == [len(first), len(second)]
        if min(len(first), len(second)) < 4:
            assert np.isnan([found.distances[i], found.detection_levels[i]]).all()
            continue
        assert found.distances[i] == pytest.approx(second.mean() - first.mean())
        level = 1.96 * (np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second)) + 0.01)
        assert found.detection_levels[i] == pytest.approx(level)


def test_distances_to_a_box_are_exact_at_its_faces_edges_and_corners():
    box, points = trimesh.creation.box((2, 1, 0.5)), np.random.default_rng(0).uniform(-1.5, 1.5, (4000, 3))
    points = np.vstack([points, np.mgrid[-6:7, -6:7, -6:7].reshape(3, -1).T / 4])
    beyond = np.abs(points) - (1, 0.5, 0.25)
    truth = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
    soup = np.array(box.triangles)  # as in an STL file; and one is wound wrongly, one doubled, one without area
    soup[0] = soup[0, ::-1].copy()
    soup = np.vstack([soup, soup[5:6], soup[:1, [0, 0, 1]]]).reshape(-1, 3)
    mesh = SignedMesh(soup + FAR, np.arange(len(soup)).reshape(-1, 3))
    np.testing.assert_allclose(mesh.distances(points + FAR)[0], truth, atol=1e-8)
    from_inside = SignedMesh(box.vertices, box.faces, viewers=np.zeros((1, 3)))
    np.testing.assert_allclose(from_inside.distances(points)[0], -truth, atol=1e-12)


def test_signs_hold_round_sharp_and_hollow_corners():
    """A star-shaped body, whose inside is known from the tetrahedra between its centre and its faces."""
    rng, ball = np.random.default_rng(1), trimesh.creation.icosphere(1)
    vertices, points = ball.vertices * rng.choice([0.3, 1.5], (42, 1)), rng.normal(0, 0.6, (1500, 3))
    shares = np.einsum("tij,ni->ntj", np.linalg.inv(vertices[ball.faces]), points)
    inside = ((shares >= 0).all(axis=2) & (shares.sum(axis=2) < 1)).any(axis=1)
    found = SignedMesh(vertices, ball.faces).distances(points)[0]
    assert inside.sum() > 100 and np.array_equal(found < 0, inside)
    pairs = np.repeat(points[:200], 80, axis=0)
    nearest = trimesh.triangles.closest_point(np.tile(vertices[ball.faces], (200, 1, 1)), pairs)
    np.testing.assert_allclose(np.abs(found[:200]), np.linalg.norm(nearest - pairs, axis=1).reshape(200, 80).min(1))


def test_a_point_beside_an_open_mesh_has_no_distance():
    mesh = SignedMesh(np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]]), np.array([[0, 1, 2]]))
    points = np.array([[0.2, 0.2, -0.1], [0.5, 0, 0.1], [0.5, -0.1, 0.1], [2, -1, 0], [np.nan, 0, 0]])
    np.testing.assert_allclose(mesh.distances(points)[0], [-0.1, 0.1, np.nan, np.nan, np.nan])


def shapes():
    """Points, and their normals on the side that the rule names."""
    u, v = np.random.default_rng(2).random((2, 6000))
    zero, one = 0 * u, 0 * u + 1

    def shell(turn, radius):
        return (radius * np.sin(turn), radius * np.cos(turn), v), (np.sin(turn), np.cos(turn), zero)

    ring = np.array([np.sin(u * 2 * np.pi), np.cos(u * 2 * np.pi)])
    square = ring / np.abs(ring).max(axis=0)
    return {
        "wall in two parts": (((2 * u + (u > 0.6), zero, v), (zero, -one, zero)), "south"),
        "wall that runs north": (((zero, 2 * u, v), (-one, zero, zero)), "west"),
        "battered wall": (((2 * u, -0.3 * v, v), (zero, one, 0.3 * one)), "upper"),
        "slab": (((2 * u, v, zero), (zero, zero, one)), "upper"),
        "arch": (shell(u - 0.5, 2), "convex"),
        "tower": (shell(u * 2 * np.pi, 0.5), "outside"),
        "tower with two gaps": (shell(u * 5.5 + 0.4 * (u > 0.5), 0.5), "outside"),
        "column": (((*0.3 * square, v), (*np.where(np.abs(square) == 1, square, 0), zero)), "outside"),
    }


@pytest.mark.parametrize(("shape", "side"), shapes().values(), ids=shapes())
def test_normals_keep_to_one_side(shape, side):
    points, truth = np.transpose(shape, (0, 2, 1))
    rng = np.random.default_rng(0)
    index = PointIndex(np.vstack([points + rng.normal(0, 0.002, points.shape), rng.uniform(-1, 2, (30, 3))]))
    normals = local_shape(index, radius=0.08, queries=points).normals
    guessed, words = face_outwards(index, points, normals, 0.05)
    assert side in words
    viewer = points[:1] + 3 * truth[:1]
    for turned in (guessed, face_viewers(index, points, normals, 0.05, viewer)):
        assert ((turned * truth).sum(axis=1) > 0).mean() > 0.999


def test_scales_come_from_the_thin_part_and_see_noise_wider_than_the_spacing():
    rng = np.random.default_rng(0)
    wall, window = (np.mgrid[:side, :side, :1].reshape(3, -1).T * step for side, step in ((70, 0.02), (140, 0.002)))
    assert sparse_spacing(PointIndex(np.vstack([wall, window]))) == pytest.approx(0.02, rel=0.05)
    noisy = PointIndex(window + rng.normal(0, 0.003, window.shape))
    assert noise_of(noisy, sparse_spacing(noisy)) == pytest.approx(0.003, rel=0.1)
