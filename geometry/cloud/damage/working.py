"""The cloud as the search works on it: centred, without duplicates, with each point's neighbours and scatter.

Where the noise rivals the spacing, the points are averaged in small k-means clusters along the surface.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError

Checkpoint = Callable[[], None]

FEWEST_POINTS = 200
LEAST_NOISE_M = 0.0001
_NEIGHBOURS, _AT_ONCE = 9, 200_000


@dataclass(frozen=True)
class CloudThresholds:
    finest_m: float = 0.002  # closer points are merged: about the footprint of a scanner's beam
    farthest_m: float = 1000.0  # from the middle. Few structures are longer
    widest_spacing_m: float = 0.5  # four such spacings are wider than a spall
    flat: float = 0.22  # root curvature up to which neighbours show a plane; 0.58 is that of a ball
    most_neighbours: int = 32  # that a plane may need, which is at a noise of half the spacing. Beyond it, average
    isolated: float = 2.0  # times the spacing of its neighbours, from which a point is an outlier


_LIMITS = CloudThresholds()


@dataclass(frozen=True, eq=False)
class WorkingCloud:
    origin: Array
    index: PointIndex
    of_input: Array
    """The working point that stands for each input point, or -1."""
    first: Array
    """One input point for each working point."""
    neighbours: Array
    """(n, 9), the point itself first."""
    steps: Array
    """The spacing round each point."""
    normals: Array
    """Of arbitrary sign."""
    scatter: Array
    """Of each point's neighbours about their plane."""
    isolated: Array
    spacing: float
    averaged: float
    """How many points were averaged into one against the noise; 1 if none."""

    @property
    def points(self) -> Array:
        return self.index.points

    def to_input(self, values: Array, missing: float) -> Array:
        return np.append(values, np.array(missing, values.dtype))[self.of_input]

    def around(self, members: Array, margin: float) -> Array:
        """The points in a ball that holds `members` with `margin` to spare."""
        points = self.points[members]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return np.sort(self.index.within(np.linalg.norm(points - centre, axis=1).max() + margin, centre[None])[0])

    def groups(self, chosen: Array, fewest: int) -> list[Array]:
        """The connected sets among the points where `chosen` is true, largest first."""
        members = np.flatnonzero(chosen)
        rows, columns = np.nonzero(chosen[self.neighbours[members]])
        return linked(members, rows, np.searchsorted(members, self.neighbours[members[rows], columns]), fewest)


def linked(members: Array, rows: Array, columns: Array, fewest: int) -> list[Array]:
    """Splits `members`, of which the one at each of `rows` is linked to the one at `columns`. Largest first."""
    if not len(members):
        return []
    links = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(len(members), len(members)))
    group = connected_components(links, directed=False)[1]
    sizes = np.bincount(group)
    ordered, ends = members[np.argsort(group, kind="stable")], np.cumsum(sizes)
    return [ordered[ends[g] - sizes[g] : ends[g]] for g in np.argsort(-sizes, kind="stable") if sizes[g] >= fewest]


def working_cloud(points: Array, checkpoint: Checkpoint) -> WorkingCloud:
    """`points` are (n, 3) metres."""
    finite = points[:: len(points) // 50_000 + 1]
    finite = finite[np.isfinite(finite).all(axis=1)]
    origin = np.median(finite, axis=0) if len(finite) else np.zeros(3)
    centred = points - origin
    centred[~(np.abs(centred) < _LIMITS.farthest_m).all(axis=1)] = np.nan
    if np.isfinite(centred[:, 0]).sum() < max(FEWEST_POINTS, np.isfinite(points).all(axis=1).sum() / 2):
        raise _too_few()
    voxels = voxelise(centred, _LIMITS.finest_m)
    del centred
    if len(voxels.centroids) < FEWEST_POINTS:
        raise _too_few()
    index, of_input, first = PointIndex(voxels.centroids), voxels.of_point, voxels.first
    if (spacing := index.spacing()) > _LIMITS.widest_spacing_m:
        raise GeometryError(
            f"The points lie {spacing:,.1f} m apart, which shows no damage. Give a denser scan, or its --unit if that "
            "is not metres."
        )
    while (k := _enough_for_a_plane(index)) > _LIMITS.most_neighbours:
        checkpoint()
        _, one, cluster = np.unique(_clusters(index, k), return_index=True, return_inverse=True)
        of_input, first = np.append(cluster, -1)[of_input], first[one]
        index = PointIndex(_means(points[of_input >= 0] - origin, of_input[of_input >= 0]))
        spacing = index.spacing()
    count = len(index)
    neighbours, normals = np.empty((count, _NEIGHBOURS), np.int32), np.empty((count, 3), np.float32)
    steps, scatter = np.empty((2, count), np.float32)
    for start in range(0, count, _AT_ONCE):
        checkpoint()
        some = slice(start, start + _AT_ONCE)
        distances, neighbours[some] = index.nearest(_NEIGHBOURS, index.points[some])
        steps[some] = distances[:, 1:].mean(axis=1) / 1.2  # on a square lattice, its step
        shape = local_shape(index, k=k, queries=index.points[some])
        normals[some], scatter[some] = shape.normals, np.sqrt(shape.eigenvalues[:, 0] * k / (k - 3))
    isolated = steps > _LIMITS.isolated * steps[neighbours[:, 1:5]].mean(axis=1)
    averaged = len(voxels.first) / count
    return WorkingCloud(
        origin, index, of_input, first, neighbours, steps, normals, scatter, isolated, spacing, averaged
    )


def _enough_for_a_plane(index: PointIndex) -> int:
    """Where noise rivals the spacing, or points come in lines, a few neighbours show no plane."""
    sample, k = index.sample(400), 16
    while k <= max(min(len(index) // 12, 4096), 32):
        shape = local_shape(index, k=k, queries=sample)
        if np.median(shape.curvature) < _LIMITS.flat and np.median(shape.eigenvalues @ (0, 1, -0.1)) > 0:
            return k
        k *= 2
    raise GeometryError("The points show no surface: they fill a volume or lie in lines. Give a scan of a face.")


def _clusters(index: PointIndex, k: int) -> Array:
    """Each point's cluster. They are formed on planes through `k` points, so that each spans the noise's thickness."""
    coarse = index.tree.points[:: k // 8]  # in the tree's order, which is an even sample
    shape, nearest = local_shape(index, k=k, queries=coarse), PointIndex(coarse).nearest(1, index.points)[1][:, 0]
    normals = shape.normals[nearest]
    feet = (
        index.points - (rows_dot(index.points - coarse[nearest], normals) + shape.offsets[nearest])[:, None] * normals
    )
    cluster, centres = nearest, PointIndex(feet).tree.points[:: round(math.sqrt(k / 8))]
    for _ in range(3):
        cluster = np.unique(PointIndex(centres).nearest(1, feet)[1][:, 0], return_inverse=True)[1]
        centres = _means(feet, cluster)
    return cluster


def _means(points: Array, groups: Array) -> Array:
    return np.column_stack([np.bincount(groups, axis) for axis in points.T]) / np.bincount(groups)[:, None]


def _too_few() -> GeometryError:
    return GeometryError(
        f"Fewer than {FEWEST_POINTS} distinct points, or than half of all, lie within {_LIMITS.farthest_m:g} m of the "
        "middle of the cloud. Give a dense scan of one structure, and check its unit."
    )
