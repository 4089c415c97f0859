"""Stains, spalls and sinter in a photograph of unknown scale: areas of another tone whose outline is not ruled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.ridges import axis_of, ruled_share
from imaging.detection.findings import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Find
from imaging.filters import Piece, blur, disc, enlarge, grow, local_median, morph, pieces, reduce, reduce_mask, shrink

_WORKING_PX = 400  # patches are looked for in a picture reduced two to four times, towards this size
_MOTTLED_CONTRAST, _PLAIN_CONTRAST = 0.25, 0.17
_BLACK = 0.8  # darker than wet concrete gets


@dataclass(frozen=True, eq=False)
class _Planes:
    tone: Array
    smooth: Array
    grain: Array
    warmth: Array
    known: Array


@dataclass(frozen=True, eq=False)
class _Patch:
    piece: Piece
    area: int
    level: float  # its contrast
    mottling: float
    grain: float
    roughness: float  # its grain over that of its surroundings
    core_roughness: float  # the same, away from its edge
    tint: float  # positive if it is browner than they are
    clutter: float  # how uneven they are
    rim: Array
    ruled: float


def find_patches(image: Array, tone: Array, valid: Array, least_odds: float, *, dark: bool = True) -> Iterator[Find]:
    """Without `dark`, only sinter is looked for."""
    factor = min(max(2, round(max(tone.shape) / _WORKING_PX)), 4)
    small = reduce(tone, factor)
    blue, _, red = cv2.split(np.log(reduce(image, factor) + np.float32(8)))
    smooth = blur(cv2.medianBlur(small, 5), 0.8)
    planes = _Planes(small, smooth, np.abs(small - blur(small, 1.5)), red - blue, reduce_mask(valid, factor))
    for piece, code, odds in chain(_mottled_patches(planes) if dark else (), _plain_patches(planes, dark)):
        if odds >= least_odds:
            yield Find(piece.enlarged(factor, tone.shape), code, odds / least_odds)


def _mottled_patches(planes: _Planes) -> Iterator[tuple[Piece, int, float]]:
    """Dark, grainy areas among fittings and joints, as in the training photographs."""
    brightest = cv2.morphologyEx(cv2.medianBlur(reduce(planes.tone, 4), 5), cv2.MORPH_CLOSE, disc(22))
    contrast = enlarge(blur(brightest, 3), 4, planes.tone.shape) - planes.smooth
    for patch in _measure(planes, contrast, _MOTTLED_CONTRAST, opening=2):
        # Weights of a logistic regression on those photographs; see docs/detection.md.
        log_odds = (
            0.65 * math.log(patch.area)
            - 0.5 * math.log(1 + int(patch.rim.sum()))
            + 1.35 * math.log(patch.level)
            + 1.35 * math.log(patch.grain + 0.003)
            + 0.75 * math.log(patch.roughness + 0.1)
            + 4.2 * min(abs(patch.tint), 0.2)
            - 7.2 * patch.mottling  # fittings and their shadows
            - 5.3 * patch.ruled
            + 3.0
        )
        if not _is_shade(patch):
            yield patch.piece, _dark_kind(patch), math.exp(log_odds)


def _plain_patches(planes: _Planes, dark: bool) -> Iterator[tuple[Piece, int, float]]:
    """Sharp-edged areas on even concrete. The training photographs hold too little sinter to learn from."""
    slope = cv2.magnitude(cv2.Sobel(planes.smooth, -1, 1, 0, ksize=1), cv2.Sobel(planes.smooth, -1, 0, 1, ksize=1))
    coarse, known = reduce(planes.tone, 4), reduce_mask(planes.known, 4)
    for size in (31, 121):
        contrast = planes.smooth - enlarge(local_median(coarse, known, size, 0.01), 4, slope.shape)
        for sign, opening, least_area in ((-1, 4, 120), (1, 2, 60)):  # joints are dark, and must fall away
            if sign < 0 and not dark:
                continue
            for patch in _measure(planes, sign * contrast, _PLAIN_CONTRAST, opening):
                if patch.area < least_area or patch.ruled > 0.55 or -sign * patch.level > _BLACK or _is_round(patch):
                    continue
                sharpness = float(np.quantile(slope[patch.piece.window][patch.rim], 0.3)) / patch.level
                odds = min(patch.level / (4 * patch.clutter + 0.02), sharpness / 0.2) ** 3
                if sign > 0 or not _is_shade(patch):
                    yield patch.piece, EFFLORESCENCE if sign > 0 else _dark_kind(patch), odds


def _measure(planes: _Planes, contrast: Array, limit: float, opening: int) -> Iterator[_Patch]:
    chosen = morph((contrast > limit) & planes.known, cv2.MORPH_OPEN, opening)
    for piece in pieces(chosen, min_extent=14, margin=10):
        window, inside = piece.window, piece.mask
        beside = grow(inside, 8) & ~grow(inside, 3) & planes.known[window]
        rim = inside & ~shrink(inside, 1)
        if not (beside.any() and rim.any()):
            continue
        grain, warmth = planes.grain[window], planes.warmth[window]
        core = shrink(inside, 3)
        grain_beside = np.median(grain[beside]) + 0.002
        low, high = np.quantile(planes.smooth[window][beside], (0.25, 0.75))
        yield _Patch(
            piece,
            area=int(inside.sum()),
            level=float(np.median(contrast[window][inside])),
            mottling=float(np.std(planes.tone[window][inside])),
            grain=float(np.median(grain[inside])),
            roughness=float(np.median(grain[inside]) / grain_beside),
            core_roughness=float(np.median(grain[core if core.any() else inside]) / grain_beside),
            tint=float(np.median(warmth[inside]) - np.median(warmth[beside])),
            clutter=float(high - low),
            rim=rim,
            ruled=ruled_share(inside, 25),
        )


def _is_shade(patch: _Patch) -> bool:
    """Lit by the sky alone: bluer than its surroundings, and no rougher."""
    return patch.tint < -0.07 and patch.roughness < 1.3


def _is_round(patch: _Patch) -> bool:
    """As a tie hole or a bolt is."""
    radius = cv2.minEnclosingCircle(np.argwhere(patch.rim).astype(np.float32))[1]
    return patch.area > 0.85 * math.pi * radius**2


def _dark_kind(patch: _Patch) -> int:
    """Water leaves a smooth, brownish film. Broken concrete is rough, and greyer than its weathered skin."""
    length = axis_of(patch.piece.mask)[0]
    if patch.roughness > 2 and patch.area < min(6 * length, length**2 / 5):
        return CRACK
    return SPALLING if patch.core_roughness > (1.2 if patch.tint < -0.02 else 1.8) else SEEPAGE
