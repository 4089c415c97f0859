"""Finds stains and spalls in an image of unknown scale: areas of another intensity, scored by shape and texture."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Candidate
from imaging.detection.shadows import is_skylit, log_red_blue
from imaging.detection.shape import principal_axis, straightness
from imaging.filters import enlarge, gaussian_blur, gradients, local_median, reduce, reduce_mask
from imaging.morphology import Component, connected_components, dilate, disc, erode, opening

_WORKING_PX = 400  # patches are looked for in an image reduced two to four times, towards this size
_MOTTLED_CONTRAST, _PLAIN_CONTRAST = 0.25, 0.17
_BLACK = 0.8  # darker than wet concrete gets


@dataclass(frozen=True, eq=False)
class _Planes:
    log_intensity: Array
    smooth: Array
    grain: Array
    red_blue: Array
    known: Array


@dataclass(frozen=True, eq=False)
class _Patch:
    component: Component
    area: int
    level: float  # its contrast
    mottling: float
    grain: float
    roughness: float  # its grain over that of its surroundings
    core_roughness: float  # the same, away from its edge
    tint: float  # positive if it is browner than they are
    clutter: float  # how uneven they are
    rim: Array
    straight_share: float


def find_patches(image: Array, log_intensity: Array, valid: Array, least_odds: float) -> Iterator[Candidate]:
    factor = min(max(2, round(max(log_intensity.shape) / _WORKING_PX)), 4)
    small = reduce(log_intensity, factor)
    red_blue = log_red_blue(reduce(image, factor))
    smooth = gaussian_blur(cv2.medianBlur(small, 5), 0.8)
    planes = _Planes(small, smooth, np.abs(small - gaussian_blur(small, 1.5)), red_blue, reduce_mask(valid, factor))
    for component, code, odds in chain(_mottled_patches(planes), _plain_patches(planes)):
        if odds >= least_odds:
            yield Candidate(component.window, component.mask, code, odds / least_odds).enlarged(
                factor, log_intensity.shape
            )


def _mottled_patches(planes: _Planes) -> Iterator[tuple[Component, int, float]]:
    """Dark, grainy areas among fittings and joints, as in the training photographs."""
    brightest = cv2.morphologyEx(cv2.medianBlur(reduce(planes.log_intensity, 4), 5), cv2.MORPH_CLOSE, disc(22))
    contrast = enlarge(gaussian_blur(brightest, 3), 4, planes.log_intensity.shape) - planes.smooth
    for patch in _measure(planes, contrast, _MOTTLED_CONTRAST, radius=2):
        # Weights of a logistic regression on those photographs; see docs/detection.md.
        log_odds = (
            0.65 * math.log(patch.area)
            - 0.5 * math.log(1 + int(patch.rim.sum()))
            + 1.35 * math.log(patch.level)
            + 1.35 * math.log(patch.grain + 0.003)
            + 0.75 * math.log(patch.roughness + 0.1)
            + 4.2 * min(abs(patch.tint), 0.2)
            - 7.2 * patch.mottling  # fittings and their shadows
            - 5.3 * patch.straight_share
            + 3.0
        )
        if not _is_shade(patch):
            yield patch.component, _dark_kind(patch), math.exp(log_odds)


def _plain_patches(planes: _Planes) -> Iterator[tuple[Component, int, float]]:
    """Sharp-edged areas on even concrete. The training photographs hold too little efflorescence to learn from."""
    slope = 2 * cv2.magnitude(*gradients(planes.smooth))
    coarse, known = reduce(planes.log_intensity, 4), reduce_mask(planes.known, 4)
    for size in (31, 121):
        contrast = planes.smooth - enlarge(local_median(coarse, known, size, 0.01), 4, slope.shape)
        for sign, radius, least_area in ((-1, 4, 120), (1, 2, 60)):  # joints are dark, and must fall away
            for patch in _measure(planes, sign * contrast, _PLAIN_CONTRAST, radius):
                is_built = patch.straight_share > 0.55 or _is_round(patch)
                if patch.area < least_area or is_built or -sign * patch.level > _BLACK:
                    continue
                sharpness = float(np.quantile(slope[patch.component.window][patch.rim], 0.3)) / patch.level
                odds = min(patch.level / (4 * patch.clutter + 0.02), sharpness / 0.2) ** 3
                if sign > 0 or not _is_shade(patch):
                    yield patch.component, EFFLORESCENCE if sign > 0 else _dark_kind(patch), odds


def _measure(planes: _Planes, contrast: Array, limit: float, radius: int) -> Iterator[_Patch]:
    chosen = opening((contrast > limit) & planes.known, radius)
    for component in connected_components(chosen, min_extent=14, margin=10):
        window, inside = component.window, component.mask
        beside = dilate(inside, 8) & ~dilate(inside, 3) & planes.known[window]
        rim = inside & ~erode(inside, 1)
        if not (beside.any() and rim.any()):
            continue
        grain, red_blue = planes.grain[window], planes.red_blue[window]
        core = erode(inside, 3)
        grain_beside = np.median(grain[beside]) + 0.002
        low, high = np.quantile(planes.smooth[window][beside], (0.25, 0.75))
        yield _Patch(
            component,
            area=int(inside.sum()),
            level=float(np.median(contrast[window][inside])),
            mottling=float(np.std(planes.log_intensity[window][inside])),
            grain=float(np.median(grain[inside])),
            roughness=float(np.median(grain[inside]) / grain_beside),
            core_roughness=float(np.median(grain[core if core.any() else inside]) / grain_beside),
            tint=float(np.median(red_blue[inside]) - np.median(red_blue[beside])),
            clutter=float(high - low),
            rim=rim,
            straight_share=straightness(inside, 25),
        )


def _is_shade(patch: _Patch) -> bool:
    """Lit by the sky alone: bluer than its surroundings, and no rougher."""
    return is_skylit(patch.tint) and patch.roughness < 1.3


def _is_round(patch: _Patch) -> bool:
    """As a tie hole or a bolt is."""
    radius = cv2.minEnclosingCircle(np.argwhere(patch.rim).astype(np.float32))[1]
    return patch.area > 0.85 * math.pi * radius**2


def _dark_kind(patch: _Patch) -> int:
    """Water leaves a smooth, brownish film. Broken concrete is rough, and greyer than its weathered skin."""
    length = principal_axis(patch.component.mask)[0]
    if patch.roughness > 2 and patch.area < min(6 * length, length**2 / 5):
        return CRACK
    return SPALLING if patch.core_roughness > (1.2 if patch.tint < -0.02 else 1.8) else SEEPAGE
