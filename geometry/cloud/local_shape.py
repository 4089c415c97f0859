"""The shape of the cloud round each point, from the principal components of its neighbours."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.neighbours import PointIndex


@dataclass(frozen=True, eq=False)
class LocalShape:
    """One row for each query; NaN where it has fewer than three neighbours."""

    eigenvalues: Array
    """Of the neighbours' covariance (divided by their count), smallest first."""
    normals: Array
    """Of unit length and arbitrary sign."""
    offsets: Array
    """How far the query lies from the neighbours' plane, along that normal."""
    counts: Array

    @property
    def curvature(self) -> Array:
        """The square root of the smallest eigenvalue's share of all three; 0 where the neighbours coincide."""
        return np.sqrt(self.eigenvalues[:, 0] / np.maximum(self.eigenvalues.sum(axis=1), np.finfo(float).tiny))


def local_shape(
    index: PointIndex, *, k: int | None = None, radius: float | None = None, queries: Array | None = None
) -> LocalShape:
    """Give either `k`, which counts the point itself, or `radius`."""
    places = index.points if queries is None else queries
    if k is not None:
        numbers = index.nearest(k, queries)[1]
        counts, numbers = (numbers >= 0).sum(axis=1), numbers[numbers >= 0]
    else:
        assert radius is not None
        found = index.within(radius, queries)
        counts, numbers = found.counts, found.indices
    owner = np.repeat(np.arange(len(places)), counts)
    relative, divisor = index.points[numbers] - places[owner], np.maximum(counts, 1)
    centres = np.column_stack([np.bincount(owner, axis, len(places)) / divisor for axis in relative.T])
    relative -= centres[owner]
    products = [np.bincount(owner, a * b, len(places)) / divisor for a in relative.T for b in relative.T]
    values, vectors = np.linalg.eigh(np.column_stack(products).reshape(-1, 3, 3))
    values[counts < 3] = vectors[counts < 3] = np.nan
    return LocalShape(np.maximum(values, 0), vectors[:, :, 0], -(centres * vectors[:, :, 0]).sum(axis=1), counts)
