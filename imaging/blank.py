"""Telling an image that shows nothing, as through a lens cap, in fog or at night."""

import cv2
import numpy as np

from geometry.arrays import Array

_BLOCK_PX = 32  # a mean over so many pixels has no noise left
_LEAST_STEP = 2.0  # grey levels


def is_blank(bgr: Array) -> bool:
    rows, columns = (length // _BLOCK_PX for length in bgr.shape[:2])
    if min(rows, columns) < 3:
        return False
    green = bgr[: rows * _BLOCK_PX, : columns * _BLOCK_PX, 1].astype(np.float32)
    blocks = cv2.resize(green, (columns, rows), interpolation=cv2.INTER_AREA)
    # Second differences, which the vignetting of an even grey does not have.
    return bool(max(np.abs(np.diff(blocks, 2, axis)).max() for axis in (0, 1)) <= _LEAST_STEP)
