"""Statistical outlier removal."""

import numpy as np

from geometry.arrays import Array
from geometry.cloud.neighbours import PointIndex


def statistical_inliers(index: PointIndex, k: int, sigmas: float, *, two_sided: bool = False) -> Array:
    """True for each point whose mean distance to its k nearest is within `sigmas` deviations of the cloud's mean.

    `k` counts the point itself, as in Open3D. Only `two_sided` also drops points that are unusually crowded.
    """
    means = index.nearest(min(k, len(index)), None)[0].mean(axis=1)
    known = means[np.isfinite(means)]
    excess = means - known.mean()
    return (np.abs(excess) if two_sided else excess) <= sigmas * known.std(ddof=1)
