"""Universal kriging with a Matern 5/2 covariance, which picks its own parameters and leaves out outliers.

Written out because the choices rest on leave-one-out errors, which have a closed form here (Dubrule, 1983) but would
cost a fit for each point through a library's interface.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from geometry.arrays import Array
from geometry.robust import robust_sigma
from geometry.thresholds import SURFACE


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
    terms = 6 if len(values) >= SURFACE.quadratic_points else 3
    kept = _near_trend(_trend(scaled, terms), values)
    while True:
        systems = (
            (length, _inverse(scaled[kept], length, nugget, terms))
            for length, nugget in product(SURFACE.lengths, SURFACE.nuggets)
        )
        length, inverse = min(systems, key=lambda system: np.abs(_leave_one_out(system[1], values[kept])).mean())
        allowed = int(SURFACE.max_outlier_share * len(values)) - int((~kept).sum())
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
    return misfit < max(SURFACE.gross_miss_m, SURFACE.gross_miss_medians * float(np.median(misfit)))


def _outliers(inverse: Array, nodes: Array, values: Array, most: int) -> list[int]:
    """Points that are far off, unless one beside them is off alike: that is a bulge in the face, and no plant.

    They go one at a time, since each also spoils its neighbours' errors.
    """
    found: list[int] = []
    remaining = np.arange(len(values))
    while len(found) < most:
        misses = _leave_one_out(inverse, values[remaining])
        scores = np.abs(misses) * np.sqrt(np.abs(np.diag(inverse)[: len(remaining)]))
        limit = SURFACE.outlier_sigmas * robust_sigma(scores, centre=0)
        striking = (np.abs(misses) > SURFACE.min_outlier_m) & (scores > limit)
        for index in sorted(np.flatnonzero(striking), key=lambda index: -scores[index])[: SURFACE.suspects]:
            without = inverse - np.outer(inverse[:, index], inverse[index]) / inverse[index, index]
            without, others = np.delete(np.delete(without, index, axis=0), index, axis=1), np.delete(remaining, index)
            beside = _miss_beside(nodes[others] - nodes[remaining[index]], _leave_one_out(without, values[others]))
            if beside / misses[index] < SURFACE.confirming_share:
                found.append(int(remaining[index]))
                inverse, remaining = without, others
                break
        else:
            break
    return found


def _miss_beside(steps: Array, misses: Array) -> float:
    """The miss of the point that was measured close beside a place; 0 if there is none."""
    distances = np.linalg.norm(steps, axis=1)
    nearest = np.argsort(distances)[: SURFACE.neighbours]
    is_beside = distances[nearest[0]] < SURFACE.beside_share * np.median(distances[nearest])
    return float(misses[nearest[0]]) if is_beside else 0.0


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
