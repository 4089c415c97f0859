"""The contrast method on a rectified frame, where sizes are physical and joints are level or plumb."""

from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.background import sound_tone
from imaging.detection.contrast.joints import joint_depth
from imaging.detection.contrast.lines import find_lines
from imaging.detection.contrast.patches import find_patches
from imaging.detection.contrast.plants import plants
from imaging.detection.findings import Find
from imaging.filters import fill_in, grow, log_tone, shrink

_BACKGROUND_M = 3.0
_PLANT_FRINGE_M = 0.2


def find_on_frame(image: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Find]:
    valid = shrink(np.pad(valid, 1), 2)[1:-1, 1:-1].copy()  # resampling mixes the rim with what lies beyond it
    tone = fill_in(log_tone(image), valid)
    depth = joint_depth(tone, valid, pixel_m)
    tone += depth
    valid &= ~plants(image, _PLANT_FRINGE_M / pixel_m)
    contrast = tone - sound_tone(tone, valid, _BACKGROUND_M / pixel_m)
    open_face = shrink(valid, 2)
    for find in find_patches(image, tone, contrast, valid, depth, pixel_m, strictness):
        open_face[find.piece.window] &= ~grow(find.piece.mask, 4)
        yield find
    yield from find_lines(tone, contrast, open_face, depth, pixel_m, strictness)
