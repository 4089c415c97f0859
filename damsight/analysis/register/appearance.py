"""How a mark looks against the concrete round it, in a few numbers that do not depend on the exposure."""

import math

import cv2
import numpy as np

from geometry.arrays import Array

LOOKS = ("contrast", "redness", "greenness", "grain")
_RING_M = (0.02, 0.08)
_MOST_PIXELS = 100_000
_DARKEST = 8.0  # added before the logarithm, so that noise in deep shade does not count as colour


def appearance_of(picture: Array, valid: Array, outline: Array, pixel_m: float) -> dict[str, float]:
    """Each of LOOKS is a log ratio of inside to outside. They are 0 where no concrete shows round the outline."""
    margin = math.ceil(_RING_M[1] / pixel_m)
    left, top = np.maximum(outline.min(axis=0) - margin, 0).astype(int)
    right, bottom = np.maximum(outline.max(axis=0) + margin + 1, 0).astype(int)
    step = max(1, math.ceil(math.sqrt((right - left) * (bottom - top) / _MOST_PIXELS)))
    window = np.s_[top:bottom:step, left:right:step]
    known, looks = valid[window], np.zeros(len(LOOKS))
    if known.any():
        corners = np.round((outline - (left, top)) / step).astype(np.int32)
        outside = cv2.fillPoly(np.ones(known.shape, np.uint8), [corners], (0,))
        away = cv2.distanceTransform(outside, cv2.DIST_L2, 3) * (step * pixel_m)
        inside, ring = known & (outside == 0), known & (away > _RING_M[0]) & (away <= _RING_M[1])
        if inside.any() and ring.any():
            logs = np.log(picture[window].astype(np.float32) + _DARKEST)
            looks = _looks(logs, inside) - _looks(logs, ring)
    return dict(zip(LOOKS, looks.round(4).tolist(), strict=True)) | {"pixel_m": pixel_m}


def _looks(logs: Array, where: Array) -> Array:
    blue, green, red = logs[where].mean(axis=0)
    grain = np.abs(cv2.Laplacian(logs[..., 1], -1))[where].mean()
    return np.array([(blue + green + red) / 3, red - blue, green - (red + blue) / 2, math.log(grain + 0.01)])
