"""Thinning a cloud to one point a cube."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class Voxels:
    centroids: Array
    """The mean of each occupied cube's points."""
    counts: Array
    first: Array
    """The number of each cube's first input point."""
    of_point: Array
    """The cube of each input point, or -1 if it is not finite: `values[of_point]` carries results back."""


def voxelise(points: Array, size: float) -> Voxels:
    """The cubes have their corners at whole multiples of `size`."""
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    cells = np.floor(points[finite] / size).astype(np.int64)
    cells -= cells.min(axis=0)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    _, first, inverse, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    of_point, anchors = np.full(len(points), -1, np.int32), points[finite[first]]
    of_point[finite] = inverse
    sums = np.column_stack([np.bincount(inverse, axis) for axis in (points[finite] - anchors[inverse]).T])
    return Voxels(anchors + sums / counts[:, None], counts, finite[first], of_point)
