"""Smooth interpolation that picks its own stiffness and leaves out what does not fit.

Written out because the choices rest on leave-one-out errors, which have a closed form here (Dubrule, 1983) but would
cost a fit for each point through a library's interface.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from geometry.arrays import Array

_LENGTHS = (0.3, 1.0, 3.0)  # in widths of the data
_NUGGETS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
_OUTLIER_SIGMAS = 6.0
_NEVER_AN_OUTLIER_M = 0.012
_MOST_OUTLIERS = 0.3
_SUSPECTS_A_PASS = 12
_CONFIRMING_SHARE = 0.5
NEIGHBOURS = 6
BESIDE = 0.4
"""A point is beside another when it is this much nearer to it than its neighbours are."""


@dataclass(frozen=True)
class Kriging:
    centre: Array
    width: float
    length: float
    nodes: Array
    weights: Array
    kept: Array
    misses: Array

    def predict(self, places: Array) -> Array:
        scaled = (places - self.centre) / self.width
        trend = _trend(scaled, len(self.weights) - len(self.nodes))
        return np.hstack([_matern(scaled, self.nodes, self.length), trend]) @ self.weights


def fit_kriging(places: Array, values: Array) -> Kriging:
    centre, width = places.mean(axis=0), float(np.ptp(places, axis=0).max())
    scaled = (places - centre) / width
    terms = 6 if len(values) >= 12 else 3
    kept = _near_trend(_trend(scaled, terms), values)
    while True:
        systems = (
            (length, _inverse(scaled[kept], length, nugget, terms)) for length, nugget in product(_LENGTHS, _NUGGETS)
        )
        length, inverse = min(systems, key=lambda system: np.abs(_leave_one_out(system[1], values[kept])).mean())
        allowed = int(_MOST_OUTLIERS * len(values)) - int((~kept).sum())
        outliers = _outliers(inverse, scaled[kept], values[kept], min(allowed, int(kept.sum()) - terms - 3))
        if not outliers:
            break
        kept[np.flatnonzero(kept)[outliers]] = False

    misses = np.zeros(len(values))
    model = Kriging(centre, width, length, scaled[kept], inverse[:, : kept.sum()] @ values[kept], kept, misses)
    misses[kept] = _leave_one_out(inverse, values[kept])
    misses[~kept] = values[~kept] - model.predict(places[~kept])
    return model


def _near_trend(design: Array, values: Array) -> Array:
    """Shots that went past the face are metres off, and would spoil every choice made with them."""
    weights = np.ones(len(values))
    for _ in range(20):
        misfit = np.abs(values - design @ np.linalg.lstsq(design * weights[:, None], values * weights, rcond=None)[0])
        weights = 1 / np.sqrt(np.maximum(misfit, 0.01))
    return misfit < max(1.0, 15 * float(np.median(misfit)))


def _outliers(inverse: Array, nodes: Array, values: Array, most: int) -> list[int]:
    """Points that are far off, unless one beside them is off alike: that is a bulge in the face, and no plant.

    They go one at a time, since each also spoils its neighbours' errors.
    """
    found: list[int] = []
    remaining = np.arange(len(values))
    while len(found) < most:
        misses = _leave_one_out(inverse, values[remaining])
        scores = np.abs(misses) * np.sqrt(np.abs(np.diag(inverse)[: len(remaining)]))
        striking = (np.abs(misses) > _NEVER_AN_OUTLIER_M) & (scores > _OUTLIER_SIGMAS * 1.48 * np.median(scores))
        for index in sorted(np.flatnonzero(striking), key=lambda index: -scores[index])[:_SUSPECTS_A_PASS]:
            without = inverse - np.outer(inverse[:, index], inverse[index]) / inverse[index, index]
            without, others = np.delete(np.delete(without, index, axis=0), index, axis=1), np.delete(remaining, index)
            beside = _miss_beside(nodes[others] - nodes[remaining[index]], _leave_one_out(without, values[others]))
            if beside / misses[index] < _CONFIRMING_SHARE:
                found.append(int(remaining[index]))
                inverse, remaining = without, others
                break
        else:
            break
    return found


def _miss_beside(steps: Array, misses: Array) -> float:
    """The miss of the point that was measured close beside a place; 0 if there is none."""
    distances = np.linalg.norm(steps, axis=1)
    nearest = np.argsort(distances)[:NEIGHBOURS]
    return float(misses[nearest[0]]) if distances[nearest[0]] < BESIDE * np.median(distances[nearest]) else 0.0


def _leave_one_out(inverse: Array, values: Array) -> Array:
    count = len(values)
    return inverse[:count, :count] @ values / np.diag(inverse)[:count]


def _inverse(nodes: Array, length: float, nugget: float, terms: int) -> Array:
    trend = _trend(nodes, terms)
    covariance = _matern(nodes, nodes, length) + nugget * np.eye(len(nodes))
    # The small corner keeps the system regular when the points lie along one line.
    return np.linalg.inv(np.block([[covariance, trend], [trend.T, -1e-9 * np.eye(terms)]]))


def _matern(first: Array, second: Array, length: float) -> Array:
    distance = np.sqrt(5) * cdist(first, second) / length
    return (1 + distance + distance**2 / 3) * np.exp(-distance)


def _trend(places: Array, terms: int) -> Array:
    x, y = places.T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y][:terms])
