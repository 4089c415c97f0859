"""Thick changes, such as silt in a gallery, measured in one direction.

Area times distance is a volume only while the normals are parallel. In a corner or a round invert they cross, and the
same space counts twice: from the floor, and sideways from the wall. Such a body is measured again along its mean normal
and without the walls beside it, and its area is that which is seen from there.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.changes import Distances, Region
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import M3C2
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.voxels import voxelise


@dataclass(frozen=True)
class DepositThresholds:
    """benchmarks/cloud_compare.py checks them."""

    min_thickness: float = 0.5  # in cylinder radii: anything thinner cannot be told from the corner that it lies in
    min_turn: float = 0.03  # radians RMS that the normals turn over the thickness: about 5 % of the volume
    min_resultant: float = 0.2  # a shorter mean normal means a layer all round, which has no one direction
    main_cosine: float = 0.7  # normals nearer to their mean than this refine it
    wall_cosine: float = 0.25  # a surface at a smaller cosine to the direction is a wall
    reach: float = 1.5  # times the greatest distance


LIMITS = DepositThresholds()
_STEPS = np.linspace(-1, 1, 21)
_CELLS_A_SPACING, _MOST_CELLS = 4, 2e7

Measure = Callable[[PointIndex, PointIndex, Array, Array, float], M3C2]
"""From two clouds, cores, their directions and a half-length."""


@dataclass(frozen=True, eq=False)
class Deposit:
    """A gain, or with `sign` -1 a loss."""

    members: Array
    near: Array
    """The cores within `reach` of the members."""
    roof: Array
    """Which of those face the other way, and are no part of a change."""
    reach: float
    direction: Array
    sign: float


def deposits_in(
    regions: Sequence[Region], found: Distances, normals: Array, spacing: float, radius: float
) -> Iterator[Deposit]:
    """Regions of one sign that lie within their thickness of each other are one, as are a floor's and its walls'.

    The largest comes first. What `found` gains in `areas` or loses in `values` meanwhile is not used again.
    """
    labels, values = np.full(len(found.values), -1), found.values
    areas = np.full(len(values), np.nan) if found.areas is None else found.areas
    for label, region in enumerate(regions):
        labels[region.members[np.abs(values[region.members]) > LIMITS.min_thickness * radius]] = label
    for label, region in enumerate(regions):
        sign, members, joined = np.sign(region.mean), np.empty(0, int), region.members[labels[region.members] == label]
        while len(joined) > len(members):
            members = joined
            reach = LIMITS.reach * float(np.quantile(np.abs(values[members]), 0.98)) + 2 * max(spacing, radius)
            near = _within(found.places, found.places[members], reach)
            near = near[np.isnan(areas[near])]
            joined = np.flatnonzero(np.isin(labels, labels[near][(labels[near] >= 0) & (sign * values[near] > 0)]))
        labels[members], depths = -1, np.abs(values[members])
        if not len(members) or _convergence(found.places[members], normals[members], depths, spacing) < LIMITS.min_turn:
            continue
        if np.linalg.norm(direction := np.average(normals[members], axis=0, weights=depths)) > LIMITS.min_resultant:
            direction = _main_direction(direction, normals[members], depths)
            roof = (normals[near] @ direction < -LIMITS.wall_cosine) & (labels[near] < 0) & ~np.isin(near, members)
            yield Deposit(members, near, roof, reach, direction, sign)
            labels[np.isnan(values) | np.isfinite(areas)] = -1


def measure_across(
    deposit: Deposit,
    clouds: tuple[Array, Array],
    cores: Array,
    normals: Array,
    result: M3C2,
    measure: Measure,
    *,
    spacing: float,
    radius: float,
    normal_radius: float,
) -> tuple[Array, Array]:
    """Rewrites `result` and `normals`. Returns the cores that face the deposit's direction, and the area of each."""
    near, direction = deposit.near, deposit.direction
    index = PointIndex(cores[near])
    whole = [PointIndex(points[_within(points, cores[near], deposit.reach)]) for points in clouds]
    (seen, before), (_, after) = (_facing(each, deposit, index, radius, normal_radius) for each in whole)
    if not (len(before) and len(after)):
        return near[:0], np.empty(0)
    floor = near[seen.nearest(1, cores[near])[0][:, 0] < whole[0].nearest(1, cores[near])[0][:, 0] + radius / 4]
    again = measure(before, after, cores[floor], np.tile(direction, (len(floor), 1)), deposit.reach)
    inside = deposit.sign * again.distances > again.detection_levels
    if not inside.any():
        return floor[:0], np.empty(0)
    taken = inside | (np.isfinite(again.distances) & np.isin(floor, deposit.members))
    for column in fields(M3C2):
        getattr(result, column.name)[floor[taken]] = getattr(again, column.name)[taken]
    normals[floor[taken]] = direction

    rest = np.setdiff1d(near[np.isfinite(result.distances[near])], floor[taken])
    is_beside = (normals[rest] @ direction > LIMITS.main_cosine) & np.isin(rest, np.setdiff1d(floor, deposit.members))
    walls = rest[~is_beside]
    buried = walls[_reach_into(deposit, floor[inside], walls, cores, normals, result, spacing, radius)]
    result.distances[buried] = result.detection_levels[buried] = np.nan

    known = np.isfinite(result.distances[floor])
    return floor[taken], _seen_areas(seen.points, cores[floor[known]], direction, spacing)[taken[known]]


def _reach_into(
    deposit: Deposit,
    floor: Array,
    walls: Array,
    cores: Array,
    normals: Array,
    result: M3C2,
    spacing: float,
    radius: float,
) -> Array:
    """Which cylinders of the `walls` pass through the space that those of the `floor` have measured."""
    direction, lengths = deposit.direction, np.abs(result.distances[walls])
    # A cylinder that holds the wall and a few points of the deposit has a short mean, and a wide scatter.
    lengths = np.minimum(lengths + result.spreads[walls].max(axis=1) ** 2 / (lengths + 1e-9), deposit.reach)
    probes = (cores[walls, None] + (lengths[:, None] * _STEPS)[..., None] * normals[walls, None]).reshape(-1, 3)
    aside, nearest = PointIndex(_flattened(cores[floor], direction)).nearest(1, _flattened(probes, direction))
    feet = floor[nearest[:, 0]]
    halves, margins = result.distances[feet] / 2, radius + 2 * result.spreads[feet].max(axis=1)
    hits = (aside[:, 0] < spacing + radius) & (
        np.abs((probes - cores[feet]) @ direction - halves) < np.abs(halves) + margins
    )
    return hits.reshape(len(walls), len(_STEPS)).any(axis=1)


def _within(points: Array, others: Array, reach: float) -> Array:
    boxed = np.flatnonzero(
        ((points >= others.min(axis=0) - reach) & (points <= others.max(axis=0) + reach)).all(axis=1)
    )
    return boxed[PointIndex(others).nearest(1, points[boxed])[0][:, 0] <= reach]


def _convergence(places: Array, normals: Array, depths: Array, spacing: float) -> float:
    thickness = float(np.average(depths, weights=depths))
    size = max(thickness, 3 * spacing)
    cells = voxelise(places, size)
    means = np.column_stack([np.bincount(cells.of_point, part) for part in normals.T]) / cells.counts[:, None]
    scatter = np.average(((normals - means[cells.of_point]) ** 2).sum(axis=1), weights=depths)
    return float(np.sqrt(scatter)) * thickness / size


def _main_direction(direction: Array, normals: Array, weights: Array) -> Array:
    """A wall on one side only would tilt the plain mean."""
    for _ in range(3):
        direction = direction / np.linalg.norm(direction)
        direction = direction * 1e-9 + (weights * (normals @ direction > LIMITS.main_cosine)) @ normals
    return direction / np.linalg.norm(direction)


def _facing(
    index: PointIndex, deposit: Deposit, cores: PointIndex, radius: float, normal_radius: float
) -> tuple[PointIndex, PointIndex]:
    """The points that are of no wall or roof; and those less the foot of the walls, which would lift a mean."""
    voxels = voxelise(index.points, radius / 2)
    normals = local_shape(index, radius=normal_radius, queries=voxels.centroids).normals
    distances, nearest = cores.nearest(1, voxels.centroids)
    left_out = np.abs(normals @ deposit.direction) < LIMITS.wall_cosine
    # The top edge of a wall has no clear normal, but more of the wall beneath it.
    left_out |= index.nearest(1, voxels.centroids - normal_radius * deposit.direction)[0][:, 0] < radius / 2
    left_out |= deposit.roof[nearest[:, 0]] & (distances[:, 0] < 2 * radius)
    at_foot = index.nearest(1, voxels.centroids + normal_radius * deposit.direction)[0][:, 0] < radius / 2
    return PointIndex(index.points[~left_out[voxels.of_point]]), PointIndex(
        index.points[~(left_out | at_foot)[voxels.of_point]]
    )


def _seen_areas(points: Array, cores: Array, direction: Array, spacing: float) -> Array:
    """What the points cover as seen from the direction, shared out to the nearest cores."""
    flat = _flattened(cores, direction)
    lengthwise = np.linalg.eigh(np.cov(flat.T, ddof=0) - np.outer(direction, direction))[1][:, 1:]
    plan = points @ lengthwise
    cell = max(spacing / _CELLS_A_SPACING, float(np.sqrt(np.ptp(plan, axis=0).prod() / _MOST_CELLS)))
    corner = plan.min(axis=0) - cell * _CELLS_A_SPACING
    cells = ((plan - corner) / cell).round().astype(int)
    covered = np.zeros(cells.max(axis=0) + _CELLS_A_SPACING + 1, bool)
    covered[tuple(cells.T)] = True
    covered = ndimage.binary_closing(covered, np.ones((3, 3)), _CELLS_A_SPACING - 1)  # the gaps between the points
    covered = ndimage.binary_erosion(covered)  # the outermost cells are reached by a corner, or by noise
    distances, nearest = PointIndex(flat).nearest(1, (np.argwhere(covered) * cell + corner) @ lengthwise.T)
    return np.bincount(nearest[distances < 1.5 * spacing], minlength=len(cores)) * cell**2


def _flattened(points: Array, direction: Array) -> Array:
    return points - np.outer(points @ direction, direction)
