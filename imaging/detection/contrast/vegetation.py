"""Masks vegetation, which hides the concrete and is no defect of it, by the excess green index."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import enlarge, reduce
from imaging.morphology import dilate, opening

_LEAF_GREEN = 0.14  # a film of algae on a wet stain is duller, and stays in the image
_BLOCK_PX = 4


def vegetation_mask(image: Array, fringe_px: float) -> Array:
    """Leaf-green areas, with a fringe for stray blades and their shadows."""
    blue, green, red = cv2.split(reduce(image, _BLOCK_PX).astype(np.float32))
    leafy = (2 * green - red - blue > _LEAF_GREEN * (red + green + blue + 24)) & (green > 0.97 * red)
    covered = dilate(opening(leafy, 1), fringe_px / _BLOCK_PX)
    return enlarge(covered * np.uint8(255), _BLOCK_PX, image.shape) > 127
