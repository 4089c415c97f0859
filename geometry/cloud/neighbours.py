"""Exact neighbour searches in a cloud."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """The neighbours of query i are `indices[starts[i] : starts[i + 1]]`, in no particular order."""

    starts: Array
    indices: Array

    def __getitem__(self, query: int) -> Array:
        return self.indices[self.starts[query] : self.starts[query + 1]]

    @property
    def counts(self) -> Array:
        return np.diff(self.starts)


class PointIndex:
    """Build it once for a cloud of shape (n, 3) and pass it on. Any thread may search it.

    Without `queries`, a search answers for each of the cloud's points, which is then its own nearest neighbour.
    A point that is not finite keeps its number, but has no neighbours and is nobody's neighbour.
    """

    def __init__(self, points: Array) -> None:
        self.points = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, 3)
        self._finite = np.flatnonzero(np.isfinite(self.points).all(axis=1))
        self._tree = cKDTree(self.points[self._finite], balanced_tree=False)

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, k: int, queries: Array | None = None) -> tuple[Array, Array]:
        """Distances and point numbers, both (queries, k), nearest first; inf and -1 where the cloud runs out."""
        queries = self.points if queries is None else np.asarray(queries, dtype=np.float64)
        good = np.isfinite(queries).all(axis=1)
        distances, indices = np.full((len(queries), k), np.inf), np.full((len(queries), k), -1, np.int32)
        found, numbers = self._tree.query(queries[good], k)
        distances[good], indices[good] = found.reshape(-1, k), np.append(self._finite, -1)[numbers].reshape(-1, k)
        return distances, indices

    def within(self, radius: float, queries: Array | None = None) -> Neighbourhoods:
        """The points at most `radius` from each query."""
        queries = self.points if queries is None else np.asarray(queries, dtype=np.float64)
        lists = self._tree.query_ball_point(np.where(np.isfinite(queries), queries, 1e100), radius)
        starts = np.cumsum([0, *map(len, lists)])
        return Neighbourhoods(starts, self._finite[np.concatenate([[], *lists]).astype(int)].astype(np.int32))

    def spacing(self) -> float:
        """The side of the square of surface that a typical point has to itself: on a square lattice, its step."""
        sample = self.points[np.random.default_rng(0).choice(self._finite, min(len(self._finite), 2000), replace=False)]
        return float(np.median(self.nearest(17, sample)[0][:, -1]) * np.sqrt(np.pi / 16))
