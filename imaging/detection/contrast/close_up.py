"""The contrast method on a rectified close-up, which shows pores and hairline cracks that a frame does not."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.contrast.joints import joint_depth, joint_zone
from imaging.detection.contrast.photo_cracks import find_cracks
from imaging.detection.contrast.plants import plants
from imaging.detection.findings import CRACK, Find
from imaging.filters import enlarge, fill_in, grow, log_tone, reduce, reduce_mask

_FRAME_PIXEL_M = 0.003
_PLANT_FRINGE_M = 0.1


def find_on_close_up(image: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Find]:
    """Patches and joints are found in a reduced copy, and fine cracks in what these leave free."""
    factor = math.ceil(_FRAME_PIXEL_M / pixel_m)
    small, known, small_pixel_m = reduce(image, factor), reduce_mask(valid, factor), factor * pixel_m
    taken = joint_zone(joint_depth(fill_in(log_tone(small), known), known, small_pixel_m))
    taken |= plants(small, _PLANT_FRINGE_M / small_pixel_m)
    for find in find_on_frame(small, known, small_pixel_m, strictness):
        if find.code != CRACK:
            taken[find.piece.window] |= find.piece.mask
        yield replace(find, piece=find.piece.enlarged(factor, valid.shape))
    free = valid & (enlarge(grow(taken, 1) * np.uint8(255), factor, valid.shape) == 0)
    yield from find_cracks(fill_in(log_tone(image), valid), free, strictness**3)
