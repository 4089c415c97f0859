"""The default method: what differs from the concrete round it, and was not put there by the builder."""

import numpy as np

from imaging.detection.contrast.close_up import find_on_close_up
from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.contrast.photograph import find_on_photograph
from imaging.detection.findings import Evidence, Picture
from imaging.detection.settings import DetectionSettings

_CLOSE_UP_PIXEL_M = 0.002


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    strictness = 2 ** (1 - 2 * settings.sensitivity)  # a factor on every threshold, 1 by default
    if picture.pixel_m is None:
        finds = find_on_photograph(picture.image, picture.valid, strictness)
    elif picture.pixel_m < _CLOSE_UP_PIXEL_M:
        finds = find_on_close_up(picture.image, picture.valid, picture.pixel_m, strictness)
    else:
        finds = find_on_frame(picture.image, picture.valid, picture.pixel_m, strictness)
    labels, confidence = np.zeros((2, *picture.valid.shape), np.uint8)
    for find in sorted(finds, key=lambda find: find.margin):  # where two overlap, the surer one stands
        window, mask = find.piece.window, find.piece.mask
        labels[window][mask] = find.code
        confidence[window][mask] = round(255 * find.margin / (1 + find.margin))
    return Evidence(labels, confidence)
