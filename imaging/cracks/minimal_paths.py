"""Rough paths along the ridge response, by Dijkstra's algorithm: between two points, and as the skeleton of a mask."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from geometry.arrays import Array
from imaging.cracks.sections import at_pixels
from imaging.morphology import depth_inside

_MOST_NODES = 120_000
_MOST_BRANCHES = 40
SHORTEST_PX = 16


def minimal_path(response: Array, start: Array, end: Array) -> Array:
    """The thesis picks the best direction step by step, and one pore leads it astray. This picks all steps at once."""
    factor = int(np.ceil(np.sqrt(response.size / _MOST_NODES)))
    pooled = _pooled(response, factor)
    ends = (np.array([start, end]) // factor).astype(int).clip(0, np.array(pooled.shape[::-1]) - 1)
    near_ends = [pooled[max(y - 4, 0) : y + 5, max(x - 4, 0) : x + 5].max() for x, y in ends]
    nodes, graph = _graph(np.ones(pooled.shape, bool), _cost(pooled, float(np.mean(near_ends))))
    first, last = ends[:, 1] * pooled.shape[1] + ends[:, 0]
    _, previous = dijkstra(graph, directed=False, indices=first, return_predecessors=True)
    return _peaks(response, nodes[_walk(previous, last)[::-1]], factor)


def skeleton(mask: Array, response: Array, shortest: float) -> Iterator[tuple[Array, float]]:
    """The longest path through a connected mask, then its branches, each with the mask's half-width along it.

    Paths keep to the ridge where the image shows one, and else to the middle of the mask. Branches begin on an
    earlier path. Those that hardly leave the mask's own width are spurs, and are left out.
    """
    coarseness = np.sqrt(np.count_nonzero(mask) / _MOST_NODES)
    factor = int(np.ceil(max(coarseness, min(4 * coarseness, 4))))
    inside, pooled = _pooled(mask.astype(np.uint8), factor), _pooled(response, factor)
    depth = depth_inside(inside)
    cost = _cost(pooled, float(np.percentile(pooled[inside > 0], 95))) * (1 + 1 / np.maximum(depth, 1))
    nodes, graph = _graph(inside > 0, cost)
    depths, steps = depth[inside > 0], _graph(inside > 0, np.ones(inside.shape))[1]

    def farthest(sources: Array | int) -> Array:
        return np.nan_to_num(dijkstra(steps, directed=False, indices=sources, min_only=True), posinf=0)

    spur = SHORTEST_PX / 2 / factor
    root = int(np.argmax(farthest(0)))
    _, previous = dijkstra(graph, directed=False, indices=root, return_predecessors=True)
    taken, covered = np.arange(len(nodes)) == root, np.zeros(len(nodes), bool)
    for _ in range(_MOST_BRANCHES):
        remoteness = farthest(np.flatnonzero(taken)) * ~covered
        if remoteness.max() * factor < shortest:
            return
        walk = _walk(previous, int(np.argmax(remoteness)))
        walk = walk[np.argmax(taken[walk]) :: -1]
        taken[walk] = True
        radius = float(np.median(depths[walk]))
        apart, nearest = KDTree(nodes[walk]).query(nodes, distance_upper_bound=1.5 * depths.max() + spur)
        covered |= apart < 1.5 * np.append(np.maximum(depths[walk], radius), 0)[nearest] + spur
        yield _peaks(response, nodes[walk], factor), radius * factor


def _cost(response: Array, typical: float) -> Array:
    return 1 / (0.15 + np.minimum(response / max(typical, 0.01), 1.2)) ** 2


def _pooled(values: Array, factor: int) -> Array:
    """The greatest of each block, so that a hairline outlives the reduction."""
    return cv2.dilate(values, np.ones((factor, factor), np.uint8), anchor=(0, 0))[::factor, ::factor]


def _peaks(response: Array, blocks: Array, factor: int) -> Array:
    """The strongest pixel of each block, or one near its middle."""
    steps = np.indices((factor, factor)).reshape(2, -1).T
    pixels = blocks[:, None] * factor + steps[np.argsort(np.abs(steps - (factor - 1) / 2).sum(axis=1))]
    return pixels[np.arange(len(pixels)), at_pixels(response, pixels).argmax(axis=1)]


def _graph(inside: Array, cost: Array) -> tuple[Array, csr_array]:
    rows, columns = np.nonzero(inside)
    index = np.full((inside.shape[0] + 2, inside.shape[1] + 2), -1, np.int32)
    index[rows + 1, columns + 1] = np.arange(len(rows))
    down, right = np.array([[0, 1, 1, 1], [1, -1, 0, 1]])
    neighbours = index[rows[:, None] + 1 + down, columns[:, None] + 1 + right]
    first, way = np.nonzero(neighbours >= 0)
    second, costs = neighbours[first, way], cost[rows, columns]
    weights = np.hypot(down, right)[way] * (costs[first] + costs[second]) / 2
    graph = coo_array((weights, (first.astype(np.int32), second)), shape=(len(rows), len(rows))).tocsr()
    return np.column_stack([columns, rows]).astype(float), graph


def _walk(previous: Array, node: int) -> Array:
    walk = [node]
    while previous[walk[-1]] >= 0:
        walk.append(previous[walk[-1]])
    return np.array(walk)
