"""The four segmentations of Kalenjuk's thesis, section 4.1.1. They look for bright sinter and do not classify."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.findings import UNCLASSIFIED, Evidence, Picture
from imaging.detection.settings import DetectionSettings

_SCHARR_BLUR, _CANNY_BLUR = 15, 5


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    grey = cv2.cvtColor(picture.image, cv2.COLOR_BGR2GRAY)
    if settings.segmentation == "threshold":
        chosen, confidence = grey > settings.threshold, grey
    elif settings.segmentation == "otsu":
        chosen, confidence = _brighter_class(grey, picture.valid), grey
    else:
        find_edges = _scharr if settings.segmentation == "scharr" else _canny
        edges, magnitude = find_edges(grey, picture.valid, settings.gradient)
        chosen = edges & _brighter_class(grey, picture.valid)
        confidence = cv2.convertScaleAbs(magnitude, alpha=255 / (2 * settings.gradient))
    return Evidence(chosen * np.uint8(UNCLASSIFIED), confidence)


def _brighter_class(grey: Array, valid: Array) -> Array:
    levels = grey if valid.all() else grey[valid][np.newaxis]
    return grey > cv2.threshold(levels, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[0]


def _scharr(grey: Array, valid: Array, gradient: float) -> tuple[Array, Array]:
    smooth = cv2.GaussianBlur(grey, (_SCHARR_BLUR, _SCHARR_BLUR), 0)
    magnitude = cv2.magnitude(cv2.Scharr(smooth, cv2.CV_32F, 1, 0), cv2.Scharr(smooth, cv2.CV_32F, 0, 1))
    return (magnitude > gradient) & _clear_of_rim(valid, _SCHARR_BLUR), magnitude


def _canny(grey: Array, valid: Array, gradient: float) -> tuple[Array, Array]:
    smooth = cv2.GaussianBlur(grey, (_CANNY_BLUR, _CANNY_BLUR), 0)
    across, down = cv2.Scharr(smooth, cv2.CV_16S, 1, 0), cv2.Scharr(smooth, cv2.CV_16S, 0, 1)
    edges = cv2.Canny(across, down, gradient / 2, gradient, L2gradient=True) > 0
    return edges & _clear_of_rim(valid, _CANNY_BLUR), cv2.magnitude(across.astype(np.float32), down.astype(np.float32))


def _clear_of_rim(valid: Array, blur: int) -> Array:
    """Where neither the blur nor the gradient has touched a pixel without data."""
    return cv2.erode(valid.view(np.uint8), np.ones((blur + 2, blur + 2), np.uint8)).view(bool)
