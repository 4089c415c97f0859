"""Tells a tank's wall, with its dents and bulges, from what stands close to it.

A fixed band round the cylinder either cuts off the dents or lets in the stairs. So the unrolled wall is cut into small
patches, and it grows from those on the fitted shell into all that join them without a step.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.cylinder import Cylinder
from geometry.cloud.round.sample import FEWEST_POINTS
from geometry.cloud.round.shell import ShellFit
from geometry.errors import GeometryError

_POINTS_IN_A_PATCH = 10
_MOST_PATCHES = 400_000
_NEIGHBOURS = 8
_STEEPEST, _HIGHEST_STEP = 0.25, 0.05
_NOISES = 4.5
_THICKEST_RAIL = 0.1


@dataclass(frozen=True, eq=False)
class Wall:
    """A raster over `frame`, unrolled."""

    frame: Cylinder
    foot: float
    patch: float
    offsets: Array
    """Where the wall lies; NaN where there is none."""
    margins: Array
    reach: float

    def patch_of(self, bearings: Array, heights: Array) -> Array:
        return _patch_of(bearings, heights - self.foot, self.patch, self.offsets.shape)

    def holds(self, bearings: Array, heights: Array, offsets: Array) -> Array:
        """For points unrolled by `frame`."""
        patches = self.patch_of(bearings, heights)
        return np.abs(offsets - self.offsets.take(patches)) <= self.margins.take(patches)


def trace_wall(points: Array, frame: Cylinder, fit: ShellFit, known: Array, deepest: float) -> Wall:
    """`known` are points of the shell, and `deepest` is the greatest deviation that can still be wall."""
    reach = max(min(deepest, 0.1 * frame.radius), fit.band) + 2 * fit.shell.ovality
    bearings, heights, offsets = frame.unroll(points)
    low, high = known[:, 2].min(), known[:, 2].max()
    spare = 0.25 * (high - low) + 0.1 * frame.radius
    close = (np.abs(offsets) < reach) & (heights > low - spare) & (heights < high + spare)
    low, high = _without_rails(heights[close])
    close &= (heights >= low) & (heights <= high)
    bearings, heights, offsets, misses = (
        bearings[close],
        heights[close],
        offsets[close],
        fit.shell.residuals(points[close]),
    )
    circumference, span = TURN * frame.radius, float(np.ptp(heights))
    patch = math.sqrt((TURN - fit.gap) * frame.radius * span * _POINTS_IN_A_PATCH / len(offsets))
    patch = max(min(patch, max(frame.radius / 25, 8 * fit.noise)), math.sqrt(circumference * span / _MOST_PATCHES))
    foot, shape = (
        float(heights.min()) - 1.01 * patch,
        (int(span / patch + 0.02) + 3, max(round(circumference / patch), 8)),
    )

    of_point = _patch_of(bearings, heights - foot, patch, shape)
    order = np.argsort(of_point + (misses - misses.min()) / (np.ptp(misses) + 1e-6))
    patches, starts, counts = np.unique(of_point[order], return_index=True, return_counts=True)
    middle, quarter = order[starts + counts // 2], counts // 4
    spread = misses[order[starts + counts - 1 - quarter]] - misses[order[starts + quarter]]
    places = _centres(patches, shape, patch, circumference)
    even = spread < _NOISES * fit.noise + 0.7 * _STEEPEST * patch + 0.001
    at_a_ledge = _ledges(of_point // shape[1], np.abs(misses) > 0.6 * reach)[patches // shape[1]]
    even &= ~at_a_ledge | (np.abs(misses[middle]) < fit.band)
    on_wall = _grown(places, misses[middle], even, counts, fit, circumference)
    if on_wall.sum() >= FEWEST_POINTS:
        on_wall[on_wall] = _of_one_body(patches[on_wall], shape)
    if on_wall.sum() < FEWEST_POINTS:
        raise GeometryError("Too little of a wall was found on the cylinder. Measure more of it.")

    patches, middle = patches[on_wall], middle[on_wall]
    empty = np.ones(shape, bool)
    empty.flat[patches] = False
    distance, nearest = ndimage.distance_transform_edt(empty, return_indices=True)
    surface = np.zeros(shape)
    surface.flat[patches] = offsets[middle]
    surface = surface[tuple(nearest)]
    relief = ndimage.morphological_gradient(surface, size=3, mode=("nearest", "wrap"))
    margins = _NOISES * fit.noise + np.minimum(relief / 2, _STEEPEST * patch) + 0.001
    surface[distance > 2] = surface[0] = surface[-1] = np.nan
    return Wall(frame, foot, patch, surface, margins, reach)


def _patch_of(bearings: Array, rises: Array, patch: float, shape: tuple[int, ...]) -> Array:
    rows = np.clip(rises * (1 / patch), 0, shape[0] - 1).astype(np.intp)
    return rows * shape[1] + np.minimum((bearings * (shape[1] / TURN)).astype(np.intp), shape[1] - 1)


def _centres(patches: Array, shape: tuple[int, int], patch: float, circumference: float) -> Array:
    rows, columns = np.divmod(patches, shape[1])
    return np.column_stack([columns * (circumference / shape[1]), rows * patch])


def _without_rails(heights: Array) -> tuple[float, float]:
    """The range of a wall that is measured without a break, less thin bands beyond its ends."""
    counts, edges = np.histogram(heights, int(np.clip(len(heights) // 10, 1, 150)))
    filled = counts > 0.05 * np.median(counts[counts > 0])
    thickest = int(np.clip(_THICKEST_RAIL / (edges[1] - edges[0]) + 3, 3, 20))
    solid = np.flatnonzero(ndimage.binary_opening(filled, np.ones(thickest, bool)))
    if len(solid) < 0.6 * len(counts):
        return edges[0], edges[-1]
    return edges[max(solid[0] - 1, 0)], edges[min(solid[-1] + 2, len(counts))]


def _ledges(rows: Array, far: Array) -> Array:
    """For each row: whether floor, roof or a girder leads away from the wall there. Dents spread over more rows."""
    counts = np.bincount(rows, far)
    usual = ndimage.median_filter(counts, 9, mode="constant")
    return ndimage.binary_dilation(counts > np.maximum(3 * usual + 2, 0.03 * np.bincount(rows)))


def _grown(places: Array, misses: Array, even: Array, counts: Array, fit: ShellFit, circumference: float) -> Array:
    count = min(_NEIGHBOURS, len(places) - 1)
    distances, others = cKDTree(places, boxsize=(circumference, 0)).query(places, list(range(2, count + 2)))
    proud = np.abs(misses - np.median(misses[others], axis=1)) - _NOISES * fit.noise
    scant = counts < np.median(counts) / 2
    even = even & ~(scant & (proud > _STEEPEST / 5 * distances[:, -1]))  # a few points of the roof's edge, say
    step = np.minimum(_STEEPEST * distances, _HIGHEST_STEP) + 3 * fit.noise / np.sqrt(
        np.minimum(counts[:, None], counts[others])
    )
    joined = (np.abs(misses[:, None] - misses[others]) < step) & even[:, None] & even[others]
    seeds = (np.abs(misses) < fit.band) & (joined.sum(axis=1) >= count // 4) & even
    settled = joined.sum(axis=1) > count * 0.6  # floor and treads join a neighbour here and there, but not most
    owners, ranks = np.nonzero(joined & settled[:, None] & settled[others])
    links = sparse.coo_array((np.ones(len(owners), bool), (owners, others[owners, ranks])), shape=(len(places),) * 2)
    bodies = sparse.csgraph.connected_components(links, directed=False)[1]
    return seeds | np.isin(bodies, bodies[seeds])


def _of_one_body(patches: Array, shape: tuple[int, int]) -> Array:
    """Leaves out ground and roof where they cross the cylinder in a hidden sector."""
    rows, columns = np.divmod(patches, shape[1])
    inner = np.abs(rows - (rows.min() + rows.max()) / 2) < 0.4 * np.ptp(rows)
    if inner.mean() <= 0.5:
        return np.ones(len(patches), bool)
    seen = np.unique(columns[inner])
    leeway = max(2 * np.median(np.diff(seen, append=seen[0] + shape[1])), shape[1] / 72)
    return ndimage.maximum_filter1d(np.isin(np.arange(shape[1]), seen), 2 * int(leeway) + 1, mode="wrap")[columns]
