"""A short way through telescope directions, (Hz, V) in radians, by nearest neighbour and 2-opt."""

from collections.abc import Sequence

import numpy as np

from geometry.angles import wrap_signed
from geometry.arrays import Array

_MOST_AT_ONCE = 200  # the work for each stop grows with their number


def turn_angles(first: Array, second: Array) -> Array:
    """Both axes move at once, so a turn lasts as long as its larger angle."""
    return np.abs(wrap_signed(first - second)).max(axis=-1)


def short_route(directions: Sequence[tuple[float, float]], start: tuple[float, float]) -> list[int]:
    """Indices in the order to visit: nearest neighbour, then reversing stretches while that shortens the way."""
    if len(directions) > _MOST_AT_ONCE:
        return _by_halves(np.array(directions), start)
    stops = np.array([start, *directions])
    # Rounded, so that ties on a regular grid do not fall differently with the noise of a reading.
    cost = np.round(turn_angles(stops[:, None], stops[None]), 5)
    route, left = [0], set(range(1, len(stops)))
    while left:
        route.append(min(left, key=lambda stop: (cost[route[-1], stop], stop)))
        left.remove(route[-1])
    order = np.array(route)
    improved = True
    while improved:
        improved = False
        for first in range(1, len(order) - 1):
            ends, after = order[first:], order[first + 1 :]
            gain = cost[order[first - 1], order[first]] - cost[order[first - 1], ends]
            gain[:-1] += cost[ends[:-1], after] - cost[order[first], after]
            if gain.max() > 1e-7:
                order[first : first + gain.argmax() + 1] = ends[: gain.argmax() + 1][::-1].copy()
                improved = True
    return [int(stop) - 1 for stop in order[1:]]


def _by_halves(stops: Array, start: tuple[float, float]) -> list[int]:
    """Cut across their longer extent, the nearer half first."""
    spread = np.round(wrap_signed(stops - stops[0]), 5)
    halves = np.array_split(np.argsort(spread[:, np.ptp(spread, axis=0).argmax()], kind="stable"), 2)
    route: list[int] = []
    for half in sorted(halves, key=lambda half: round(float(turn_angles(stops[half], np.array(start)).min()), 3)):
        route += half[short_route(list(map(tuple, stops[half])), start)].tolist()
        start = tuple(stops[route[-1]])
    return route
