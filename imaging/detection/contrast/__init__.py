"""The default method: what differs from the concrete round it, and was not put there by the builder."""

import numpy as np

from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.findings import Evidence, Picture
from imaging.detection.settings import DetectionSettings


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    strictness = 2 ** (1 - 2 * settings.sensitivity)  # a factor on every threshold, 1 by default
    finds = find_on_frame(picture.image, picture.valid, picture.pixel_m or 0.005, strictness)
    labels, confidence = np.zeros((2, *picture.valid.shape), np.uint8)
    for find in finds:
        window, mask = find.piece.window, find.piece.mask
        labels[window][mask] = find.code
        confidence[window][mask] = round(255 * find.margin / (1 + find.margin))
    return Evidence(labels, confidence)
