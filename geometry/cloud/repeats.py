"""Points that a file holds more than once, as after merging overlapping exports."""

import numpy as np

from geometry.arrays import Array
from geometry.cloud.thresholds import SCALES

_MIXED = (1.0, 0.7548776662466927, 0.5698402909980532)  # so that hardly two points of a lattice share a key


def without_repeats(points: Array) -> Array | None:
    """True for the first copy of each of (n, 3) points. None if there are too few repeats to feign precision."""
    keys = points[:, 0] * _MIXED[0] + points[:, 1] * _MIXED[1] + points[:, 2] * _MIXED[2]
    if np.count_nonzero(np.diff(np.sort(keys)) == 0) <= SCALES.max_repeated * len(points):
        return None
    order, kept = np.argsort(keys, kind="stable"), np.ones(len(points), bool)
    kept[order[1:]] = (points[order[1:]] != points[order[:-1]]).any(axis=1)
    return kept
