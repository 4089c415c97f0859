"""The contrast method: what differs from the concrete round it, and was not put there by the builder."""

from collections.abc import Iterable, Iterator

import numpy as np

from imaging.detection.contrast.close_up import find_on_close_up
from imaging.detection.contrast.frame import find_on_frame
from imaging.detection.contrast.unscaled import find_on_unscaled
from imaging.detection.results import Candidate, DetectionInput, LabelMap
from imaging.detection.settings import DetectionSettings

CLOSE_UP_PIXEL_M = 0.002


def segment(source: DetectionInput, settings: DetectionSettings) -> LabelMap:
    return label_map_of(find_all(source, strictness_of(settings)), source.valid.shape)


def strictness_of(settings: DetectionSettings) -> float:
    """A factor on every threshold, 1 by default."""
    return 2 ** (1 - 2 * settings.sensitivity)


def find_all(source: DetectionInput, strictness: float) -> Iterator[Candidate]:
    if source.pixel_m is None:
        return find_on_unscaled(source.image, source.valid, strictness)
    if source.pixel_m < CLOSE_UP_PIXEL_M:
        return find_on_close_up(source.image, source.valid, source.pixel_m, strictness)
    return find_on_frame(source.image, source.valid, source.pixel_m, strictness)


def label_map_of(candidates: Iterable[Candidate], shape: tuple[int, ...]) -> LabelMap:
    labels, confidence = np.zeros((2, *shape), np.uint8)
    for one in sorted(candidates, key=lambda one: one.margin):  # where two overlap, the surer one stands
        labels[one.window][one.mask] = one.code
        confidence[one.window][one.mask] = round(255 * one.margin / (1 + one.margin))
    return LabelMap(labels, confidence)
