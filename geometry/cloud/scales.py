"""A cloud's spacing, noise and normal radius, from the distances to neighbours and local PCA. In metres."""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import LocalShape, local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.thresholds import SCALES
from geometry.cloud.voxels import Voxels, voxelise


def sparse_spacing(index: PointIndex) -> float:
    """The spacing of the cloud's thinner parts, which may hold most of its area and few of its points."""
    typical = index.spacing()
    others = min(SCALES.spacing_neighbours, len(index.tree.points) - 1)
    reaches = index.nearest(others + 1, index.sample(SCALES.noise_sample))[0][:, -1]
    spacings = np.sort(reaches) * math.sqrt(math.pi / others)
    weights = np.cumsum(np.minimum(spacings, np.quantile(spacings, SCALES.outlier_quantile)))
    return max(typical, float(spacings[np.searchsorted(weights, SCALES.sparse_quantile * weights[-1])]))


def noise_of(index: PointIndex, spacing: float) -> float:
    """The typical scatter about local planes. A ball narrower than the scatter would hide it, so the ball grows."""
    places, radius, noise = index.sample(SCALES.noise_sample), 3 * spacing, 0.0
    for _ in range(4):
        shape = local_shape(index, radius=radius, queries=places)
        if (enough := shape.counts >= SCALES.min_plane_points).any():
            counts = shape.counts[enough]
            noise = math.sqrt(np.median(shape.eigenvalues[enough, 0] * counts / (counts - 3.7)))
        if radius > SCALES.ball_sigmas * noise:
            break
        radius *= 1.6
    return noise


def normal_radius_for(spacing: float, noise: float) -> float:
    """All three are metres."""
    least, most = SCALES.normal_radius_spacings
    return float(np.clip(SCALES.normal_radius_sigmas * noise, least * spacing, most * spacing))


def spans_a_plane(shape: LocalShape) -> Array:
    _, middle, greatest = shape.eigenvalues.T
    return (shape.counts >= SCALES.min_plane_points) & (middle > SCALES.min_eigenvalue_ratio * greatest)


def at_most(points: Array, size: float, most: int) -> tuple[Voxels, float]:
    """Voxels of that size, or as much larger as keeps them to `most`; and their size."""
    while len((voxels := voxelise(points, size)).counts) > most:
        size *= 1.1 * math.sqrt(len(voxels.counts) / most)
    return voxels, size


def on_the_surface(places: Array, shape: LocalShape, radius: float) -> tuple[Array, Array]:
    """Which of (n, 3) places are no outliers beside the surface, and those places moved onto their local planes."""
    kept = ~(np.abs(shape.offsets) > radius / 2)
    return kept, (places - np.nan_to_num(shape.offsets[:, None] * shape.normals))[kept]
