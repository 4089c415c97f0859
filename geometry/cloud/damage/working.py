"""The cloud as the search works on it: centred, without duplicates, with each point's neighbours and scatter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError

Checkpoint = Callable[[], None]

FEWEST_POINTS = 200
LEAST_NOISE_M = 0.0001
_FINEST_M = 0.002
_FARTHEST_M = 1000.0
_WIDEST_SPACING_M = 0.5
_NEIGHBOURS = 9
_AT_ONCE = 200_000
_FLAT = 0.22  # the root curvature up to which neighbours show a plane
_LONELY = 2.0  # times the spacing of its neighbours, from which a point is a stray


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
    stray: Array
    spacing: float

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
    finite = points[:: len(points) // 50_000 + 1]
    finite = finite[np.isfinite(finite).all(axis=1)]
    origin = np.median(finite, axis=0) if len(finite) else np.zeros(3)
    centred = points - origin
    centred[~(np.abs(centred) < _FARTHEST_M).all(axis=1)] = np.nan
    if np.isfinite(centred[:, 0]).sum() < max(FEWEST_POINTS, np.isfinite(points).all(axis=1).sum() / 2):
        raise _too_few()
    voxels = voxelise(centred, _FINEST_M)
    del centred
    if len(voxels.centroids) < FEWEST_POINTS:
        raise _too_few()
    index = PointIndex(voxels.centroids)
    if (spacing := index.spacing()) > _WIDEST_SPACING_M:
        raise GeometryError(
            f"The points lie {spacing:,.1f} m apart, which shows no damage. Give a denser scan, or its --unit if that "
            "is not metres."
        )
    count, k = len(index), _enough_for_a_plane(index)
    neighbours, normals = np.empty((count, _NEIGHBOURS), np.int32), np.empty((count, 3), np.float32)
    steps, scatter = np.empty((2, count), np.float32)
    for start in range(0, count, _AT_ONCE):
        checkpoint()
        some = slice(start, start + _AT_ONCE)
        distances, neighbours[some] = index.nearest(_NEIGHBOURS, index.points[some])
        steps[some] = distances[:, 1:].mean(axis=1) / 1.2  # on a square lattice, its step
        shape = local_shape(index, k=k, queries=index.points[some])
        normals[some], scatter[some] = shape.normals, np.sqrt(shape.eigenvalues[:, 0] * k / (k - 3))
    stray = steps > _LONELY * steps[neighbours[:, 1:5]].mean(axis=1)
    return WorkingCloud(
        origin, index, voxels.of_point, voxels.first, neighbours, steps, normals, scatter, stray, spacing
    )


def _enough_for_a_plane(index: PointIndex) -> int:
    """Where noise rivals the spacing, or points come in lines, a few neighbours show no plane."""
    sample = index.points[:: len(index) // 1000 + 1]
    for k in (16, 32, 64, 128):
        shape = local_shape(index, k=k, queries=sample)
        spread = shape.eigenvalues
        if np.median(shape.curvature) < _FLAT and np.median(spread[:, 1] - 0.1 * spread[:, 2]) > 0:
            return k
    raise GeometryError("The points show no surface: they fill a volume or lie in lines. Give a denser scan of a face.")


def _too_few() -> GeometryError:
    return GeometryError(
        f"Fewer than {FEWEST_POINTS} distinct points, or than half of all, lie within {_FARTHEST_M:g} m of the middle"
        " of the cloud. Give a dense scan of one structure, and check its unit."
    )
