"""The four segmentations of Kalenjuk's thesis, section 4.1.1. They look for bright areas and do not classify."""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.results import UNCLASSIFIED, DetectionInput, LabelMap
from imaging.detection.settings import DetectionSettings
from imaging.morphology import erode


@dataclass(frozen=True)
class ThesisThresholds:
    """From that section. The grey level and the gradient are in `DetectionSettings`."""

    scharr_blur_px: int = 15  # the side of the Gaussian kernel, as in figure 4-4
    canny_blur_px: int = 5  # the same for Canny's method
    canny_ratio: float = 2  # of the upper threshold to the lower, as in figure 4-5


THESIS = ThesisThresholds()


def segment(source: DetectionInput, settings: DetectionSettings) -> LabelMap:
    grey = cv2.cvtColor(source.image, cv2.COLOR_BGR2GRAY)
    if settings.segmentation == "threshold":
        chosen, confidence = grey > settings.threshold, grey
    elif settings.segmentation == "otsu":
        chosen, confidence = _brighter_class(grey, source.valid), grey
    else:
        find_edges = _scharr if settings.segmentation == "scharr" else _canny
        edges, magnitude = find_edges(grey, source.valid, settings.gradient)
        chosen = edges & _brighter_class(grey, source.valid)
        confidence = cv2.convertScaleAbs(magnitude, alpha=255 / (2 * settings.gradient))
    return LabelMap(chosen * np.uint8(UNCLASSIFIED), confidence)


def _brighter_class(grey: Array, valid: Array) -> Array:
    levels = grey if valid.all() else grey[valid][np.newaxis]
    return grey > cv2.threshold(levels, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[0]


def _scharr(grey: Array, valid: Array, gradient: float) -> tuple[Array, Array]:
    smooth = cv2.GaussianBlur(grey, (THESIS.scharr_blur_px, THESIS.scharr_blur_px), 0)
    magnitude = cv2.magnitude(cv2.Scharr(smooth, cv2.CV_32F, 1, 0), cv2.Scharr(smooth, cv2.CV_32F, 0, 1))
    return (magnitude > gradient) & erode(valid, THESIS.scharr_blur_px // 2 + 1, square=True), magnitude


def _canny(grey: Array, valid: Array, gradient: float) -> tuple[Array, Array]:
    smooth = cv2.GaussianBlur(grey, (THESIS.canny_blur_px, THESIS.canny_blur_px), 0)
    across, down = cv2.Scharr(smooth, cv2.CV_16S, 1, 0), cv2.Scharr(smooth, cv2.CV_16S, 0, 1)
    edges = cv2.Canny(across, down, gradient / THESIS.canny_ratio, gradient, L2gradient=True) > 0
    magnitude = cv2.magnitude(across.astype(np.float32), down.astype(np.float32))
    return edges & erode(valid, THESIS.canny_blur_px // 2 + 1, square=True), magnitude
