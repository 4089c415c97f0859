import numpy as np
import pytest
import shapely
from sklearn.cluster import DBSCAN

from imaging.detection.dbscan import cluster_cells
from imaging.detection.grouping import count_in_cells, group
from imaging.detection.results import CRACK, SEEPAGE, LabelMap


def grouped(labels, eps=60, min_points=80):
    return group(LabelMap(labels, np.full_like(labels, 204)), eps, min_points)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("density", "radius", "min_weight"),
    [(0.006, 12, 40), (0.003, 12, 1), (0.03, 5.5, 60), (0.2, 2, 45), (0.5, 1, 30), (0.2, 1.5, 20)],
)
def test_the_clusters_are_those_of_scikit_learn(seed, density, radius, min_weight):
    rng = np.random.default_rng(seed)
    weights = (rng.random((110, 140)) < density) * rng.integers(1, 26, (110, 140))
    occupied = weights > 0
    oracle = DBSCAN(eps=radius, min_samples=min_weight, algorithm="kd_tree")
    expected = oracle.fit_predict(np.argwhere(occupied), sample_weight=weights[occupied]) + 1
    clusters = cluster_cells(weights, radius, min_weight)
    assert expected.max() > 1
    assert np.array_equal(clusters[occupied], expected)
    assert not clusters[~occupied].any()


def test_cells_at_the_edge_count_what_is_left():
    assert count_in_cells(np.ones((7, 6), bool), 5).tolist() == [[25, 5], [10, 2]]


def test_near_components_are_one_detection_of_the_commoner_kind_and_specks_are_dropped():
    labels = np.zeros((300, 500), np.uint8)
    labels[20:40, 30:50] = SEEPAGE
    labels[30, 90:150] = CRACK
    labels[200:204, 300:400] = CRACK
    labels[280:283, 20:23] = CRACK
    result = grouped(labels)
    assert [(detection.kind, detection.box) for detection in result.detections] == [
        ("seepage", (30, 20, 149, 39)),
        ("crack", (300, 200, 399, 203)),
    ]
    assert result.detections[0].score == pytest.approx(0.8)
    labels[280:] = 0
    assert np.array_equal(result.labels, labels)


def test_an_outline_follows_a_bend_and_ends_at_the_pixels_edges():
    labels = np.zeros((300, 300), np.uint8)
    labels[20:220, 50:53] = labels[217:220, 50:250] = CRACK
    outline = shapely.Polygon(grouped(labels).detections[0].outline)
    assert outline.bounds == pytest.approx((49.5, 19.5, 249.5, 219.5), abs=0.3)
    assert outline.area == pytest.approx(np.count_nonzero(labels), rel=0.2)


@pytest.mark.parametrize(("size", "density"), [(1, 1), (40, 0.002), (200, 0.001), (300, 0.02), (900, 0.3)])
def test_outlines_are_simple_and_hold_every_pixel(size, density):
    labels = (np.random.default_rng(size).random((size, size)) < density).astype(np.uint8)
    labels[0, ::7] = CRACK
    detections = grouped(labels, min_points=1).detections
    outlines = [shapely.Polygon(detection.outline) for detection in detections]
    assert all(outline.is_valid for outline in outlines)
    rows, columns = np.nonzero(labels)
    assert shapely.intersects_xy(shapely.union_all(outlines), columns, rows).all()
