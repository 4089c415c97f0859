"""Runs a detection method, masks its labels and groups them. A new method is one line here and its name in METHODS."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from geometry.arrays import Array
from imaging.detection import contrast, thesis
from imaging.detection.grouping import group
from imaging.detection.network import method
from imaging.detection.network.teaching import Lesson
from imaging.detection.results import CLASSES, DetectionInput, DetectionResult, LabelMap
from imaging.detection.settings import DetectionError, DetectionSettings

PIXEL_RANGE_M = (0.00005, 0.1)

_METHODS: dict[str, Callable[[DetectionInput, DetectionSettings], LabelMap]] = {
    "network": method.segment,
    "contrast": contrast.segment,
    "thesis": thesis.segment,
}
_DEFAULTS = DetectionSettings()


def detect(
    image: Array,
    settings: DetectionSettings = _DEFAULTS,
    *,
    pixel_m: float | None = None,
    valid: Array | None = None,
    region: Array | None = None,
    lesson: Lesson | None = None,
) -> DetectionResult:
    """The defects in an 8-bit BGR image.

    `pixel_m` says that the image is upright and true to scale, with square pixels of that size. `valid` is where it
    shows concrete: nothing else is looked at. Only pixels inside `region` are reported. A `lesson` needs the
    method `network`.
    """
    if image.dtype != np.uint8 or image.ndim != 3 or image.shape[2] != 3 or image.size == 0:
        raise DetectionError(f"detection needs an 8-bit BGR picture, not {image.dtype} of shape {image.shape}")
    if pixel_m is not None:
        check_pixel_size(pixel_m)
    if lesson:
        check_teachable(settings)
    valid = _mask(valid, image, "valid")
    reported = valid if region is None else valid & _mask(region, image, "region")
    if not reported.any():
        return DetectionResult(np.zeros(image.shape[:2], np.uint8), ())
    segment = partial(method.segment, lesson=lesson) if lesson else _METHODS[settings.method]
    label_map = segment(DetectionInput(np.ascontiguousarray(image), valid, pixel_m), settings)

    def grouped(label_map: LabelMap) -> DetectionResult:
        label_map = replace(label_map, labels=label_map.labels * reported)
        return group(label_map, settings.eps, int(settings.min_points), lesson.kinds if lesson else CLASSES)

    return replace(grouped(label_map), set_aside=grouped(label_map.set_aside).detections if label_map.set_aside else ())


def check_teachable(settings: DetectionSettings) -> None:
    if settings.method != "network":
        raise DetectionError(f"the method {settings.method} cannot be taught: use the method network")


def check_pixel_size(pixel_m: float) -> None:
    low, high = PIXEL_RANGE_M
    if not low <= pixel_m <= high:
        raise DetectionError(
            f"the pixel size must be from {1000 * low:g} to {1000 * high:g} mm, not {1000 * pixel_m:g}"
        )


def _mask(mask: Array | None, image: Array, name: str) -> Array:
    if mask is None:
        return np.ones(image.shape[:2], bool)
    if mask.shape != image.shape[:2]:
        raise DetectionError(f"the mask `{name}` has shape {mask.shape}, but the picture has {image.shape[:2]}")
    return np.ascontiguousarray(mask, dtype=bool)
