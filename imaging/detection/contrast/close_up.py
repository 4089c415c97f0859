"""The contrast method on a rectified close-up, which shows pores and hairline cracks that a frame does not."""

import math
from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.contrast.joints import joint_depth, joint_zone
from imaging.detection.contrast.unscaled_cracks import find_cracks
from imaging.detection.contrast.vegetation import vegetation_mask
from imaging.detection.results import CRACK, Candidate
from imaging.filters import enlarge, inpaint, reduce, reduce_mask, to_log_intensity
from imaging.morphology import dilate

_FRAME_PIXEL_M = 0.003
_PLANT_FRINGE_M = 0.1


def find_on_close_up(image: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Candidate]:
    """Patches and joints are found in a reduced copy, and fine cracks in what these leave free."""
    factor = math.ceil(_FRAME_PIXEL_M / pixel_m)
    small, known, small_pixel_m = reduce(image, factor), reduce_mask(valid, factor), factor * pixel_m
    taken = joint_zone(joint_depth(inpaint(to_log_intensity(small), known), known, small_pixel_m))
    taken |= vegetation_mask(small, _PLANT_FRINGE_M / small_pixel_m)
    for candidate in find_on_frame(small, known, small_pixel_m, strictness):
        if candidate.code != CRACK:
            taken[candidate.window] |= candidate.mask
        yield candidate.enlarged(factor, valid.shape)
    free = valid & (enlarge(dilate(taken, 1) * np.uint8(255), factor, valid.shape) == 0)
    yield from find_cracks(inpaint(to_log_intensity(image), valid), free, strictness**3)
