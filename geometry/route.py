"""A short way through telescope directions, (Hz, V) in radians, by nearest neighbour and 2-opt."""

from collections.abc import Sequence

import numpy as np

from geometry.angles import wrap_signed
from geometry.arrays import Array


def turn_angles(first: Array, second: Array) -> Array:
    """Both axes move at once, so a turn lasts as long as its larger angle."""
    return np.abs(wrap_signed(first - second)).max(axis=-1)


def short_route(directions: Sequence[tuple[float, float]], start: tuple[float, float]) -> list[int]:
    """Indices in the order to visit: nearest neighbour, then reversing stretches while that shortens the way."""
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
