"""The contrast method on a rectified frame, where sizes are physical and joints are level or plumb."""

from collections.abc import Iterator

from geometry.arrays import Array
from imaging.detection.contrast.background import sound_tone
from imaging.detection.contrast.cracks import find_cracks
from imaging.detection.contrast.filters import Find, fill_in, grow, log_tone, shrink
from imaging.detection.contrast.joints import joint_depth
from imaging.detection.contrast.patches import VEGETATION, find_patches

_BACKGROUND_M = 3.0
_JOINT_DEPTH = 0.05


def find_on_frame(image: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Find]:
    valid = shrink(valid, 2)  # resampling mixes the rim with what lies beyond it
    tone = fill_in(log_tone(image), valid)
    joints = joint_depth(tone, valid, pixel_m)
    tone += joints
    contrast = tone - sound_tone(tone, valid, _BACKGROUND_M / pixel_m)
    open_face = shrink(valid, 2)
    for find in find_patches(image, contrast, valid, pixel_m, strictness):
        is_plant = find.code == VEGETATION
        open_face[find.piece.window] &= ~grow(find.piece.mask, 0.12 / pixel_m if is_plant else 4)
        if not is_plant:
            yield find
    yield from find_cracks(tone, open_face, joints > _JOINT_DEPTH, pixel_m, strictness)
