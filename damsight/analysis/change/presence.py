"""Whether a defect that one picture shows is there in a picture of another epoch, which may be much coarser."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, distance_from, local_mean, moved, opened, shrunk, within
from damsight.analysis.change.outline import against_surroundings, region_of, spread
from geometry.arrays import Array

_REACH_M = 0.03  # twice what the factory's calibration may be off
_CLEAR_M = 0.015
_SURROUNDINGS_M = 0.03
_POOLED_M = 0.006
_LEAST_LIKENESS = 0.35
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
    TOO_FINE = auto()  # the picture would not show it
    UNSEEN = auto()
    ONLY_DRAWN = auto()  # the operator entered it, and the picture shows nothing of it
    ONLY_SCANNED = auto()  # it is relief, which may look like plain concrete
    UNRECOGNISED = auto()  # the concrete round it is not that of the other picture


@dataclass(frozen=True, eq=False)
class Finding:
    presence: Presence
    region: shapely.Geometry
    """As much of it as is there, in the second picture; or else where it would be."""


def look_for(region: shapely.Geometry, shown: Canvas, other: Canvas, *, thin: bool) -> Finding:
    """`region` is the defect in `shown`. `thin` is for a crack."""
    if other.share_seen(region) < _LEAST_SEEN:
        return Finding(Presence.UNSEEN, region)
    first, second = _alike(shown, other, 0.0 if thin else 0.001)
    shift = _shift_between(first, second, region)
    second = second.on(second.raster, (-shift[0], -shift[1])) if shift else second
    there = moved(region, shift or (0.0, 0.0))
    both = shrunk(first.seen & second.seen, 3)
    away = distance_from(first.mask(region)) * first.raster.pixel_m
    inside, sound = both & (away <= first.raster.pixel_m), both & (away > max(_CLEAR_M, 2 * first.detail_m))
    if not inside.any() or not sound.any():
        return Finding(Presence.UNSEEN, there)
    expected, found = (
        against_surroundings(_tones(canvas, first.detail_m, sharp.detail_m), sound, first.px(_SURROUNDINGS_M))
        for canvas, sharp in ((first, shown), (second, other))
    )
    pooled = first.px(max(_POOLED_M, first.detail_m))
    strength = local_mean(expected**2, inside, pooled)
    shares = local_mean(expected * found, inside, pooled) / np.maximum(strength, 1e-6)
    share = float(np.mean(shares[inside] > 0.5))
    faint = math.sqrt(np.median(strength[inside])) < _CLEAR_OF_NOISE * spread((expected - found)[sound]) / (1 + thin)
    if faint and (thin or share < _WHOLLY):
        return Finding(Presence.TOO_FINE, there)
    if share >= _WHOLLY:
        return Finding(Presence.THERE, there)
    remnant = _remnant(inside & (shares > 0.5), first, thin)
    if share >= _MOSTLY or not remnant.is_empty:
        return Finding(Presence.THERE, there if remnant.is_empty else moved(remnant, shift or (0.0, 0.0)))
    if shift is None:
        return Finding(Presence.UNRECOGNISED, there)
    return Finding(Presence.ABSENT if np.median(shares[inside]) < _GONE else Presence.FAINT, there)


def stands_out(region: shapely.Geometry, canvas: Canvas) -> bool:
    """Whether most of an area is unlike the concrete round it, in tone or in roughness. It needs no clear edge."""
    away, seen = distance_from(canvas.mask(region)) * canvas.raster.pixel_m, shrunk(canvas.seen, 3)
    inside, sound = seen & (away == 0), seen & (away > max(_CLEAR_M, 2 * canvas.detail_m))
    if not inside.any() or not sound.any():
        return False
    tones = _tones(canvas, canvas.detail_m, canvas.detail_m)
    contrasts = np.abs(against_surroundings(tones, sound, canvas.px(_SURROUNDINGS_M)))
    return bool(np.median(contrasts[inside]) > max(_LEAST_CONTRAST, _ABOVE_GRAIN * np.median(contrasts[sound])))


def shift_between(first: Canvas, second: Canvas, defect: shapely.Geometry) -> tuple[float, float] | None:
    """How far right and up the concrete round a defect lies in the second picture; None if it is not recognised."""
    return _shift_between(*_alike(first, second, 0.001), defect)


def _alike(first: Canvas, second: Canvas, finest_m: float) -> tuple[Canvas, Canvas]:
    """On one raster, with the detail of the coarser."""
    raster = within(max(first.raster, second.raster, key=lambda raster: raster.pixel_m), _MOST_PIXELS, finest_m)
    detail = max(first.detail_m, second.detail_m, raster.pixel_m)
    one, two = (Canvas(canvas.on(raster).picture, raster, canvas.basis, detail) for canvas in (first, second))
    return one, two


def _tones(canvas: Canvas, detail_m: float, own_detail_m: float) -> Array:
    """Logarithms of the light, blurred until the sharper picture is as soft as the other."""
    blur_m = math.sqrt(max(detail_m**2 - own_detail_m**2, 0) * 0.8 + (0.5 * detail_m) ** 2)
    return np.log(cv2.GaussianBlur(canvas.light, (0, 0), canvas.px(blur_m)))


def _shift_between(first: Canvas, second: Canvas, defect: shapely.Geometry) -> tuple[float, float] | None:
    raster = within(first.raster, 2.5e5)
    first, second = first.on(raster), second.on(raster)
    clear = distance_from(first.mask(defect)) > first.px(_CLEAR_M)
    reach = math.ceil(first.px(_REACH_M)) + 1
    (one, used), (two, also) = (_texture(canvas, clear) for canvas in (first, second))
    if (shared := np.count_nonzero(used & also)) * raster.pixel_m**2 < 100 * first.detail_m**2:
        return None
    sums = cv2.matchTemplate(np.pad(two, reach), one, cv2.TM_CCORR)
    _, best, _, (x, y) = cv2.minMaxLoc(sums)
    likeness = best / max(float(np.std(one[used]) * np.std(two[also])) * shared, 1e-9)
    if likeness < _LEAST_LIKENESS or not (0 < x < 2 * reach and 0 < y < 2 * reach):
        return None
    right, down = x - reach + _peak(sums[y, x - 1 : x + 2]), y - reach + _peak(sums[y - 1 : y + 2, x])
    return right * raster.pixel_m, -down * raster.pixel_m


def _texture(canvas: Canvas, clear: Array) -> tuple[Array, Array]:
    """Clipped, so that one joint or shadow does not outvote the grain."""
    used = clear & shrunk(canvas.seen, 3)
    tones = np.log(cv2.GaussianBlur(canvas.light, (0, 0), max(canvas.px(0.7 * canvas.detail_m), 0.7)))
    grain = tones - local_mean(tones, used, canvas.px(max(4 * canvas.detail_m, 0.006)))
    limit = 2.5 * spread(grain[used]) if used.any() else 0.0
    return np.clip(grain, -limit, limit) * used, used


def _peak(three: Array) -> float:
    left, middle, right = three.tolist()
    return (left - right) / min(2 * (left - 2 * middle + right), -1e-12)


def _remnant(there: Array, canvas: Canvas, thin: bool) -> shapely.Geometry:
    """Without what a joint or a hole that crosses the place could account for."""
    kept = there if thin else opened(there, canvas.px(SMALLEST_REMNANT_M / 2))
    parts = shapely.get_parts(region_of(kept, canvas))
    return shapely.union_all([part for part in parts if shapely.minimum_bounding_radius(part) > SMALLEST_REMNANT_M])
