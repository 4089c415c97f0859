"""Robust statistics: the standard deviation from the median absolute deviation (MAD)."""

import numpy as np

from geometry.arrays import Array

MAD_TO_SIGMA = 1.4826  # for a normal distribution. Compiled kernels, which cannot call `robust_sigma`, use it directly
TUKEY = 4.685  # sigmas at which Tukey's biweight is 0: 95 % efficiency for a normal distribution


def robust_sigma(values: Array, centre: float | None = None) -> float:
    """A standard deviation that outliers do not move, about `centre` or else the median. It is 0 for no values."""
    if not values.size:
        return 0.0
    return MAD_TO_SIGMA * float(np.median(np.abs(values - (np.median(values) if centre is None else centre))))


def known_median(values: Array) -> Array:
    """Along the last axis, ignoring NaN; much quicker than `np.nanmedian`, and silent about empty rows."""
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
