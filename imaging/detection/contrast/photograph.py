"""The contrast method on any photograph. Neither scale nor direction is known, so it goes by shape and texture."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from geometry.arrays import Array
from imaging.detection.contrast.photo_cracks import find_cracks
from imaging.detection.contrast.photo_patches import find_patches
from imaging.detection.contrast.plants import plants
from imaging.detection.findings import Find
from imaging.filters import fill_in, log_tone, reduce, reduce_mask

_MOST_PIXELS = 13e6
_PLANT_FRINGE_PX = 16


def find_on_photograph(image: Array, valid: Array, strictness: float) -> Iterator[Find]:
    shape = valid.shape
    factor, image, valid = _at_working_size(image, valid)
    tone = fill_in(log_tone(image), valid)
    leaves = plants(image, _PLANT_FRINGE_PX)
    if leaves.mean() < 0.8:  # a wall that is green all over is painted
        valid &= ~leaves
    least_odds = strictness**3
    for find in chain(find_patches(image, tone, valid, least_odds), find_cracks(tone, valid, least_odds)):
        yield replace(find, piece=find.piece.enlarged(factor, shape))


def find_sinter(image: Array, valid: Array, strictness: float) -> Iterator[Find]:
    shape = valid.shape
    factor, image, valid = _at_working_size(image, valid)
    for find in find_patches(image, fill_in(log_tone(image), valid), valid, strictness**3, dark=False):
        yield replace(find, piece=find.piece.enlarged(factor, shape))


def _at_working_size(image: Array, valid: Array) -> tuple[int, Array, Array]:
    factor = math.ceil(math.sqrt(valid.size / _MOST_PIXELS))
    return factor, reduce(image, factor), reduce_mask(valid, factor)
