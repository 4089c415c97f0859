"""The contrast method on a rectified frame, where sizes are physical and joints are level or plumb."""

from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.background import estimate_background
from imaging.detection.contrast.joints import joint_depth
from imaging.detection.contrast.lines import find_lines
from imaging.detection.contrast.patches import find_patches
from imaging.detection.contrast.vegetation import vegetation_mask
from imaging.detection.results import Candidate
from imaging.filters import inpaint, to_log_intensity
from imaging.morphology import dilate, erode

_BACKGROUND_M = 3.0
_PLANT_FRINGE_M = 0.2


def find_on_frame(image: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Candidate]:
    valid = erode(np.pad(valid, 1), 2)[1:-1, 1:-1].copy()  # resampling mixes the rim with what lies beyond it
    log_intensity = inpaint(to_log_intensity(image), valid)
    depth = joint_depth(log_intensity, valid, pixel_m)
    log_intensity += depth
    valid &= ~vegetation_mask(image, _PLANT_FRINGE_M / pixel_m)
    contrast = log_intensity - estimate_background(log_intensity, valid, _BACKGROUND_M / pixel_m)
    open_face = erode(valid, 2)
    for candidate in find_patches(image, log_intensity, contrast, valid, depth, pixel_m, strictness):
        open_face[candidate.window] &= ~dilate(candidate.mask, 4)
        yield candidate
    yield from find_lines(log_intensity, contrast, open_face, depth, pixel_m, strictness)
