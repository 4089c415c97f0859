"""Mohammadi, Wood and Wittich (2019): damage is where three descriptors of the surface all lie in their tails."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array
from geometry.cloud.damage.outlines import FEWEST_IN_A_COMPONENT, outlined
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import FEWEST_POINTS, Checkpoint
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.outliers import statistical_inliers
from geometry.cloud.threads import slices
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError

_NEIGHBOURS, _VOTES = 8, 6
_REFERENCE_NEIGHBOURS = 50  # the paper gives no number
_CLASSES = 5
_PLANAR = 0.001  # the share of a cloud's variance that lies across its plane
_BINS = 1024


def find_by_descriptors(
    reference: Reference, voxel: float, reach: float, checkpoint: Checkpoint
) -> list[DamageCandidate]:
    cloud = reference.cloud
    centroids = voxelise(cloud.points, voxel).centroids
    if len(centroids) < FEWEST_POINTS:
        raise GeometryError(f"Voxels of {voxel:g} m leave only {len(centroids)} points. Choose smaller ones.")
    index = PointIndex(centroids[statistical_inliers(PointIndex(centroids), 32, 3)])
    neighbours = index.nearest(_NEIGHBOURS + 1)[1][:, 1:]
    values = describe(index, neighbours, checkpoint)
    anomalous = np.all([each > inflection(each) for each in values], axis=0)
    damaged = anomalous & (anomalous[neighbours].sum(axis=1) >= _VOTES)

    classes = np.zeros(len(damaged))
    if damaged.any():
        ranks = np.median([np.searchsorted(np.sort(each), each[damaged]) for each in values], axis=0)
        classes[damaged] = np.minimum((ranks - ranks.min()) * _CLASSES // max(np.ptp(ranks), 1) + 1, _CLASSES)
    confidence = classes[index.nearest(1, cloud.points)[1][:, 0]] / _CLASSES
    candidates = []
    for core in cloud.groups((confidence > 0) & ~cloud.isolated, FEWEST_IN_A_COMPONENT):
        checkpoint()
        if candidate := outlined(reference, core, reach, float(confidence[core].mean())):
            candidates.append(
                replace(candidate, members=core, depth=reference.depth[core], confidence=confidence[core])
            )
    return candidates


def describe(index: PointIndex, neighbours: Array, checkpoint: Checkpoint) -> Array:
    """Rows of surface variation, 1 - |cos| of the normal against its reference, and mean curvature. High is odd."""
    points, values = index.points, np.empty((3, len(index)))
    values[0] = local_shape(index, k=_NEIGHBOURS + 1).curvature ** 2
    variances, axes = np.linalg.eigh(np.cov(points.T))
    if variances[0] < _PLANAR * variances.sum():
        references = np.broadcast_to(axes[:, 0], points.shape)
    else:
        references = local_shape(index, k=_REFERENCE_NEIGHBOURS).normals
    for some in slices(len(points), 50_000):
        checkpoint()
        edges = points[neighbours[some]] - points[some, None]
        values[1, some] = 1 - np.abs(rows_dot(_vertex_normals(edges, references[some]), references[some]))
        values[2, some] = _mean_curvature(edges, references[some])
    return values


def inflection(values: Array) -> float:
    """Where the density first turns from concave to convex above its peak.

    The bandwidth is that for a second derivative: with the paper's, which suits the density itself, it is unstable.
    """
    low, lower, upper = np.quantile(values, (0, 0.25, 0.75))
    sigma = min(float(values.std()), (upper - lower) / 1.349)
    if sigma < 1e-9:
        return float(upper + 1e-6)
    bandwidth = 0.94 * sigma * len(values) ** (-1 / 9)
    counts, edges = np.histogram(values, _BINS, (low - 4 * bandwidth, upper + 10 * sigma))
    width = bandwidth / (edges[1] - edges[0])
    density, bend = (gaussian_filter1d(counts.astype(float), width, order=order, truncate=6) for order in (0, 2))
    peak = int(density.argmax())
    return float(edges[peak + int((bend[peak:] > 0).argmax())])


def _vertex_normals(edges: Array, references: Array) -> Array:
    """Area-weighted over all pairs of edges. Each triangle is turned to one side, or they would cancel."""
    total = np.zeros_like(references)
    lengths = np.linalg.norm(edges, axis=2)
    for one, other in zip(*np.triu_indices(_NEIGHBOURS, 1), strict=True):
        across = np.cross(edges[:, one], edges[:, other])
        weight = np.linalg.norm(across, axis=1) / (lengths[:, one] * lengths[:, other])
        total += across * np.copysign(weight, rows_dot(across, references))[:, None]
    return total / np.maximum(np.linalg.norm(total, axis=1, keepdims=True), 1e-30)


def _mean_curvature(edges: Array, normals: Array) -> Array:
    """Of the circles through a point and its neighbour on either side, in a level slice and in the one across it."""
    level = np.cross(normals, np.where(np.abs(normals[:, 2:]) < 0.9, (0, 0, 1), (1, 0, 0)))
    level /= np.linalg.norm(level, axis=1, keepdims=True)
    u, v, w = (np.einsum("ikj,ij->ik", edges, axis) for axis in (level, np.cross(normals, level), normals))
    rows, total = np.arange(len(edges)), np.zeros(len(edges))
    for along in (u, v):
        heading = along / np.maximum(np.hypot(u, v), 1e-12)
        (a, b), (c, d) = ((along[rows, end], w[rows, end]) for end in (heading.argmax(axis=1), heading.argmin(axis=1)))
        total += np.abs(a * d - b * c) / np.maximum(np.hypot(a, b) * np.hypot(c, d) * np.hypot(a - c, b - d), 1e-18)
    return total
