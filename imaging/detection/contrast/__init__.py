"""The default method: what differs from the concrete round it."""

import cv2
import numpy as np

from imaging.detection.findings import EFFLORESCENCE, SEEPAGE, Evidence, Picture
from imaging.detection.settings import DetectionSettings


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    grey = cv2.cvtColor(picture.image, cv2.COLOR_BGR2GRAY)
    grey[~picture.valid] = np.median(grey[picture.valid])
    background = cv2.resize(cv2.medianBlur(np.ascontiguousarray(grey[::4, ::4]), 41), grey.shape[::-1])
    contrast = np.log((cv2.medianBlur(grey, 7) + np.float32(4)) / (background + np.float32(4)))
    limit = 0.3 - 0.2 * settings.sensitivity
    labels = (contrast > limit) * np.uint8(EFFLORESCENCE) + (contrast < -limit) * np.uint8(SEEPAGE)
    return Evidence(labels, cv2.convertScaleAbs(contrast, alpha=500))
