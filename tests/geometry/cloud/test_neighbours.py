from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial import KDTree

from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.outliers import statistical_inliers
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError

FAR = np.array([500_000.0, 5_000_000.0, 800.0])


def lattice(side, step=0.01):
    return np.mgrid[:side, :1, :side].reshape(3, -1).T * step


def awkward_clouds():
    rng = np.random.default_rng(3)
    sheet = rng.random((3000, 3)) * (1, 0.005, 1)
    return {
        "sheet": sheet,
        "national grid": sheet + FAR,
        "lattice with ties": lattice(50),
        "volume": rng.normal(size=(2000, 3)),
        "scanner": np.tan(rng.uniform(-1.5, 1.5, (3000, 3))) * (0.1, 0.0001, 0.1),
        "cluster": np.vstack([sheet, 0.5 + rng.normal(0, 1e-5, (2500, 3))]),
        "copies": rng.permutation(np.vstack([sheet[:500], sheet[:500], np.zeros((700, 3))])),
        "far outliers": np.vstack([sheet, rng.normal(0, 1e9, (5, 3))]),
        "line": np.outer(rng.random(500), (1, 2, 3)),
        "ever closer": np.outer(0.5 ** np.arange(300), (1, 1, 1)),
    }


CLOUDS = awkward_clouds()
every_cloud = pytest.mark.parametrize("points", CLOUDS.values(), ids=CLOUDS)


@every_cloud
def test_nearest_equal_scipys(points):
    index, elsewhere = PointIndex(points), points[::40] + np.random.default_rng(0).normal(0, 0.2, points[::40].shape)
    for k, queries in ((1, None), (14, None), (70, points[:600]), (9, elsewhere)):
        places = points if queries is None else queries
        distances, numbers = index.nearest(k, queries)
        np.testing.assert_allclose(distances, KDTree(points).query(places, k)[0].reshape(-1, k), rtol=1e-12)
        np.testing.assert_allclose(np.linalg.norm(points[numbers] - places[:, None], axis=2), distances, rtol=1e-12)
        assert (np.diff(np.sort(numbers), axis=1) > 0).all()


@every_cloud
def test_within_equals_scipys(points):
    for radius, queries in ((0.0317, points[::15]), (3.1, points[:4] + 0.1)):
        found = PointIndex(points).within(radius, queries)
        for query, expected in enumerate(KDTree(points).query_ball_point(queries, radius, return_sorted=True)):
            assert np.array_equal(np.sort(found[query]), expected)


@every_cloud
def test_local_shape_equals_numpys(points):
    index = PointIndex(points)
    shape, near = local_shape(index, k=12), points[index.nearest(12)[1]] - points[:, None]
    centred = near - near.mean(axis=1, keepdims=True)
    covariances = centred.transpose(0, 2, 1) @ centred / 12
    values = np.linalg.eigvalsh(covariances)
    slack = 1e-12 * values[:, 2:]
    assert (np.abs(shape.eigenvalues - values) <= slack).all()
    assert (np.abs(np.einsum("nij,nj->ni", covariances, shape.normals) - values[:, :1] * shape.normals) <= slack).all()
    np.testing.assert_allclose(np.linalg.norm(shape.normals, axis=1), 1)
    assert (
        np.abs(shape.offsets + (near.mean(axis=1) * shape.normals).sum(axis=1)) <= 1e-12 * values[:, 2] ** 0.5
    ).all()
    np.testing.assert_allclose(shape.curvature**2 * values.sum(axis=1), values[:, 0], atol=slack.max(), rtol=1e-6)


def test_a_radius_with_too_few_points_has_no_shape():
    shape = local_shape(
        PointIndex(lattice(20) + FAR), radius=0.025, queries=np.add(FAR, [[0.1, 0.002, 0.1], [-0.024, 0, 0]])
    )
    assert shape.counts.tolist() == [21, 1]
    assert shape.normals[0] * shape.offsets[0] == pytest.approx([0, 0.002, 0], abs=1e-9)
    assert np.isnan([*shape.normals[1], shape.curvature[1], shape.offsets[1]]).all()


def test_a_large_cloud_is_searched_from_two_threads_at_once():
    points = np.random.default_rng(1).random((45_000, 3)) * (3, 0.01, 3)
    index = PointIndex(points)
    with ThreadPoolExecutor(2) as pool:
        nearest, within = pool.submit(index.nearest, 8), pool.submit(index.within, 0.06)
    tree = KDTree(points)
    assert np.array_equal(nearest.result()[1][::9], tree.query(points[::9], 8)[1])
    assert np.array_equal(within.result().counts[::9], tree.query_ball_point(points[::9], 0.06, return_length=True))


@pytest.mark.parametrize("count", [0, 1, 2, 4])
def test_tiny_clouds_and_points_that_are_not_finite(count):
    points = np.vstack([[[np.nan, 0, 0], [0, np.inf, 0], [0, 0, 1e300]], CLOUDS["volume"][:count]])
    index, real = PointIndex(points), [0] * 3 + [1] * count
    distances, numbers = index.nearest(6)
    assert (
        (numbers >= 3).sum(axis=1).tolist() == index.within(np.inf).counts.tolist() == [count * each for each in real]
    )
    assert np.array_equal(np.isinf(distances), numbers == -1)
    assert np.isfinite(local_shape(index, k=6).curvature).tolist() == [each and count > 2 for each in real]
    assert statistical_inliers(index, 6, 3).tolist() == real
    assert (voxelise(points, 0.1).of_point >= 0).tolist() == real


def test_spacing_is_a_lattices_step_even_if_every_point_comes_twice():
    assert PointIndex(lattice(80)).spacing() == pytest.approx(0.01, rel=0.02)
    assert PointIndex(np.repeat(lattice(80), 2, axis=0)).spacing() == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda: PointIndex(np.ones((50, 3))).spacing(),
        lambda: PointIndex(np.empty((0, 3))).spacing(),
        lambda: PointIndex(np.ones((6, 2))),
        lambda: PointIndex(lattice(3)).nearest(0),
        lambda: PointIndex(lattice(3)).within(np.nan),
        lambda: voxelise(lattice(3), 0),
    ],
)
def test_senseless_requests_are_refused(call):
    with pytest.raises(GeometryError):
        call()


def test_outliers_are_cut_on_one_side_or_both():
    points = np.vstack([CLOUDS["sheet"], [[0.5, 0.1, 0.5]], np.full((12, 3), (0.3, 0, 0.3))])
    means = KDTree(points).query(points, 10)[0].mean(axis=1)
    scores, index = (means - means.mean()) / means.std(ddof=1), PointIndex(points)
    assert scores[3000] > 2 and scores[-1] < -2
    assert np.array_equal(statistical_inliers(index, 10, 2), scores <= 2)
    assert np.array_equal(statistical_inliers(index, 10, 2, two_sided=True), np.abs(scores) <= 2)


@every_cloud
def test_voxels_equal_a_grouping_by_numpy(points):
    voxels = voxelise(points, 0.013)
    cells = np.floor(points / 0.013)
    _, first, cube, counts = np.unique(cells, axis=0, return_index=True, return_inverse=True, return_counts=True)
    assert np.array_equal(voxels.first[voxels.of_point], first[cube])
    assert np.array_equal(voxels.counts[voxels.of_point], counts[cube])
    for axis in (points - voxels.centroids[voxels.of_point]).T:
        assert np.abs(np.bincount(cube, axis)).max() < 1e-8
