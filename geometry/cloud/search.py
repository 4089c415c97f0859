"""The compiled searches behind `PointIndex`.

Queries come in groups that lie close together. The points near a group are copied once into a small pool, in which each
query finds its neighbours by loops that the compiler vectorises. Where the pool cannot prove the answer, the query
walks the tree by itself, so every result is exact. Neighbours are given as rows of the tree's points.
"""

import math

import numpy as np
from numpy import uintp

from geometry.arrays import Array
from geometry.cloud.tree import DEEPEST, FARTHEST, next_leaf
from geometry.compiled import kernel

_LANES = 16  # pools are padded to a multiple of this, so that vector loops have no remainder
_SPARE = 1.7  # the pool's squared reach, over the mean of that to the k-th neighbour in the group before
_SMALLEST_GROUP = 3
_REFILLS = 3
_RADIUS_POOL = 2048
_MOST_MEMBERS = 1 << 18


@kernel
def find_nearest(
    points: Array, boxes: Array, links: Array, queries: Array, bounds: Array, k: int
) -> tuple[Array, Array]:
    """The k neighbours and their squared distances, unsorted, for the groups of queries between `bounds`."""
    size, room = bounds[-1] - bounds[0], 12 * k + 320
    members, squares = np.empty(size * k + room, np.int32), np.empty(size * k + room)
    pool, rows, distances = np.empty((3, room + _LANES)), np.empty(room + _LANES, np.int32), np.empty(room + _LANES)
    pending = np.empty(DEEPEST, np.int32)
    usual = guess = 0.0
    for group in range(len(bounds) - 1):
        first, last = bounds[group], bounds[group + 1]
        reach, count, refills, total = _SPARE * usual, -1, 0, 0.0
        if last - first >= _SMALLEST_GROUP:
            refills = _REFILLS
            count = _fill(points, boxes, links, queries, first, last, reach, pool, rows, pending)
        for query in range(first, last):
            x, y, z, at = queries[query, 0], queries[query, 1], queries[query, 2], (query - bounds[0]) * k
            found = -1.0
            if count >= k:
                _measure(pool, count, x, y, z, distances)
                found = _select(distances, rows, count, k, guess, reach, members, squares, at)
            if found < 0:
                found = _walk(points, boxes, links, x, y, z, k, members, squares, at, pending)
                if refills and query + _SMALLEST_GROUP < last:
                    reach, refills = _SPARE * found, refills - 1
                    count = _fill(points, boxes, links, queries, query + 1, last, reach, pool, rows, pending)
            total += found
            guess = total / (query + 1 - first)
        if last - first >= _SMALLEST_GROUP:
            usual = guess
    return members[: size * k], squares[: size * k]


@kernel
def find_within(
    points: Array, boxes: Array, links: Array, queries: Array, bounds: Array, radius: float
) -> tuple[int, Array, Array]:
    """How many groups were done before the answer grew too long, where each query's neighbours start, and those."""
    starts, members = np.zeros(bounds[-1] - bounds[0] + 1, np.int64), np.empty(2 * _MOST_MEMBERS, np.int32)
    pool, rows, distances = np.empty((3, _RADIUS_POOL)), np.empty(_RADIUS_POOL, np.int32), np.empty(_RADIUS_POOL)
    pending = np.empty(DEEPEST, np.int32)
    reach, group, total = min(radius, FARTHEST) ** 2, 0, 0
    while group < len(bounds) - 1 and total < _MOST_MEMBERS:
        first, last = bounds[group], bounds[group + 1]
        shared = _fill(points, boxes, links, queries, first, last, reach, pool, rows, pending)
        for query in range(first, last):
            count = shared
            while count < 0:
                count = _fill(points, boxes, links, queries, query, query + 1, reach, pool, rows, pending)
                if count < 0:
                    room = 4 * len(rows)
                    pool, rows, distances = np.empty((3, room)), np.empty(room, np.int32), np.empty(room)
            while total + count > len(members):
                members = np.concatenate((members, members))
            _measure(pool, count, queries[query, 0], queries[query, 1], queries[query, 2], distances)
            for i in range(count):
                members[uintp(total)] = rows[i]
                total += distances[i] <= reach
            starts[query - bounds[0] + 1] = total
        group += 1
    return group, starts[: bounds[group] - bounds[0] + 1], members[:total]


@kernel
def _fill(
    points: Array,
    boxes: Array,
    links: Array,
    queries: Array,
    first: int,
    last: int,
    reach: float,
    pool: Array,
    rows: Array,
    pending: Array,
) -> int:
    """Pools the points within a squared reach of the queries' box. Returns their padded count, or -1 for too many."""
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for i in range(uintp(first), uintp(last)):
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        x0, y0, z0, x1, y1, z1 = min(x0, x), min(y0, y), min(z0, z), max(x1, x), max(y1, y), max(z1, z)
    reach *= 1 + 1e-12
    count, waiting, pending[0] = 0, 1, 0
    while waiting:
        waiting -= 1
        node = uintp(pending[uintp(waiting)])
        child = links[node, 2]
        if child:
            for near in range(uintp(child), uintp(child + 2)):
                x = max(boxes[near, 0] - x1, x0 - boxes[near, 3], 0.0)
                y = max(boxes[near, 1] - y1, y0 - boxes[near, 4], 0.0)
                z = max(boxes[near, 2] - z1, z0 - boxes[near, 5], 0.0)
                pending[uintp(waiting)] = near
                waiting += x * x + y * y + z * z <= reach
            continue
        if count + links[node, 1] - links[node, 0] + _LANES > len(rows):
            return -1
        for i in range(uintp(links[node, 0]), uintp(links[node, 1])):
            x, y, z, at = points[i, 0], points[i, 1], points[i, 2], uintp(count)
            pool[0, at], pool[1, at], pool[2, at], rows[at] = x, y, z, i
            x, y, z = x - min(max(x, x0), x1), y - min(max(y, y0), y1), z - min(max(z, z0), z1)
            count += x * x + y * y + z * z <= reach
    while count % _LANES:
        pool[0, count], pool[1, count], pool[2, count] = np.inf, 0.0, 0.0
        count += 1
    return count


@kernel
def _measure(pool: Array, count: int, x: float, y: float, z: float, distances: Array) -> None:
    for i in range(count):
        distances[i] = (pool[0, i] - x) ** 2 + (pool[1, i] - y) ** 2 + (pool[2, i] - z) ** 2


@kernel
def _select(
    distances: Array,
    rows: Array,
    count: int,
    k: int,
    guess: float,
    reach: float,
    members: Array,
    squares: Array,
    at: int,
) -> float:
    """Writes the k least from `at` on and returns about the greatest of them; -1 unless all are within reach."""
    # On a surface the count grows with the squared distance, so a few guesses find a limit that holds just over k.
    low, high, held, limit = 0.0, reach, count + k + 33, min(guess, reach)
    for _ in range(10):
        inside = 0
        for i in range(count):
            inside += distances[i] <= limit
        if inside >= k:
            high, held = limit, inside
            if inside <= k + 2:
                break
        elif limit == reach:
            return -1.0
        else:
            low = limit
        limit = min(limit * (k + 1.5) / (inside + 0.5), reach)
        if limit <= low or (limit >= high and held <= count):
            limit = (low + high) / 2
    if held > k + 32:
        return -1.0
    end = uintp(at)
    for i in range(count):
        members[end], squares[end] = rows[i], distances[i]
        end += uintp(distances[i] <= high)
    for _ in range(held - k):
        worst, greatest = uintp(at), -1.0
        for j in range(uintp(at), end):
            worst, greatest = (uintp(j) if squares[j] > greatest else worst), max(greatest, squares[j])
        end -= uintp(1)
        members[worst], squares[worst] = members[end], squares[end]
    return high


@kernel
def _walk(
    points: Array,
    boxes: Array,
    links: Array,
    x: float,
    y: float,
    z: float,
    k: int,
    members: Array,
    squares: Array,
    at: int,
    pending: Array,
) -> float:
    """The ordinary search, with the best so far in a heap from `at` on. Returns the greatest."""
    for i in range(at, at + k):
        squares[i] = math.inf
    waiting, pending[0] = 1, 0
    while True:
        node, waiting = next_leaf(boxes, links, x, y, z, squares[at], pending, waiting)
        if node < 0:
            return squares[at]
        for row in range(links[node, 0], links[node, 1]):
            square = (points[row, 0] - x) ** 2 + (points[row, 1] - y) ** 2 + (points[row, 2] - z) ** 2
            if square < squares[at]:
                hole = 0
                while 2 * hole + 1 < k:
                    below = 2 * hole + 1
                    below += below + 1 < k and squares[at + below + 1] > squares[at + below]
                    if squares[at + below] <= square:
                        break
                    members[at + hole], squares[at + hole], hole = members[at + below], squares[at + below], below
                members[at + hole], squares[at + hole] = row, square
