"""Statistical outlier removal."""

import numpy as np

from geometry.arrays import Array
from geometry.cloud.neighbours import Batch, PointIndex


def statistical_inliers(index: PointIndex, k: int, sigmas: float, *, two_sided: bool = False) -> Array:
    """True for each point whose mean distance to its k nearest is within `sigmas` deviations of the cloud's mean.

    `k` counts the point itself, as in Open3D. Only `two_sided` also drops points that are unusually crowded.
    """
    sums = np.full(len(index), np.nan)

    def add_up(batch: Batch) -> None:
        assert batch.squares is not None
        sums[batch.numbers] = np.einsum("ij->i", np.sqrt(batch.squares, out=batch.squares))

    index.visit(add_up, k=k)
    known = sums if len(index.tree.points) == len(sums) else sums[np.isfinite(sums)]
    if len(known) < 2:
        return np.isfinite(sums)
    mean = known.mean()
    allowed = sigmas * known.std(ddof=1) + 1e-12 * mean  # where all are alike, rounding must not choose
    return (sums <= mean + allowed) & (sums >= (mean - allowed if two_sided else 0))
