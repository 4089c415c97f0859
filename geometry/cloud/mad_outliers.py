"""Outliers, by the MAD, among the few distances that one mean is taken of."""

import numpy as np

from geometry.arrays import Array
from geometry.compiled import kernel
from geometry.robust import MAD_TO_SIGMA

_SIGMAS = 6.0
_FEW, _SMALL_SHARE, _LARGEST_SHARE = 2, 0.03, 0.25


@kernel
def outliers_among(values: Array, noise: float) -> Array:
    """True for those far from the median. If they are more than a few, they are a surface, and none is an outlier."""
    misses = np.abs(values - np.median(values))
    far = misses > _SIGMAS * max(MAD_TO_SIGMA * np.median(misses), noise)
    return far & (far.sum() <= min(max(_FEW, _SMALL_SHARE * len(values)), _LARGEST_SHARE * len(values)))


def outliers_by_group(values: Array, groups: Array, noise: float) -> Array:
    """`groups` numbers the values that belong together. NaN is no outlier."""
    known, found = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    order = known[np.argsort(groups[known], kind="stable")]
    found[order] = _in_runs(values[order].astype(float), np.cumsum(np.bincount(groups[known])), float(noise))
    return found


@kernel
def _in_runs(values: Array, ends: Array, noise: float) -> Array:
    found, start = np.zeros(len(values), np.bool_), 0
    for end in ends:
        if end > start and may_hold_outliers(values[start:end], noise):
            found[start:end] = outliers_among(values[start:end], noise)
        start = end
    return found


@kernel
def may_hold_outliers(values: Array, noise: float) -> bool:
    """Far quicker than the medians."""
    return bool(values.max() - values.min() > _SIGMAS * noise)
