"""Two pictures in, a verdict and the measured changes out."""

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.change.pictures import blurred, shrunk, split
from imaging.change.registration import RegistrationError, register
from imaging.change.results import CHANGED, NO_CHANGE, NOT_COMPARABLE, Change, Comparison
from imaging.change.settings import ChangeSettings, check_range

_DEFAULTS = ChangeSettings()


def compare(
    before: Array,
    after: Array,
    pixel_mm: float,
    settings: ChangeSettings = _DEFAULTS,
    *,
    valid_before: Array | None = None,
    valid_after: Array | None = None,
    max_shift_px: float | None = None,
    distance_m: float | None = None,
) -> Comparison:
    """`pixel_mm` is the pixel size of `before`. `distance_m`, from the instrument, gives each change its quality."""
    check_range("the pixel size in mm", pixel_mm, 0.001, 1000)
    before, seen_before = split(before, valid_before, "earlier")
    after, seen_after = split(after, valid_after, "later")
    try:
        registration = register(before, after, seen_before, seen_after, max_shift_px=max_shift_px)
    except RegistrationError as error:
        return Comparison(NOT_COMPARABLE, str(error), pixel_mm, before, np.zeros_like(seen_before))
    aligned, compared = registration.warp(after), seen_before & registration.warp(seen_after)
    first, second = (np.log(blurred(image.mean(axis=2, dtype=np.float32), 1.5) + 4) for image in (before, aligned))
    ratio = second - first - np.median((second - first)[compared])
    mask = (np.abs(ratio) > 2.5 * settings.min_contrast) & shrunk(compared, 4)
    changes = []
    for ring in cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        if cv2.contourArea(ring) * pixel_mm**2 > max(settings.min_area_mm2, 16 * pixel_mm**2):
            outline = shapely.MultiPoint(ring[:, 0]).buffer(0.8, 1).union(shapely.Polygon(ring[:, 0]).buffer(0))
            length, contrast = outline.length * pixel_mm, float(ratio[ring[:, 0, 1], ring[:, 0, 0]].mean())
            quality = None if distance_m is None else 2e3 * pixel_mm / distance_m
            area = outline.area * pixel_mm**2
            changes.append(Change(outline, area, 2 * length * pixel_mm, length, contrast, False, quality))
    changes.sort(key=lambda change: -change.area_mm2)
    return Comparison(
        CHANGED if changes else NO_CHANGE, f"{len(changes)} regions differ", pixel_mm, before, compared, aligned,
        registration, tuple(changes), (), sum(c.area_mm2 for c in changes),
        sum(c.area_uncertainty_mm2 for c in changes), settings.min_area_mm2, 2.5 * settings.min_contrast,
    )  # fmt: skip
