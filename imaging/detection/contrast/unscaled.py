"""The contrast method on an image of unknown scale and direction, where it goes by shape and texture."""

import math
from collections.abc import Iterator
from itertools import chain

from geometry.arrays import Array
from imaging.detection.contrast.unscaled_cracks import find_cracks
from imaging.detection.contrast.unscaled_patches import find_patches
from imaging.detection.contrast.vegetation import vegetation_mask
from imaging.detection.results import Candidate
from imaging.filters import inpaint, reduce, reduce_mask, to_log_intensity

_MOST_PIXELS = 13e6
_PLANT_FRINGE_PX = 16
_PAINTED_GREEN = 0.8  # a wall that is green over this share is painted


def find_on_unscaled(image: Array, valid: Array, strictness: float) -> Iterator[Candidate]:
    factor, least_odds = math.ceil(math.sqrt(valid.size / _MOST_PIXELS)), strictness**3
    image, known = reduce(image, factor), reduce_mask(valid, factor)
    log_intensity = inpaint(to_log_intensity(image), known)
    if (leaves := vegetation_mask(image, _PLANT_FRINGE_PX)).mean() < _PAINTED_GREEN:
        known &= ~leaves
    patches = find_patches(image, log_intensity, known, least_odds)
    for candidate in chain(patches, find_cracks(log_intensity, known, least_odds)):
        yield candidate.enlarged(factor, valid.shape)
