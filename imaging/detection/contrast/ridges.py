"""Measures of thin lines."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import blur

_RULED_PX = 1.3
_SECOND = np.array([1, -2, 1], np.float32)
_FIRST = np.array([-0.5, 0, 0.5], np.float32)
_SAME = np.ones(1, np.float32)


def line_strength(tone: Array, sigma: float) -> tuple[Array, Array]:
    """About how much darker, and how much brighter, a line of width 2 sigma is than its sides.

    Pores and steps in tone give little.
    """
    smooth = blur(tone, sigma)
    gain = 3 * sigma**2
    xx, yy = cv2.sepFilter2D(smooth, -1, gain * _SECOND, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, gain * _SECOND)
    # The two principal curvatures are equal in a round pit; their sum tells a valley from a crest.
    difference = cv2.magnitude(xx - yy, cv2.sepFilter2D(smooth, -1, 2 * gain * _FIRST, _FIRST))
    total = cv2.add(xx, yy, dst=xx)
    first = 1.5 * sigma * _FIRST
    slope = cv2.magnitude(cv2.sepFilter2D(smooth, -1, first, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, first))
    return np.minimum(difference, total) - slope, np.minimum(difference, -total) - slope


def axis_of(mask: Array) -> tuple[float, float, float]:
    """Length, scatter about the best straight line, and that line's angle from level (0 to pi/2)."""
    moments = cv2.moments(np.ascontiguousarray(mask).view(np.uint8), True)
    xx, xy, yy = (moments[key] / moments["m00"] for key in ("mu20", "mu11", "mu02"))
    gap = np.hypot(xx - yy, 2 * xy)
    major, minor = (xx + yy + gap) / 2, max((xx + yy - gap) / 2, 0)
    return float(np.sqrt(12 * major)), float(np.sqrt(minor)), float(abs(np.arctan2(2 * xy, xx - yy)) / 2)


def ruled_share(mask: Array, least_run: float) -> float:
    """The share of a piece's outline that runs straight for at least this many pixels."""
    outline = max(cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
    ends = cv2.approxPolyDP(outline, _RULED_PX, True)[:, 0]
    starts = np.roll(ends, 1, axis=0)
    last = np.array(mask.shape[::-1]) - 1
    cut_by_frame = ((starts == ends) & ((ends == 0) | (ends == last))).any(axis=1)
    runs = np.hypot(*(ends - starts)[~cut_by_frame].T)
    return float(runs[runs > least_run].sum() / max(runs.sum(), 1))
