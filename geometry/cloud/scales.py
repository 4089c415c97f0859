"""The sizes at which a cloud can be compared with another, and places spread evenly over it."""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import LocalShape, local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.voxels import Voxels, voxelise

_SAMPLE, _NEIGHBOURS = 4000, 16
_NOISES_A_RADIUS = 12.5  # Lague et al. ask for a diameter of 25 times the roughness
_NARROWEST = 0.05  # of the second eigenvalue to the first: below it, the points are one scan line
_FEWEST_FOR_A_PLANE = 6


def sparse_spacing(index: PointIndex) -> float:
    """The spacing of the cloud's thinner parts, which may hold most of its area and few of its points."""
    typical = index.spacing()
    others = min(_NEIGHBOURS, len(index.tree.points) - 1)
    spacings = np.sort(index.nearest(others + 1, index.sample(_SAMPLE))[0][:, -1]) * math.sqrt(math.pi / others)
    weights = np.cumsum(np.minimum(spacings, np.quantile(spacings, 0.97)))  # strays must not outweigh the surface
    return max(typical, float(spacings[np.searchsorted(weights, 0.75 * weights[-1])]))


def noise_of(index: PointIndex, spacing: float) -> float:
    """The typical scatter about local planes. A ball narrower than the scatter would hide it, so the ball grows."""
    places, radius, noise = index.sample(_SAMPLE), 3 * spacing, 0.0
    for _ in range(4):
        shape = local_shape(index, radius=radius, queries=places)
        if (enough := shape.counts >= _FEWEST_FOR_A_PLANE).any():
            counts = shape.counts[enough]
            noise = math.sqrt(np.median(shape.eigenvalues[enough, 0] * counts / (counts - 3.7)))
        if radius > 5 * noise:
            break
        radius *= 1.6
    return noise


def normal_radius_for(spacing: float, noise: float) -> float:
    return float(np.clip(_NOISES_A_RADIUS * noise, 5 * spacing, 20 * spacing))


def spans_a_plane(shape: LocalShape) -> Array:
    return (shape.counts >= _FEWEST_FOR_A_PLANE) & (shape.eigenvalues[:, 1] > _NARROWEST * shape.eigenvalues[:, 2])


def at_most(points: Array, size: float, most: int) -> tuple[Voxels, float]:
    """Voxels of that size, or as much larger as keeps them to `most`; and their size."""
    while len((voxels := voxelise(points, size)).counts) > most:
        size *= 1.1 * math.sqrt(len(voxels.counts) / most)
    return voxels, size


def on_the_surface(places: Array, shape: LocalShape, radius: float) -> tuple[Array, Array]:
    """Which places are no strays beside the surface, and those places moved onto their local planes."""
    kept = ~(np.abs(shape.offsets) > radius / 2)
    return kept, (places - np.nan_to_num(shape.offsets[:, None] * shape.normals))[kept]
