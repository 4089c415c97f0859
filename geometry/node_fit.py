"""One scan's values at the nodes of a lattice, by moving least squares: a robust plane fitted round each node."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geometry.arrays import Array
from geometry.cloud.threads import Track, on_all_cores
from geometry.compiled import kernel
from geometry.lattice import Lattice
from geometry.robust import MAD_TO_SIGMA, TUKEY

_BANDS = 16
_Radii = tuple[float, float, float]


class NodeFitThresholds(NamedTuple):
    """Judgements, which benchmarks/meshing checks. Kernels compile a named tuple in as constants."""

    min_reach_steps: float = 1.25  # the radius round a node starts at this many of the lattice's steps
    max_reach_steps: float = 2.5  # and may grow to this many
    max_reach_spacings: float = 5  # or to this many of the points' spacings
    growth: float = 1.25  # by this factor at a time
    wanted_points: int = 20  # until it holds so many
    min_points: int = 8  # fewer give no value
    void_steps: float = 0.75  # nor does a node whose nearest point is further than this
    void_spacings: float = 2  # and than this
    off_centre: float = 0.4  # of the radius; at the straight edge of a gap the points' centre lies 0.34 away
    min_sigma_m: float = 0.001  # for Tukey's biweight
    rounds: int = 3  # of reweighting


NODE_FIT = NodeFitThresholds()


@dataclass(frozen=True, eq=False)
class NodeFit:
    values: Array
    """NaN where the points do not surround the node."""
    scatter: Array
    """The robust standard deviation of the points about their plane."""
    support: Array
    """The sum of the points' weights."""


def fit_nodes(lattice: Lattice, places: Array, values: Array, point_spacing: float, track: Track = iter) -> NodeFit:
    spacing = lattice.step[1]
    least = NODE_FIT.min_reach_steps * spacing
    most = max(NODE_FIT.max_reach_steps * spacing, NODE_FIT.max_reach_spacings * point_spacing)
    widest_void = max(NODE_FIT.void_steps * spacing, NODE_FIT.void_spacings * point_spacing)
    margin = math.ceil(most / min(lattice.step)) + 1
    if lattice.period is not None:
        near_seam = np.abs(places[:, 0]) > lattice.period / 2 - most
        beyond = places[near_seam] - np.sign(places[near_seam, :1]) * (lattice.period, 0)
        places, values = np.vstack([places, beyond]), np.append(values, values[near_seam])

    # Sorted by cell, the points near a node lie in one run for each row of cells.
    relative = places - lattice.low
    cells_high, cells_wide = np.add(lattice.shape, 2 * margin)
    column, row = (np.floor(relative / lattice.step).astype(np.int64) + margin).T
    cells = row * cells_wide + column
    starts = np.concatenate([[0], np.cumsum(np.bincount(cells, minlength=cells_high * cells_wide))])
    samples = np.column_stack([relative, values])[np.argsort(cells, kind="stable")]

    fitted = np.full((3, *lattice.shape), np.nan)
    bands = np.array_split(np.arange(max(row.min() - 2 * margin, 0), min(row.max() + 1, lattice.shape[0])), _BANDS)
    radii = least, most, widest_void
    on_all_cores(lambda rows: _fit_rows(samples, starts, margin, lattice.step, rows, radii, fitted), bands, track)
    return NodeFit(*fitted)


@kernel
def _fit_rows(
    samples: Array, starts: Array, margin: int, step: tuple[float, float], rows: Array, radii: _Radii, fitted: Array
) -> None:
    (least, most, widest_void), columns = radii, fitted.shape[2]
    near = np.empty((5, 256))  # for each point: along and up from the node, value, weight, and room to sort in
    for row in rows:
        for column in range(columns):
            reach = least
            while True:
                count, nearest = _gather(samples, starts, margin, columns, step, row, column, reach, near)
                if count > near.shape[1]:
                    near = np.empty((5, 2 * count))
                elif count >= NODE_FIT.wanted_points or reach >= most or nearest > widest_void < reach:
                    break
                else:
                    reach = min(reach * NODE_FIT.growth, most)
            if count >= NODE_FIT.min_points and nearest <= widest_void:
                value, sigma, support = _robust_plane(near, count, reach)
                fitted[0, row, column], fitted[1, row, column], fitted[2, row, column] = value, sigma, support


@kernel
def _gather(
    samples: Array,
    starts: Array,
    margin: int,
    columns: int,
    step: tuple[float, float],
    row: int,
    column: int,
    reach: float,
    near: Array,
) -> tuple[int, float]:
    """How many points lie within reach, also if `near` cannot hold them, and the distance to the nearest."""
    wide, high = math.ceil(reach / step[0]), math.ceil(reach / step[1])
    count, nearest = 0, math.inf
    for cell_row in range(row + margin - high, row + margin + high):
        cell = cell_row * (columns + 2 * margin) + column + margin
        for index in range(starts[cell - wide], starts[cell + wide]):
            along, up = samples[index, 0] - column * step[0], samples[index, 1] - row * step[1]
            squared = along * along + up * up
            if squared < reach * reach:
                if count < near.shape[1]:
                    near[0, count], near[1, count], near[2, count] = along, up, samples[index, 2]
                    near[3, count] = 1 - squared / (reach * reach)
                count, nearest = count + 1, min(nearest, squared)
    return count, math.sqrt(nearest)


@kernel
def _robust_plane(near: Array, count: int, reach: float) -> tuple[float, float, float]:
    """Tukey's biweight from the median: it follows most of the points, down into a spall as well."""
    for i in range(count):
        near[4, i] = near[2, i]
    value, by_along, by_up = _median(near[4], count), 0.0, 0.0
    total = sigma = x = y = 0.0
    for _ in range(NODE_FIT.rounds):
        for i in range(count):
            near[4, i] = abs(near[2, i] - value - by_along * near[0, i] - by_up * near[1, i])
        sigma = MAD_TO_SIGMA * _median(near[4], count) * math.sqrt(count / (count - 3))
        limit = TUKEY * max(sigma, NODE_FIT.min_sigma_m)
        total = x = y = z = xx = xy = yy = xz = yz = 0.0
        for i in range(count):
            along, up, sample = near[0, i], near[1, i], near[2, i]
            keep = max(1 - ((sample - value - by_along * along - by_up * up) / limit) ** 2, 0.0)
            weight = near[3, i] * keep * keep
            total, x, y, z = total + weight, x + weight * along, y + weight * up, z + weight * sample
            xx, xy, yy = xx + weight * along * along, xy + weight * along * up, yy + weight * up * up
            xz, yz = xz + weight * along * sample, yz + weight * up * sample
        x, y, z = x / total, y / total, z / total
        damping = 1e-3 * reach * reach  # points along one line leave the slope across it open
        xx, xy, yy = xx / total - x * x + damping, xy / total - x * y, yy / total - y * y + damping
        xz, yz, determinant = xz / total - x * z, yz / total - y * z, xx * yy - xy * xy
        by_along, by_up = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
        value = z - by_along * x - by_up * y
    if math.hypot(x, y) > NODE_FIT.off_centre * reach and not _on_all_sides(near, count):
        return math.nan, math.nan, math.nan
    return value, sigma, total


@kernel
def _on_all_sides(near: Array, count: int) -> bool:
    """Beside a densely scanned window the points' centre is far off too, but there is no gap."""
    quadrants = 0
    for i in range(count):
        quadrants |= 1 << (2 * (near[0, i] > 0) + (near[1, i] > 0))
    return quadrants == 0b1111


@kernel
def _median(values: Array, count: int) -> float:
    """Hoare's selection, in place; numpy's would allocate for every node."""
    low, high, middle = 0, count - 1, count // 2
    while low < high:
        pivot, left, right = values[middle], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right
    return values[middle]
