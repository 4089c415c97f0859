"""A k-d tree that halves each node's tight box across its longest side.

Tight boxes make it indifferent to density and to far outliers, and sorting the points into it undoes any file order.
"""

import os
from dataclasses import dataclass

import numpy as np
from numpy import uintp  # numba tests a signed index for wrapping round at every use

from geometry.arrays import Array
from geometry.cloud.threads import on_all_cores
from geometry.compiled import kernel

FARTHEST = 1e150
"""Beyond this a coordinate's square overflows, so it counts as not finite."""
DEEPEST = 5000
"""Each level halves one of three sides, which a float64 below `FARTHEST` bears under 1,600 times."""
_LEAST_BRANCH = 20_000


@dataclass(frozen=True, eq=False)
class Tree:
    points: Array
    """The finite points, leaf by leaf."""
    numbers: Array
    """Their rows in the input."""
    boxes: Array
    """For each node, the root first: the low corner, then the high one."""
    links: Array
    """For each node: its first point, the one after its last, and the first of its two children or else 0."""

    def leaf_bounds(self) -> Array:
        """Where each leaf starts in `points`, and where the last one ends."""
        return np.append(np.sort(self.links[self.links[:, 2] == 0, 0]), len(self.points)).astype(np.int64)


def build_tree(points: Array, leaf_size: int = 32) -> Tree:
    if len(points) and points.min() > -FARTHEST and points.max() < FARTHEST:
        numbers, ordered = np.arange(len(points), dtype=np.int32), np.array(points, np.float64, order="C")
    else:
        numbers = np.flatnonzero((np.abs(points) < FARTHEST).all(axis=1)).astype(np.int32)
        ordered = np.ascontiguousarray(points[numbers], np.float64)

    branch_size = max(len(ordered) // (2 * (os.cpu_count() or 1)), _LEAST_BRANCH)
    boxes, links = _grow(ordered, numbers, 0, len(ordered), branch_size)
    tips = np.flatnonzero(links[:, 2] == 0)
    branches = on_all_cores(lambda span: _grow(ordered, numbers, *span, leaf_size), links[tips, :2].tolist())
    all_boxes, all_links, count = [boxes], [links], len(links)
    for tip, (branch_boxes, branch_links) in zip(tips, branches, strict=True):
        branch_links[:, 2] += (branch_links[:, 2] > 0) * np.int32(count - 1)
        links[tip] = branch_links[0]
        all_boxes.append(branch_boxes[1:])
        all_links.append(branch_links[1:])
        count += len(branch_links) - 1
    return Tree(ordered, numbers, np.concatenate(all_boxes), np.concatenate(all_links))


@kernel
def next_leaf(
    boxes: Array, links: Array, x: float, y: float, z: float, reach: float, pending: Array, waiting: int
) -> tuple[int, int]:
    """Walks on, nearer child first, to a leaf within a squared reach of the point; -1 if none is left.

    `pending` is a stack of `waiting` nodes, at first the root alone. Also returns how many are waiting then.
    """
    while waiting:
        waiting -= 1
        node = pending[waiting]
        if _squared_gap(boxes, node, x, y, z) >= reach:
            continue
        child = links[node, 2]
        if not child:
            return node, waiting
        second = int(_squared_gap(boxes, child + 1, x, y, z) < _squared_gap(boxes, child, x, y, z))
        pending[waiting], pending[waiting + 1] = child + 1 - second, child + second
        waiting += 2
    return -1, 0


@kernel
def _squared_gap(boxes: Array, node: int, x: float, y: float, z: float) -> float:
    """From a point to a node's box."""
    at = uintp(node)
    x = max(boxes[at, 0] - x, x - boxes[at, 3], 0.0)
    y = max(boxes[at, 1] - y, y - boxes[at, 4], 0.0)
    z = max(boxes[at, 2] - z, z - boxes[at, 5], 0.0)
    return x * x + y * y + z * z


@kernel
def _grow(points: Array, numbers: Array, first: int, last: int, leaf_size: int) -> tuple[Array, Array]:
    """Sorts a run of the points in place, and returns its nodes."""
    room = 4 * (last - first) // leaf_size + 8
    boxes, links = np.empty((room, 6)), np.empty((room, 3), np.int32)
    links[0, 0], links[0, 1], links[0, 2] = first, last, 0
    pending = np.zeros(DEEPEST, np.int32)
    count = waiting = 1
    while waiting:
        waiting -= 1
        node = pending[waiting]
        start, stop = np.int64(links[node, 0]), np.int64(links[node, 1])
        _enclose(points, start, stop, boxes, node)
        if stop - start <= leaf_size:
            continue
        axis = 0
        for other in range(1, 3):
            if boxes[node, other + 3] - boxes[node, other] > boxes[node, axis + 3] - boxes[node, axis]:
                axis = other
        low, high = boxes[node, axis], boxes[node, axis + 3]
        cut = (low + high) / 2
        middle = (start + stop) // 2  # for copies of one point
        if low < high:
            middle = _partition(points, numbers, start, stop, axis, cut if cut > low else high)
        if count + 2 > len(links):
            boxes, links = np.concatenate((boxes, boxes)), np.concatenate((links, links))
        links[node, 2] = count
        links[count, 0], links[count, 1], links[count, 2] = start, middle, 0
        links[count + 1, 0], links[count + 1, 1], links[count + 1, 2] = middle, stop, 0
        pending[waiting], pending[waiting + 1] = count + 1, count
        count, waiting = count + 2, waiting + 2
    return boxes[:count], links[:count]


@kernel
def _enclose(points: Array, start: int, stop: int, boxes: Array, node: int) -> None:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for i in range(uintp(start), uintp(stop)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        x0, y0, z0, x1, y1, z1 = min(x0, x), min(y0, y), min(z0, z), max(x1, x), max(y1, y), max(z1, z)
    boxes[node, 0], boxes[node, 1], boxes[node, 2] = x0, y0, z0
    boxes[node, 3], boxes[node, 4], boxes[node, 5] = x1, y1, z1


@kernel
def _partition(points: Array, numbers: Array, start: int, stop: int, axis: int, cut: float) -> int:
    """Swaps whether it needs to or not, which is cheaper than a branch that cannot be predicted."""
    middle = uintp(start)
    for i in range(uintp(start), uintp(stop)):
        below = points[i, uintp(axis)] < cut
        x, y, z, number = points[i, 0], points[i, 1], points[i, 2], numbers[i]
        points[i, 0], points[i, 1], points[i, 2] = points[middle, 0], points[middle, 1], points[middle, 2]
        numbers[i] = numbers[middle]
        points[middle, 0], points[middle, 1], points[middle, 2], numbers[middle] = x, y, z, number
        middle += uintp(below)
    return int(np.int64(middle))
