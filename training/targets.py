"""What a network should answer for a mask, and how much each answer counts."""

import cv2
import numpy as np

from geometry.arrays import Array
from training.photos import CLASSES, IGNORE, SOMEWHERE


def share_of(mask: Array, step: int) -> Array:
    return cv2.resize(mask.view(np.uint8) * np.uint8(255), None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)


def targets(mask: Array, trust: tuple[float, ...], codes: range, step: int) -> tuple[Array, Array]:
    """For each code: the share of each cell that has it, and the cell's weight."""
    shares = np.stack([share_of(mask == code, step) for code in codes]) / np.float32(255)
    known = share_of((mask != IGNORE) & (mask != SOMEWHERE), step) / np.float32(255)
    shares = np.minimum(shares / np.maximum(known, 0.01), 1)
    unmarked = np.array([trust[code - 1] for code in codes], np.float32)[:, None, None]
    return shares, known * np.maximum(unmarked, shares)


def token_targets(mask: Array, trust: tuple[float, ...], grid: int) -> tuple[Array, Array]:
    shares, weights = targets(mask, trust, range(1, len(CLASSES) + 1), len(mask) // grid)
    shares[0] = np.minimum(shares[0] * len(mask) / grid / 3, 1)  # a crack never fills a token
    return shares, weights
