"""Sparse least squares on pairs of frames, with a prior of zero on every unknown and Cauchy weights for blunders."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from geometry.arrays import Array
from imaging.ortho.thresholds import STITCHING


def robust_least_squares(
    columns: Array, factors: Array, observed: Array, noise: float, priors: Array
) -> tuple[Array, Array]:
    """The unknowns, and what is left of the observations.

    Observation i is the sum over k of factors[i, k] * unknowns[columns[i, k]]. `noise` and `priors` are standard
    deviations, and a prior of 0 holds its unknown fixed.
    """
    rows = np.repeat(np.arange(len(observed)), columns.shape[1])
    scaled = (factors * priors[columns] / noise).ravel()
    design = sparse.csr_array((scaled, (rows, columns.ravel())), shape=(len(observed), len(priors)))
    weights = np.ones(len(observed))
    for width in STITCHING.narrowing:
        weighted = design.T @ sparse.diags_array(weights)
        unknowns = spsolve((weighted @ design + sparse.eye_array(len(priors))).tocsc(), weighted @ observed / noise)
        left = observed / noise - design @ unknowns
        weights = 1 / (1 + (left / (STITCHING.cauchy_sigmas * width)) ** 2)
    return unknowns * priors, left * noise
