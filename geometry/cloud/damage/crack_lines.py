"""Cracks: long lines of dark or uneven points that wander. Joints, edges and paint run straight.

Ridges are linked into lines by minimal paths through their spanning tree, as in CrackTree (Zou et al., 2012).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from geometry.arrays import Array
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.ridges import NEAREST, REACH, CloudRidges, find_ridges
from geometry.cloud.damage.straightness import creased, distances_along, groove_wander, legs, wander
from geometry.cloud.damage.working import Checkpoint, linked
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise
from geometry.robust import robust_sigma


@dataclass(frozen=True)
class CrackThresholds:
    """Chosen on the columns, slabs and joints of `benchmarks.cloud_damage`. A step is half the width of a line."""

    scales: tuple[tuple[float, float], ...] = ((1.0, 0.7), (2.5, 2.0), (6.0, 5.0))  # step and voxel, in spacings
    widest_m: tuple[float, float] = (0.04, 0.12)  # of a step, without and with colour. A wider groove is a hollow
    least_relief_m: float = 0.0007  # the scatter that the surface is taken to have at least
    least_contrast: float = 0.012  # likewise, of the logarithm of brightness
    strong: float = 12.0  # the ridge score of the shortest crack, in sigmas
    shortest: float = 45  # steps
    shortest_m: float = 0.25
    drift: float = 0.25  # of a line sideways, for each step ahead
    wander: tuple[float, float] = (0.45, 0.33)  # in steps plus spacings, which a straight line shows from noise alone
    groove_wander: float = 0.7  # likewise in spacings, of the middle of a groove
    margin_m: float = 0.03  # of the zone beyond each lip, as the real columns are labelled


LIMITS = CrackThresholds()


@dataclass(frozen=True, eq=False)
class CrackTrace:
    path: Array
    normals: Array
    step: float
    strength: float
    is_straight: bool


def find_crack_lines(
    reference: Reference, brightness: Array | None, in_hollow: Array, checkpoint: Checkpoint
) -> list[CrackTrace]:
    """`brightness` runs from 0 to 255. It and `in_hollow` have a value for each working point."""
    cloud = reference.cloud
    usable = np.flatnonzero(~cloud.isolated & (reference.owners >= 0) & ~in_hollow[cloud.neighbours].any(axis=1))
    sunken = np.clip(reference.relief / np.maximum(reference.noise, LIMITS.least_relief_m), -4, 4)[usable]
    # Where the outside is settled, points that lie below the surface say more than those above it.
    lean = reference.orientation.settled[reference.orientation.sheets[reference.owners[usable]]]
    relief = (np.abs(sunken) + lean * sunken) / np.hypot(0.6, lean)
    feet = cloud.points[usable] + reference.depth[usable, None] * reference.normals(usable)
    lines = []
    for scale, cube in LIMITS.scales:
        step = scale * cloud.spacing
        if step > LIMITS.widest_m[brightness is not None]:
            break
        voxels = voxelise(feet, cube * cloud.spacing)
        if len(voxels.counts) < NEAREST:
            break
        index = PointIndex(voxels.centroids)
        evidence = np.bincount(voxels.of_point, relief - relief.mean()) / np.sqrt(voxels.counts)
        evidence = np.clip(evidence / max(float(evidence.std()), 1), -2, 6)
        if brightness is not None:
            shade = np.bincount(voxels.of_point, -np.log(brightness[usable] + 10)) / voxels.counts
            evidence = (
                evidence + _standard(shade - _background(index, shade, step), LIMITS.least_contrast)
            ) / math.sqrt(2)
        ridges = find_ridges(index, evidence, reference.normals(usable[voxels.first]), step, checkpoint)
        for chain in _chains(ridges, step):
            checkpoint()
            path, normals = _course(ridges, chain, step)
            for leg in legs(path, step):
                length = distances_along(path[leg])[-1]
                # A long line may be fainter.
                strength = np.quantile(ridges.scores[chain], 0.75) * math.sqrt(min(length / step / LIMITS.shortest, 4))
                stands_out = length > max(LIMITS.shortest * step, LIMITS.shortest_m) and strength > LIMITS.strong
                if stands_out and not creased(reference, path[leg], normals[leg], step):
                    is_straight = _is_straight(reference, path[leg], normals[leg], step)
                    lines.append(CrackTrace(path[leg], normals[leg], step, float(strength), is_straight))
    return lines


def _is_straight(reference: Reference, path: Array, normals: Array, step: float) -> bool:
    spacings = step / reference.cloud.spacing
    if wander(path, normals, step) <= LIMITS.wander[0] + LIMITS.wander[1] / spacings:
        return True
    return spacings < 3 and groove_wander(reference, path, normals, step) < LIMITS.groove_wander


def _standard(values: Array, least_sigma: float) -> Array:
    values = values - np.median(values)
    return np.clip(values / max(robust_sigma(values, centre=0), least_sigma), -2, 6)


def _background(index: PointIndex, shade: Array, step: float) -> Array:
    blocks = voxelise(index.points, 2 * step)
    return np.median(shade[index.nearest(49, blocks.centroids)[1]], axis=1)[blocks.of_point]


def _chains(ridges: CloudRidges, step: float) -> Iterator[Array]:
    """Ridges in a row, end to end: the longest way through each linked set, then through what that leaves."""
    left = np.arange(len(ridges.scores))
    if len(left) < 10:
        return
    links = _links(ridges, step)
    waiting = [left]
    while waiting:
        left = waiting.pop()
        rows, columns = links[left][:, left].nonzero()
        for group in linked(left, rows, columns, 10):
            if np.linalg.norm(np.ptp(ridges.middles[group], axis=0)) < LIMITS.shortest * step:
                continue
            chain = group[_longest_way(links[group][:, group], ridges.middles[group])]
            if np.linalg.norm(np.ptp(ridges.middles[chain], axis=0)) >= LIMITS.shortest * step:
                yield chain
            apart = PointIndex(ridges.middles[chain]).nearest(1, ridges.middles[group])[0][:, 0]
            waiting.append(group[apart > 5 * step])


def _links(ridges: CloudRidges, step: float) -> csr_array:
    """The cost of each step that carries a line on. Short steps between strong ridges are cheap."""
    distances, others = PointIndex(ridges.middles).nearest(min(40, len(ridges.scores)))
    rows, ranks = np.nonzero((distances < 2 * REACH * step) & (distances > 0))
    columns, length = others[rows, ranks], distances[rows, ranks] / step
    offsets = (ridges.middles[columns] - ridges.middles[rows]) / step
    aside = np.maximum(*(np.linalg.norm(np.cross(offsets, ridges.headings[end]), axis=1) for end in (rows, columns)))
    follows = aside < 1.2 + LIMITS.drift * length
    for vectors in (ridges.headings, ridges.normals):
        follows &= np.abs(rows_dot(vectors[rows], vectors[columns])) > 0.8
    costs = (length + 2 * aside + 1) ** 1.3 / np.minimum(ridges.scores[rows], ridges.scores[columns])
    return coo_array((costs[follows], (rows[follows], columns[follows])), shape=(len(others),) * 2).tocsr()


def _longest_way(links: csr_array, middles: Array) -> Array:
    """The cheapest way between the two ends that lie farthest apart."""
    tree = minimum_spanning_tree(links).tocoo()
    tree.data = np.linalg.norm(middles[tree.row] - middles[tree.col], axis=1)
    start = int(dijkstra(tree, directed=False, indices=0).argmax())
    way = [int(dijkstra(tree, directed=False, indices=start).argmax())]
    before = dijkstra(links, directed=False, indices=start, return_predecessors=True)[1]
    while way[-1] != start:
        way.append(before[way[-1]])
    return np.array(way)


def _course(ridges: CloudRidges, chain: Array, step: float) -> tuple[Array, Array]:
    """Places and normals along a chain, as means of all the ridges close to it."""
    run = distances_along(ridges.middles[chain])
    stations = np.arange(0, run[-1], step)
    line = np.column_stack([np.interp(stations, run, axis) for axis in ridges.middles[chain].T])
    near = np.flatnonzero(
        ((ridges.middles > line.min(axis=0) - step) & (ridges.middles < line.max(axis=0) + step)).all(axis=1)
    )
    apart, station = (column[:, 0] for column in PointIndex(line).nearest(1, ridges.middles[near]))
    close = apart < 1.5 * step
    near, stretch = near[close], np.unique(station[close] // 3, return_inverse=True)[1]
    weights = ridges.scores[near] ** 2
    path, normals = (
        np.column_stack(
            [np.bincount(stretch, weights * axis) / np.bincount(stretch, weights) for axis in values[near].T]
        )
        for values in (ridges.middles, ridges.normals)
    )
    return path, normals
