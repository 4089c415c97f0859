"""Describes a detection's colour and grain against the concrete round it, in log ratios that ignore the exposure."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array

_RING_M = (0.02, 0.08)
_MOST_PIXELS = 100_000
_DARKEST = 8.0  # added before the logarithm, so that noise in deep shade does not count as colour


@dataclass(frozen=True)
class Appearance:
    """Log ratios of inside to outside. They are 0 where no concrete is round it."""

    contrast: float = 0.0
    redness: float = 0.0
    greenness: float = 0.0
    grain: float = 0.0
    pixel_m: float | None = None
    """The GSD at which it was seen."""
    in_joint: bool = False
    like_masked: bool = False
    """The detector has learnt that such things get masked."""


def describe_appearance(image: Array, valid: Array, outline: Array, pixel_m: float) -> Appearance:
    """`outline` is (n, 2) pixels of a BGR image."""
    margin = math.ceil(_RING_M[1] / pixel_m)
    left, top = np.maximum(outline.min(axis=0) - margin, 0).astype(int)
    right, bottom = np.maximum(outline.max(axis=0) + margin + 1, 0).astype(int)
    step = max(1, math.ceil(math.sqrt((right - left) * (bottom - top) / _MOST_PIXELS)))
    window = np.s_[top:bottom:step, left:right:step]
    known, features = valid[window], np.zeros(4)
    if known.any():
        corners = np.round((outline - (left, top)) / step).astype(np.int32)
        outside = cv2.fillPoly(np.ones(known.shape, np.uint8), [corners], (0,))
        away = cv2.distanceTransform(outside, cv2.DIST_L2, 3) * (step * pixel_m)
        inside, ring = known & (outside == 0), known & (away > _RING_M[0]) & (away <= _RING_M[1])
        if inside.any() and ring.any():
            logs = np.log(image[window].astype(np.float32) + _DARKEST)
            features = _features(logs, inside) - _features(logs, ring)
    contrast, redness, greenness, grain = features.round(4).tolist()
    return Appearance(contrast, redness, greenness, grain, pixel_m)


def _features(logs: Array, where: Array) -> Array:
    blue, green, red = logs[where].mean(axis=0)
    grain = np.abs(cv2.Laplacian(logs[..., 1], -1))[where].mean()
    return np.array([(blue + green + red) / 3, red - blue, green - (red + blue) / 2, math.log(grain + 0.01)])
