"""The contrast method: what differs from the concrete round it, and was not put there by the builder."""

from collections.abc import Iterable, Iterator

import numpy as np

from imaging.detection.contrast.close_up import find_on_close_up
from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.contrast.photograph import find_on_photograph
from imaging.detection.findings import Evidence, Find, Picture
from imaging.detection.settings import DetectionSettings

CLOSE_UP_PIXEL_M = 0.002


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    return evidence_of(find_all(picture, strictness_of(settings)), picture.valid.shape)


def strictness_of(settings: DetectionSettings) -> float:
    """A factor on every threshold, 1 by default."""
    return 2 ** (1 - 2 * settings.sensitivity)


def find_all(picture: Picture, strictness: float) -> Iterator[Find]:
    if picture.pixel_m is None:
        return find_on_photograph(picture.image, picture.valid, strictness)
    if picture.pixel_m < CLOSE_UP_PIXEL_M:
        return find_on_close_up(picture.image, picture.valid, picture.pixel_m, strictness)
    return find_on_frame(picture.image, picture.valid, picture.pixel_m, strictness)


def evidence_of(finds: Iterable[Find], shape: tuple[int, ...]) -> Evidence:
    labels, confidence = np.zeros((2, *shape), np.uint8)
    for find in sorted(finds, key=lambda find: find.margin):  # where two overlap, the surer one stands
        window, mask = find.piece.window, find.piece.mask
        labels[window][mask] = find.code
        confidence[window][mask] = round(255 * find.margin / (1 + find.margin))
    return Evidence(labels, confidence)
