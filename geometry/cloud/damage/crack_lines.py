"""Cracks: long lines of dark or uneven points that wander. Joints, edges and paint run straight."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from geometry.arrays import Array
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.ridges import NEAREST, REACH, CloudRidges, find_ridges
from geometry.cloud.damage.straightness import creased, distances_along, groove_wander, legs, ruled, wander
from geometry.cloud.damage.working import Checkpoint, WorkingCloud, linked
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise
from geometry.robust import robust_sigma

# The step, which is half the width of a line, and the voxel; both in spacings.
_SCALES = ((1.0, 0.7), (2.5, 2.0), (6.0, 5.0))
_LEAST_RELIEF_M = 0.0007
_LEAST_CONTRAST = 0.012  # of brightness
STRONG = 10.5
_RULED = 0.8
_DRIFT = 0.25  # of a line sideways, for each step ahead
_WIDEST_M, _WIDEST_DARK_M = 0.04, 0.12  # of a step; a wider groove is a hollow, or where two faces meet
_SHORTEST_M = 0.25
_FINE, _GROOVE_WANDER = 3, 0.55  # spacings; a coarser line has no room to stray in a joint
_WANDER = 0.45  # steps, as are the next two
_SHORTEST = 45
_WIDEST_GAP = 2 * REACH


@dataclass(frozen=True, eq=False)
class CrackTrace:
    path: Array
    normals: Array
    step: float
    strength: float


def find_crack_lines(
    cloud: WorkingCloud, reference: Reference, brightness: Array | None, checkpoint: Checkpoint
) -> list[CrackTrace]:
    """`brightness` runs from 0 to 255."""
    usable = np.flatnonzero(~cloud.stray & (reference.owners >= 0))
    sunken = np.clip(reference.relief / np.maximum(reference.noise, _LEAST_RELIEF_M), -4, 4)[usable]
    # Where the outside is settled, points that lie below the surface say more than those above it.
    lean = reference.sides.settled[reference.sides.sheets[reference.owners[usable]]]
    relief = (np.abs(sunken) + lean * sunken) / np.hypot(0.6, lean)
    feet = cloud.points[usable] + reference.depth[usable, None] * reference.normals(usable)
    lines = []
    for scale, cube in _SCALES:
        step = scale * cloud.spacing
        if step > (_WIDEST_M if brightness is None else _WIDEST_DARK_M):
            break
        voxels = voxelise(feet, cube * cloud.spacing)
        if len(voxels.counts) < NEAREST:
            break
        index = PointIndex(voxels.centroids)
        evidence = np.bincount(voxels.of_point, relief - relief.mean()) / np.sqrt(voxels.counts)
        evidence = np.clip(evidence / max(float(evidence.std()), 1), -2, 6)
        if brightness is not None:
            shade = np.bincount(voxels.of_point, -np.log(brightness[usable] + 10)) / voxels.counts
            evidence = (evidence + _standard(shade - _background(index, shade, step), _LEAST_CONTRAST)) / math.sqrt(2)
        ridges = find_ridges(index, evidence, reference.normals(usable[voxels.first]), step, checkpoint)
        for chain in _chains(ridges, step):
            checkpoint()
            path, normals = _course(ridges, chain, step)
            for leg in legs(path, step):
                length = distances_along(path[leg])[-1]
                # A long line may be fainter.
                strength = np.quantile(ridges.scores[chain], 0.75) * math.sqrt(min(length / step / _SHORTEST, 4))
                stands_out = length > max(_SHORTEST * step, _SHORTEST_M) and strength > STRONG
                if stands_out and not _is_built(cloud, reference, path[leg], normals[leg], step):
                    lines.append(CrackTrace(path[leg], normals[leg], step, float(strength)))
    return lines


def _is_built(cloud: WorkingCloud, reference: Reference, path: Array, normals: Array, step: float) -> bool:
    line, is_fine = (cloud, reference, path, normals, step), step < _FINE * cloud.spacing
    return (
        wander(path, normals, step) <= _WANDER
        or creased(*line)
        or ruled(*line) >= _RULED
        or (is_fine and groove_wander(*line) < _GROOVE_WANDER)
    )


def _standard(values: Array, least_spread: float) -> Array:
    values = values - np.median(values)
    return np.clip(values / max(robust_sigma(values, centre=0), least_spread), -2, 6)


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
            if np.linalg.norm(np.ptp(ridges.middles[group], axis=0)) < _SHORTEST * step:
                continue
            chain = group[_longest_way(links[group][:, group], ridges.middles[group])]
            if np.linalg.norm(np.ptp(ridges.middles[chain], axis=0)) >= _SHORTEST * step:
                yield chain
            apart = PointIndex(ridges.middles[chain]).nearest(1, ridges.middles[group])[0][:, 0]
            waiting.append(group[apart > 5 * step])


def _links(ridges: CloudRidges, step: float) -> csr_array:
    """The cost of each step that carries a line on. Short steps between strong ridges are cheap."""
    distances, others = PointIndex(ridges.middles).nearest(min(40, len(ridges.scores)))
    rows, ranks = np.nonzero((distances < _WIDEST_GAP * step) & (distances > 0))
    columns, length = others[rows, ranks], distances[rows, ranks] / step
    offsets = (ridges.middles[columns] - ridges.middles[rows]) / step
    aside = np.maximum(*(np.linalg.norm(np.cross(offsets, ridges.headings[end]), axis=1) for end in (rows, columns)))
    follows = aside < 1.2 + _DRIFT * length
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
