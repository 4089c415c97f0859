"""A seeded sample of a cloud's upright surfaces, by voxel normals, so that a search costs the same at any size."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.repeats import without_repeats
from geometry.cloud.round.thresholds import UPRIGHT
from geometry.cloud.voxels import Voxels, voxelise
from geometry.errors import GeometryError

POINTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Selection:
    """Which structure is meant, in the frame of the points."""

    near: tuple[float, float] | None = None
    """A place in plan, on or near the axis."""
    heights: tuple[float, float] = (-math.inf, math.inf)

    def holds(self, points: Array) -> Array:
        return (points[:, 2] >= self.heights[0]) & (points[:, 2] <= self.heights[1])


@dataclass(frozen=True, eq=False)
class Upright:
    points: Array
    """In random order."""
    even: Array
    """One of them for each voxel, in random order."""
    normals: Array
    """Of `even`, in plan and of unit length; NaN where the neighbours do not tell."""
    weights: Array
    """Of `even`: the root of the voxel's count, so that both a wall's size and the attention paid to it count."""


def drawn(points: Array, most: int, selection: Selection) -> Array:
    """At most so many of the selected points, each once, in random order."""
    rng = np.random.default_rng(0)
    share = max(float(selection.holds(points[:: len(points) // 50_000 + 1]).mean()), 1e-3) if len(points) else 1
    wanted = int(most / share)
    if len(points) > wanted:  # one from each run of the file, which needs no table as long as the cloud
        points = points[((np.arange(wanted) + rng.random(wanted)) * (len(points) / wanted)).astype(np.int64)]
    kept = np.flatnonzero(selection.holds(points) & np.isfinite(points).all(axis=1))
    if (first := without_repeats(points[kept])) is not None:
        kept = kept[first]
    if len(kept) < UPRIGHT.min_points:
        raise GeometryError(
            f"There are too few different points to work on: {len(kept)}, and {UPRIGHT.min_points} are the least. "
            "Measure more of the wall, or choose other heights."
        )
    return points[rng.permutation(kept)]


def upright_sample(points: Array) -> Upright:
    """Leaves out ground, floor and roof. `points` are in random order. A sparse survey has no normals, and is kept."""
    points = points[: UPRIGHT.max_points]
    sample = Upright(points, points, np.full((len(points), 2), np.nan), np.ones(len(points)))
    for _ in range(2):  # again with finer voxels, where ground took up most of them
        if len(points) < UPRIGHT.min_points_for_normals:
            break
        voxels = _voxels(points)
        shape = local_shape(PointIndex(voxels.centroids), k=UPRIGHT.neighbours)
        known = shape.eigenvalues[:, 1] > UPRIGHT.min_eigenvalue_ratio * shape.eigenvalues[:, 2]
        steep = ~known | (np.abs(shape.normals[:, 2]) < UPRIGHT.max_normal_up)
        kept = np.flatnonzero(steep)
        kept = kept[np.argsort(voxels.first[kept])]
        normals = np.where(known[kept, None], shape.normals[kept, :2], np.nan)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        even, points = points[voxels.first[kept]], points[steep[voxels.of_point]]
        mixed = np.random.default_rng(0).permutation(len(kept))
        sample = Upright(points, even[mixed], normals[mixed], np.sqrt(voxels.counts[kept])[mixed])
        if steep.mean() > UPRIGHT.min_upright_share:
            break
    if len(sample.even) < UPRIGHT.min_points:
        raise GeometryError("The cloud holds no upright surface. Check that its third coordinate is the height.")
    return sample


def _voxels(points: Array) -> Voxels:
    wanted = min(UPRIGHT.voxels, len(points) // 2)
    size = max(float(np.ptp(np.quantile(points[:5000], (0.02, 0.98), axis=0), axis=0).max()), 0.01) / math.sqrt(wanted)
    points = np.clip(points, *(np.median(points[:5000], axis=0) + np.array([[-1e5], [1e5]]) * size))
    for _ in range(4):
        voxels = voxelise(points, size)
        excess = len(voxels.counts) / wanted
        if 0.5 < excess < 1.4:
            break
        size *= max(excess, 0.1) ** (0.5 if excess < 1 else 0.8)
    return voxels
