"""Thin dark lines."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.filters import blur

_SECOND = np.array([1, -2, 1], np.float32)
_FIRST = np.array([-0.5, 0, 0.5], np.float32)
_SAME = np.ones(1, np.float32)


def valley_depth(tone: Array, sigma: float) -> Array:
    """About how much darker a line of width 2 sigma is than its sides. Pores and steps in tone give little."""
    smooth = blur(tone, sigma)
    xx, yy = cv2.sepFilter2D(smooth, -1, _SECOND, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, _SECOND)
    twice_xy = cv2.sepFilter2D(smooth, -1, 2 * _FIRST, _FIRST)
    # The difference of the two principal curvatures is zero in a round pit, and their sum is negative on a crest.
    curvature = cv2.min(cv2.magnitude(xx - yy, twice_xy), xx + yy)
    slope = cv2.magnitude(cv2.sepFilter2D(smooth, -1, _FIRST, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, _FIRST))
    return cv2.addWeighted(curvature, 3 * sigma**2, slope, -1.5 * sigma, 0)


def axis_of(mask: Array) -> tuple[float, float, float]:
    """Length, scatter about the best straight line, and that line's angle from level (0 to pi/2)."""
    moments = cv2.moments(np.ascontiguousarray(mask).view(np.uint8), True)
    xx, xy, yy = (moments[key] / moments["m00"] for key in ("mu20", "mu11", "mu02"))
    gap = np.hypot(xx - yy, 2 * xy)
    major, minor = (xx + yy + gap) / 2, max((xx + yy - gap) / 2, 0)
    return float(np.sqrt(12 * major)), float(np.sqrt(minor)), float(abs(np.arctan2(2 * xy, xx - yy)) / 2)
