"""What the network is shown. Training and detection share it, so that the two cannot drift apart."""

import cv2
import numpy as np

from geometry.arrays import Array

STRIDE = 32  # both sides of the network's input are multiples of this
_SURROUNDINGS_PX = 21
_BLACK_LEVEL = 24  # keeps the noise of deep shadow from counting as contrast
_CONTRAST_GAIN = 400


def input_planes(image: Array) -> Array:
    """Blue, green, red and local contrast as float32 of shape (4, height, width), each from -2 to 2.

    A hairline is a few grey levels deep. The fourth plane shows it at the same strength in sun and in shade.
    """
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    around = cv2.boxFilter(grey, cv2.CV_32F, (_SURROUNDINGS_PX, _SURROUNDINGS_PX))
    planes = np.empty((4, *grey.shape), np.float32)
    for plane, colour in zip(planes, cv2.split(image), strict=False):
        np.subtract(colour, np.float32(128), out=plane)
    planes[3] = np.clip(_CONTRAST_GAIN * (grey - around) / (around + _BLACK_LEVEL), -128, 128)
    planes /= 64
    return planes
