"""Vegetation, which hides the concrete and is no defect of it."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import enlarge, grow, morph, reduce

_LEAF_GREEN = 0.14  # a film of algae on a wet stain is duller, and stays in the picture
_BLOCK_PX = 4


def plants(image: Array, fringe_px: float) -> Array:
    """Leaf-green areas, with a fringe for stray blades and their shadows."""
    blue, green, red = cv2.split(reduce(image, _BLOCK_PX).astype(np.float32))
    leafy = (2 * green - red - blue > _LEAF_GREEN * (red + green + blue + 24)) & (green > 0.97 * red)
    covered = grow(morph(leafy, cv2.MORPH_OPEN, 1), fringe_px / _BLOCK_PX)
    return enlarge(covered * np.uint8(255), _BLOCK_PX, image.shape) > 127
