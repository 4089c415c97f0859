"""Measures of thin lines."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.filters import blur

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
