"""Exact searches for the k nearest neighbours, and for those within a radius, in a k-d tree. Lengths are metres."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from geometry.arrays import Array
from geometry.cloud.search import find_nearest, find_within
from geometry.cloud.threads import Track, on_all_cores, slices
from geometry.cloud.thresholds import SCALES
from geometry.cloud.tree import build_tree
from geometry.errors import GeometryError

_GROUPS_A_BATCH = 256
_USUAL_K = 32  # batches are shortened for more neighbours than this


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


@dataclass(frozen=True, eq=False)
class Batch:
    """The neighbours of some queries that lie close together."""

    numbers: Array
    """The queries' rows in the input."""
    places: Array
    starts: Array
    members: Array
    """Rows of the index's `tree.points`. Those of query i run from `starts[i]` to `starts[i + 1]`, unsorted."""
    squares: Array | None = None
    """The members' squared distances as (queries, k), in a search for the nearest."""


class PointIndex:
    """Build it once for a cloud of shape (n, 3) and pass it on. Any thread may search it.

    Without `queries`, a search answers for each of the cloud's points, which is then its own nearest neighbour.
    A point that is not finite keeps its number, but has no neighbours and is nobody's neighbour.
    """

    def __init__(self, points: Array) -> None:
        self.points = as_points(points)
        self.tree = build_tree(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, k: int, queries: Array | None = None) -> tuple[Array, Array]:
        """Distances and point numbers, both (queries, k), nearest first; inf and -1 where the cloud runs out."""
        shape = (len(self if queries is None else queries), max(k, 0))
        distances, indices = np.full(shape, np.inf), np.full(shape, -1, np.int32)

        def keep(batch: Batch) -> None:
            assert batch.squares is not None
            order = np.argsort(batch.squares, axis=1) + batch.starts[:-1, None]
            distances[batch.numbers, : order.shape[1]] = np.sqrt(batch.squares.take(order))
            indices[batch.numbers, : order.shape[1]] = self.tree.numbers.take(batch.members.take(order))

        self.visit(keep, k=k, queries=queries)
        return distances, indices

    def within(self, radius: float, queries: Array | None = None, track: Track = iter) -> Neighbourhoods:
        """The points at most `radius` from each query."""
        counts, batches = np.zeros(len(self if queries is None else queries), np.int64), []

        def keep(batch: Batch) -> None:
            counts[batch.numbers] = np.diff(batch.starts)
            batches.append((batch.numbers, batch.starts[:-1], self.tree.numbers.take(batch.members)))

        self.visit(keep, radius=radius, queries=queries, track=track)
        starts = np.concatenate([[0], np.cumsum(counts)])
        indices = np.empty(starts[-1], np.int32)
        for numbers, own_starts, members in batches:
            indices[np.repeat(starts[numbers] - own_starts, counts[numbers]) + np.arange(len(members))] = members
        return Neighbourhoods(starts, indices)

    def visit(
        self,
        work: Callable[[Batch], None],
        *,
        k: int | None = None,
        radius: float | None = None,
        queries: Array | None = None,
        track: Track = iter,
    ) -> None:
        """Hands the neighbours to `work` batch by batch on several threads, so that they are never all in memory."""
        if (k is None) == (radius is None):
            raise TypeError("Give either k or radius.")
        if (k is not None and k < 1) or (radius is not None and not radius >= 0):
            raise GeometryError("A neighbourhood needs at least 1 point, or a radius of 0 or more. Give a larger one.")
        own = self.tree
        asking = own if queries is None else build_tree(as_points(queries))
        if not len(own.points) or not len(asking.points):
            return
        arrays, all_bounds = (own.points, own.boxes, own.links, asking.points), asking.leaf_bounds()

        def search(groups: slice) -> None:
            bounds = all_bounds[groups.start : groups.stop + 1]
            if k is not None:
                wanted, span = min(int(k), len(own.points)), slice(bounds[0], bounds[-1])
                members, squares = find_nearest(*arrays, bounds, wanted)
                starts = np.arange(0, len(members) + 1, wanted, dtype=np.int64)
                work(Batch(asking.numbers[span], asking.points[span], starts, members, squares.reshape(-1, wanted)))
            while radius is not None and len(bounds) > 1:
                done, starts, members = find_within(*arrays, bounds, float(radius))
                span, bounds = slice(bounds[0], bounds[done]), bounds[done:]
                work(Batch(asking.numbers[span], asking.points[span], starts, members))

        size = math.ceil(_GROUPS_A_BATCH * min(_USUAL_K / (k or 1), 1))
        on_all_cores(search, slices(len(all_bounds) - 1, size), track)

    def sample(self, most: int) -> Array:
        """Some finite points, the same ones every time."""
        points = self.tree.points
        return points[np.random.default_rng(0).choice(len(points), min(len(points), most), replace=False)]

    def usual_count_within(self, radius: float) -> float:
        """Roughly how many points lie that near to one of them. It is quick whatever the radius."""
        some = self.sample(SCALES.spacing_sample)
        return float(np.mean(pdist(some) <= radius)) * len(self.tree.points) if len(some) > 1 else len(some)

    def spacing(self) -> float:
        """The side of the square of surface that a typical point has to itself: on a square lattice, its step."""
        if not (self.tree.boxes[0, 3:] > self.tree.boxes[0, :3]).any():
            raise GeometryError("The cloud has fewer than two different points. Check that this is the right file.")
        others = min(SCALES.spacing_neighbours, len(self.tree.points) - 1)
        distances = self.nearest(others + 1, self.sample(SCALES.spacing_sample))[0]
        repeated = np.mean(distances[:, 1] == 0) > SCALES.max_coincident
        if repeated and len(distinct := np.unique(self.tree.points, axis=0)) < len(self):
            return PointIndex(distinct).spacing()
        return float(np.median(distances[:, -1]) * math.sqrt(math.pi / others))


def as_points(points: Array) -> Array:
    points = np.asarray(points, np.float64)
    if points.size and (points.ndim != 2 or points.shape[1] != 3):
        raise GeometryError(f"Points of shape {points.shape} are not a cloud. Give three coordinates for each point.")
    return points.reshape(-1, 3)
