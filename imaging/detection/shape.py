"""Shape measures of a thin mask: its principal axis, from moments, and its straightness, by Douglas-Peucker."""

import cv2
import numpy as np

from geometry.arrays import Array

_STRAIGHT_PX = 1.3


def principal_axis(mask: Array) -> tuple[float, float, float]:
    """Length, scatter about the best straight line, and that line's angle from level (0 to pi/2)."""
    moments = cv2.moments(np.ascontiguousarray(mask).view(np.uint8), True)
    xx, xy, yy = (moments[key] / moments["m00"] for key in ("mu20", "mu11", "mu02"))
    gap = np.hypot(xx - yy, 2 * xy)
    major, minor = (xx + yy + gap) / 2, max((xx + yy - gap) / 2, 0)
    return float(np.sqrt(12 * major)), float(np.sqrt(minor)), float(abs(np.arctan2(2 * xy, xx - yy)) / 2)


def straightness(mask: Array, least_run: float) -> float:
    """The share of a component's outline that runs straight for at least this many pixels."""
    outline = max(cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
    ends = cv2.approxPolyDP(outline, _STRAIGHT_PX, True)[:, 0]
    starts = np.roll(ends, 1, axis=0)
    last = np.array(mask.shape[::-1]) - 1
    cut_by_frame = ((starts == ends) & ((ends == 0) | (ends == last))).any(axis=1)
    runs = np.hypot(*(ends - starts)[~cut_by_frame].T)
    return float(runs[runs > least_run].sum() / max(runs.sum(), 1))
