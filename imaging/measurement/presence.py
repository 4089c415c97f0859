"""Tests whether a defect of one image shows in another, which may be much coarser.

The two are co-registered by NCC of the concrete round it, and the second's contrast is regressed on the first's.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import cv2
import numpy as np
import shapely
from shapely.affinity import translate

from geometry.arrays import Array
from imaging.coregistration.ncc import correlation_peak
from imaging.filters import local_mean
from imaging.measurement.half_contrast import local_contrast, noise_sigma, region_of
from imaging.measurement.ortho_image import OrthoImage
from imaging.morphology import distance_from, erode, opening
from imaging.raster import within

_REACH_M = 0.03  # twice what the factory's calibration may be off
_CLEAR_M = 0.015
_SURROUNDINGS_M = 0.03
_POOLED_M = 0.006
_LEAST_NCC = 0.35
_LEAST_SEEN = 0.9
_CLEAR_OF_NOISE = 5
_GONE, _MOSTLY, _WHOLLY = 0.25, 0.5, 0.85
SMALLEST_REMNANT_M = 0.04
_MOST_PIXELS = 4e6
_LEAST_CONTRAST, _ABOVE_GRAIN = 0.1, 2


class Presence(Enum):
    THERE = auto()
    ABSENT = auto()
    FAINT = auto()  # something of its shape, with under half its contrast
    TOO_FINE = auto()  # the image would not show it
    UNSEEN = auto()
    ONLY_DRAWN = auto()  # the operator entered it, and the image shows nothing of it
    ONLY_SCANNED = auto()  # it is relief, which may look like plain concrete
    UNRECOGNISED = auto()  # the concrete round it is not that of the other image


@dataclass(frozen=True, eq=False)
class PresenceResult:
    presence: Presence
    region: shapely.Geometry
    """As much of it as is there, in the second image; or else where it would be."""


def check_presence(region: shapely.Geometry, shown: OrthoImage, other: OrthoImage, *, thin: bool) -> PresenceResult:
    """`region` is the defect in `shown`. `thin` is for a crack."""
    if other.share_seen(region) < _LEAST_SEEN:
        return PresenceResult(Presence.UNSEEN, region)
    first, second = _on_common_raster(shown, other, 0.0 if thin else 0.001)
    shift = _ncc_shift(first, second, region)
    second = second.on(second.raster, (-shift[0], -shift[1])) if shift else second
    there = translate(region, *shift or (0, 0))
    both = erode(first.valid & second.valid, 3, square=True)
    away = distance_from(first.mask(region)) * first.raster.pixel_m
    inside, sound = both & (away <= first.raster.pixel_m), both & (away > max(_CLEAR_M, 2 * first.gsd_m))
    if not inside.any() or not sound.any():
        return PresenceResult(Presence.UNSEEN, there)
    expected, found = (
        local_contrast(_matched_intensities(image, first.gsd_m, sharp.gsd_m), sound, first.px(_SURROUNDINGS_M))
        for image, sharp in ((first, shown), (second, other))
    )
    pooled = first.px(max(_POOLED_M, first.gsd_m))
    strength = local_mean(expected**2, inside, pooled)
    shares = local_mean(expected * found, inside, pooled) / np.maximum(strength, 1e-6)
    share = float(np.mean(shares[inside] > 0.5))
    noise = noise_sigma((expected - found)[sound])
    faint = math.sqrt(np.median(strength[inside])) < _CLEAR_OF_NOISE * noise / (1 + thin)
    if faint and (thin or share < _WHOLLY):
        return PresenceResult(Presence.TOO_FINE, there)
    if share >= _WHOLLY:
        return PresenceResult(Presence.THERE, there)
    remnant = _remnant(inside & (shares > 0.5), first, thin)
    if share >= _MOSTLY or not remnant.is_empty:
        return PresenceResult(Presence.THERE, there if remnant.is_empty else translate(remnant, *shift or (0, 0)))
    if shift is None:
        return PresenceResult(Presence.UNRECOGNISED, there)
    return PresenceResult(Presence.ABSENT if np.median(shares[inside]) < _GONE else Presence.FAINT, there)


def stands_out(region: shapely.Geometry, image: OrthoImage) -> bool:
    """Whether most of an area is unlike the concrete round it, in intensity or in roughness. It needs no clear edge."""
    away, seen = distance_from(image.mask(region)) * image.raster.pixel_m, erode(image.valid, 3, square=True)
    inside, sound = seen & (away == 0), seen & (away > max(_CLEAR_M, 2 * image.gsd_m))
    if not inside.any() or not sound.any():
        return False
    intensities = _matched_intensities(image, image.gsd_m, image.gsd_m)
    contrasts = np.abs(local_contrast(intensities, sound, image.px(_SURROUNDINGS_M)))
    return bool(np.median(contrasts[inside]) > max(_LEAST_CONTRAST, _ABOVE_GRAIN * np.median(contrasts[sound])))


def background_shift(first: OrthoImage, second: OrthoImage, defect: shapely.Geometry) -> tuple[float, float] | None:
    """How far right and up the concrete round a defect lies in the second image; None if it is not recognised."""
    return _ncc_shift(*_on_common_raster(first, second, 0.001), defect)


def _on_common_raster(first: OrthoImage, second: OrthoImage, finest_m: float) -> tuple[OrthoImage, OrthoImage]:
    """On one raster, with the detail of the coarser."""
    raster = within(max(first.raster, second.raster, key=lambda raster: raster.pixel_m), _MOST_PIXELS, finest_m)
    gsd_m = max(first.gsd_m, second.gsd_m, raster.pixel_m)
    one, two = (OrthoImage(image.on(raster).bgra, raster, gsd_m) for image in (first, second))
    return one, two


def _matched_intensities(image: OrthoImage, gsd_m: float, own_gsd_m: float) -> Array:
    """Logarithms of the light, blurred until the sharper image is as soft as the other."""
    blur_m = math.sqrt(max(gsd_m**2 - own_gsd_m**2, 0) * 0.8 + (0.5 * gsd_m) ** 2)
    return image.log_intensity(image.px(blur_m))


def _ncc_shift(first: OrthoImage, second: OrthoImage, defect: shapely.Geometry) -> tuple[float, float] | None:
    raster = within(first.raster, 2.5e5)
    first, second = first.on(raster), second.on(raster)
    clear = distance_from(first.mask(defect)) > first.px(_CLEAR_M)
    reach = math.ceil(first.px(_REACH_M)) + 1
    (one, used), (two, also) = (_texture(image, clear) for image in (first, second))
    if (shared := np.count_nonzero(used & also)) * raster.pixel_m**2 < 100 * first.gsd_m**2:
        return None
    sums = cv2.matchTemplate(np.pad(two, reach), one, cv2.TM_CCORR)
    ncc = float(sums.max()) / max(float(np.std(one[used]) * np.std(two[also])) * shared, 1e-9)
    if ncc < _LEAST_NCC or (shift := correlation_peak(sums)) is None:
        return None
    right, down = shift.tolist()
    return right * raster.pixel_m, -down * raster.pixel_m


def _texture(image: OrthoImage, clear: Array) -> tuple[Array, Array]:
    """Clipped, so that one joint or shadow does not outvote the grain."""
    used = clear & erode(image.valid, 3, square=True)
    intensities = image.log_intensity(max(image.px(0.7 * image.gsd_m), 0.7))
    grain = intensities - local_mean(intensities, used, image.px(max(4 * image.gsd_m, 0.006)))
    limit = 2.5 * noise_sigma(grain[used]) if used.any() else 0.0
    return np.clip(grain, -limit, limit) * used, used


def _remnant(there: Array, image: OrthoImage, thin: bool) -> shapely.Geometry:
    """Without what a joint or a hole that crosses the place could account for."""
    kept = there if thin else opening(there, image.px(SMALLEST_REMNANT_M / 2))
    parts = shapely.get_parts(region_of(kept, image))
    return shapely.union_all([part for part in parts if shapely.minimum_bounding_radius(part) > SMALLEST_REMNANT_M])
