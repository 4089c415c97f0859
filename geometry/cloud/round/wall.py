"""Tells a tank's wall, with its dents and bulges, from what stands close to it, by region growing.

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
from geometry.cloud.round.shell import ShellFit
from geometry.cloud.round.thresholds import UPRIGHT, WALL
from geometry.errors import GeometryError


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
    reach = max(min(deepest, WALL.reach_radii * frame.radius), fit.band) + 2 * fit.shell.ovality
    bearings, heights, offsets = frame.unroll(points)
    low, high = known[:, 2].min(), known[:, 2].max()
    spare = WALL.reach_heights * (high - low) + WALL.reach_radii * frame.radius
    close = (np.abs(offsets) < reach) & (heights > low - spare) & (heights < high + spare)
    low, high = _without_rails(heights[close])
    close &= (heights >= low) & (heights <= high)
    bearings, heights, offsets = bearings[close], heights[close], offsets[close]
    misses = fit.shell.residuals(points[close])
    circumference, span = TURN * frame.radius, float(np.ptp(heights))
    patch = math.sqrt((TURN - fit.gap) * frame.radius * span * WALL.patch_points / len(offsets))
    patch = max(min(patch, max(frame.radius / 25, 8 * fit.noise)), math.sqrt(circumference * span / WALL.max_patches))
    foot = float(heights.min()) - 1.01 * patch
    shape = int(span / patch + 0.02) + 3, max(round(circumference / patch), 8)

    of_point = _patch_of(bearings, heights - foot, patch, shape)
    order = np.argsort(of_point + (misses - misses.min()) / (np.ptp(misses) + 1e-6))
    patches, starts, counts = np.unique(of_point[order], return_index=True, return_counts=True)
    middle, quarter = order[starts + counts // 2], counts // 4
    interquartile = misses[order[starts + counts - 1 - quarter]] - misses[order[starts + quarter]]
    places = _centres(patches, shape, patch, circumference)
    even = interquartile < WALL.margin_sigmas * fit.noise + 0.7 * WALL.max_slope * patch + 0.001
    at_a_ledge = _ledges(of_point // shape[1], np.abs(misses) > WALL.ledge_reach * reach)[patches // shape[1]]
    even &= ~at_a_ledge | (np.abs(misses[middle]) < fit.band)
    on_wall = _region_growing(places, misses[middle], even, counts, fit, circumference)
    if on_wall.sum() >= UPRIGHT.min_points:
        on_wall[on_wall] = _of_one_body(patches[on_wall], shape)
    if on_wall.sum() < UPRIGHT.min_points:
        raise GeometryError("Too little of a wall was found on the cylinder. Measure more of it.")

    patches, middle = patches[on_wall], middle[on_wall]
    empty = np.ones(shape, bool)
    empty.flat[patches] = False
    distance, nearest = ndimage.distance_transform_edt(empty, return_indices=True)
    surface = np.zeros(shape)
    surface.flat[patches] = offsets[middle]
    surface = surface[tuple(nearest)]
    relief = ndimage.morphological_gradient(surface, size=3, mode=("nearest", "wrap"))
    margins = WALL.margin_sigmas * fit.noise + np.minimum(relief / 2, WALL.max_slope * patch) + 0.001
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
    filled = counts > WALL.min_level_share * np.median(counts[counts > 0])
    thickest = int(np.clip(WALL.max_rail_m / (edges[1] - edges[0]) + 3, 3, 20))
    solid = np.flatnonzero(ndimage.binary_opening(filled, np.ones(thickest, bool)))
    if len(solid) < WALL.min_solid_share * len(counts):
        return edges[0], edges[-1]
    return edges[max(solid[0] - 1, 0)], edges[min(solid[-1] + 2, len(counts))]


def _ledges(rows: Array, far: Array) -> Array:
    """For each row: whether floor, roof or a girder leads away from the wall there. Dents spread over more rows."""
    counts = np.bincount(rows, far)
    usual = ndimage.median_filter(counts, 9, mode="constant")
    return ndimage.binary_dilation(counts > np.maximum(3 * usual + 2, WALL.ledge_share * np.bincount(rows)))


def _region_growing(
    places: Array, misses: Array, even: Array, counts: Array, fit: ShellFit, circumference: float
) -> Array:
    count = min(WALL.neighbours, len(places) - 1)
    distances, others = cKDTree(places, boxsize=(circumference, 0)).query(places, list(range(2, count + 2)))
    proud = np.abs(misses - np.median(misses[others], axis=1)) - WALL.margin_sigmas * fit.noise
    scant = counts < np.median(counts) / 2
    even = even & ~(scant & (proud > WALL.max_slope / 5 * distances[:, -1]))  # a few points of the roof's edge, say
    step = np.minimum(WALL.max_slope * distances, WALL.max_step_m)
    step += WALL.step_sigmas * fit.noise / np.sqrt(np.minimum(counts[:, None], counts[others]))
    joined = (np.abs(misses[:, None] - misses[others]) < step) & even[:, None] & even[others]
    seeds = (np.abs(misses) < fit.band) & (joined.sum(axis=1) >= count // 4) & even
    settled = joined.sum(axis=1) > count * WALL.min_joined_share
    owners, ranks = np.nonzero(joined & settled[:, None] & settled[others])
    links = sparse.coo_array((np.ones(len(owners), bool), (owners, others[owners, ranks])), shape=(len(places),) * 2)
    bodies = sparse.csgraph.connected_components(links, directed=False)[1]
    return seeds | np.isin(bodies, bodies[seeds])


def _of_one_body(patches: Array, shape: tuple[int, int]) -> Array:
    """Leaves out ground and roof where they cross the cylinder in a hidden sector."""
    rows, columns = np.divmod(patches, shape[1])
    inner = np.abs(rows - (rows.min() + rows.max()) / 2) < WALL.inner_heights * np.ptp(rows)
    if inner.mean() <= 0.5:
        return np.ones(len(patches), bool)
    seen = np.unique(columns[inner])
    leeway = max(2 * np.median(np.diff(seen, append=seen[0] + shape[1])), shape[1] / 72)
    return ndimage.maximum_filter1d(np.isin(np.arange(shape[1]), seen), 2 * int(leeway) + 1, mode="wrap")[columns]
