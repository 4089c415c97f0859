"""The sound surface across a defect, by least-squares collocation, which is also called kriging (Moritz, 1972).

The heights round the defect are a quadric, plus smooth unevenness, plus noise. The kind, size and correlation length of
the unevenness are those of the greatest likelihood, and give the uncertainty of the surface where it is missing.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import j1

from geometry.arrays import Array

_LENGTHS = np.geomspace(0.035, 0.3, 9)  # as shares of the width of the data
_VARIANCES = np.geomspace(0.1, 3e5, 9)  # of the unevenness, over that of a cell's mean
_FREE = 1e7  # the variance of the quadric's terms, likewise
_COVARIANCES: tuple[Callable[[Array], Array], ...] = (
    lambda r: np.exp(-r * r / 2),  # Gaussian
    lambda r: 2 * j1(2.8 * r + 1e-9) / (2.8 * r + 1e-9),  # Bessel: waves down to a shortest length
    lambda r: (1 + r) * np.exp(-r),  # Matern 3/2: roughness at every scale
)
_MOVES = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1))


def collocate(places: Array, heights: Array, sound: Array, cells: int) -> tuple[Array, Array]:
    """The surface through the `sound` ones of (n, 2) `places`, and its standard deviation: both (n,), in metres.

    The heights are first averaged in about so many `cells`.
    """
    places = (places - places.mean(axis=0)) / np.ptp(places, axis=0).max()
    size = 0.04 * math.sqrt(len(np.unique(places[sound] // 0.04 @ (1, 1e4))) / min(cells, sound.sum() / 3))
    _, cell, counts = np.unique(places[sound] // size @ (1, 1e4), return_inverse=True, return_counts=True)
    *along, means = (np.bincount(cell, values[sound]) / counts for values in (*places.T, heights))
    nodes, freedom = np.column_stack(along), max(len(means) - 6, 1)
    apart, trend = cdist(nodes, nodes), _quadric(nodes)
    rest = np.diag(0.3 + 0.7 * counts.mean() / counts) + _FREE * trend @ trend.T  # averaging leaves some roughness
    correlations = cache(lambda kind, length: _COVARIANCES[kind](apart / _LENGTHS[length]))

    @cache
    def fit(kind: int, length: int, variance: int) -> tuple[float, Array, Array, float]:
        """Twice the negative log-likelihood; the Cholesky factor, the whitened means, and the variance of a mean."""
        factor = cholesky(rest + _VARIANCES[variance] * correlations(kind, length), lower=True, check_finite=False)
        whitened = solve_triangular(factor, means, lower=True, check_finite=False)
        unit = whitened @ whitened / freedom + 1e-14
        return freedom * math.log(unit) + 2 * np.log(factor.diagonal()).sum(), factor, whitened, unit

    def descend(kind: int, length: int, variance: int) -> tuple[int, int, int]:
        near = ((kind, min(max(length + one, 0), 8), min(max(variance + other, 0), 8)) for one, other in _MOVES)
        best = min(near, key=lambda model: fit(*model)[0])
        return best if best == (kind, length, variance) else descend(*best)

    first = descend(0, 4, 3)
    kind, length, variance = min(first, descend(1, *first[1:]), descend(2, *first[1:]), key=lambda one: fit(*one)[0])
    _, factor, whitened, unit = fit(kind, length, variance)
    lines = np.linspace(places.min(axis=0) - 1e-6, places.max(axis=0) + 1e-6, 2 * math.isqrt(len(nodes)) + 4).T
    mesh = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, 2)
    shared = _VARIANCES[variance] * _COVARIANCES[kind](cdist(nodes, mesh) / _LENGTHS[length])
    shared = solve_triangular(factor, shared + _FREE * trend @ _quadric(mesh).T, lower=True, check_finite=False)
    left = _VARIANCES[variance] + _FREE * (_quadric(mesh) ** 2).sum(axis=1) - (shared**2).sum(axis=0)
    surface, sigma = (
        RectBivariateSpline(*lines, values.reshape(len(lines[0]), -1), kx=order, ky=order).ev(*places.T)
        for values, order in ((whitened @ shared, 3), (np.sqrt(unit * (np.maximum(left, 0) + 1)), 1))
    )
    return surface, sigma


def _quadric(places: Array) -> Array:
    u, v = places.T
    return np.column_stack([np.ones(len(u)), u, v, u * u, u * v, v * v])
