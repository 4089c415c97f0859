"""Outliers, by the MAD, among the few distances that one mean is taken of."""

from typing import NamedTuple

import numpy as np

from geometry.arrays import Array
from geometry.compiled import kernel
from geometry.robust import MAD_TO_SIGMA


class OutlierThresholds(NamedTuple):
    """Judgements, which benchmarks/shell_scenes checks. Kernels compile a named tuple in as constants."""

    sigmas: float = 6.0  # robust ones, from the median
    few: int = 2  # so many may be outliers
    usual_share: float = 0.03  # or this share, if that is more
    max_share: float = 0.25  # but never a larger one


OUTLIERS = OutlierThresholds()


@kernel
def outliers_among(values: Array, noise: float) -> Array:
    """True for those far from the median. If they are more than a few, they are a surface, and none is an outlier."""
    misses = np.abs(values - np.median(values))
    far = misses > OUTLIERS.sigmas * max(MAD_TO_SIGMA * np.median(misses), noise)
    most = min(max(OUTLIERS.few, OUTLIERS.usual_share * len(values)), OUTLIERS.max_share * len(values))
    return far & (far.sum() <= most)


def outliers_by_group(values: Array, groups: Array, noise: float) -> Array:
    """For (n,) values, in the unit of `noise`. `groups` numbers those that belong together. NaN is no outlier."""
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
    return bool(values.max() - values.min() > OUTLIERS.sigmas * noise)
