"""The classes in which an inspector lists cracks. The limits are Damsight's own."""

from collections.abc import Sequence

import numpy as np

_LEVEL_GON, _PLUMB_GON = 25, 75
_FINE_MM, _WIDE_MM = 1.0, 2.0


def direction_class(gon: float) -> str:
    """`gon` is counted from level, either way."""
    slope = 100 - abs(gon % 200 - 100)
    return "horizontal" if slope < _LEVEL_GON else "vertical" if slope > _PLUMB_GON else "diagonal"


def direction_of_outline(outline: Sequence[Sequence[float]]) -> float:
    """The slope, in gon, of the principal axis of (East, North, Height) corners. Each edge counts by its length."""
    corners = np.array(outline, float)
    ring = np.vstack([corners, corners[:1]])
    lengths = np.linalg.norm(np.diff(ring, axis=0), axis=1) + 1e-9
    axis = np.linalg.eigh(np.cov(((ring[1:] + ring[:-1]) / 2).T, aweights=lengths, ddof=0))[1][:, -1]
    return float(np.arcsin(min(abs(axis[2]), 1)) * 200 / np.pi)


def width_class(width_mm: float, *, is_upper_bound: bool = False) -> str:
    name = "fine" if width_mm < _FINE_MM else "medium" if width_mm <= _WIDE_MM else "wide"
    return f"at most {name}" if is_upper_bound and name != "fine" else name
