"""Sinter, wet stains and spalls on a rectified frame: areas that differ from the concrete and end at a sharp edge."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.background import contrast_in_window
from imaging.detection.contrast.joints import joint_lips, joint_zone
from imaging.detection.contrast.outlines import outline_spall, outline_stain
from imaging.detection.contrast.ridges import axis_of
from imaging.detection.findings import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Find
from imaging.filters import (
    Piece,
    blur,
    enlarge,
    fill_holes,
    fill_in,
    grow,
    local_median,
    morph,
    pieces,
    pieces_touching,
    reduce,
    reduce_mask,
    shrink,
    spread,
)

_SMALLEST_M = 0.12  # tie holes and their plugs are smaller
_LEAST_CONTRAST = 0.13
_LEAST_STEP = 0.075
_THIN_PX = 10
_THINNEST_SPALL_M = 0.07
_WIDEST_CRACK_M = 0.05
_LONGEST_THIN_RUN_M = 0.6  # too thin to be part of a seed, so it must fit in the window round one
_ROUGH = 2.2  # times the grain of the concrete nearby


def find_patches(
    image: Array, tone: Array, contrast: Array, valid: Array, joints: Array, pixel_m: float, strictness: float
) -> Iterator[Find]:
    """`contrast` is the tone less that of sound concrete."""
    limit = strictness * max(_LEAST_CONTRAST, 4 * spread(contrast[::8, ::8][valid[::8, ::8]]))
    deviation = blur(np.abs(contrast), 1.0) * valid
    unusual = deviation > limit
    toned = morph(unusual, cv2.MORPH_OPEN, 2)
    roughness = _roughness(contrast, valid, joints)
    least_grain = _ROUGH**strictness
    rough = (roughness > least_grain) & valid
    seeds = morph(toned | rough, cv2.MORPH_CLOSE, 3)
    reach = max(24, round(_LONGEST_THIN_RUN_M / pixel_m))
    for seed in pieces(seeds, min_extent=0.6 * _SMALLEST_M / pixel_m, margin=reach):
        window = seed.window
        known = valid[window]
        faint = pieces_touching(morph(deviation[window] > 0.6 * limit, cv2.MORPH_OPEN, 1), seed.mask)
        sound = known & ~grow(unusual[window] | faint, 3) & ~grow(seed.mask, 0.06 / pixel_m)
        if not sound.any():
            continue
        local = contrast_in_window(tone[window], sound)
        stained = seed.mask & toned[window]
        grain = float(np.median(roughness[window][fill_holes(seed.mask)]))
        if grain > min(_ROUGH, least_grain) and _thickness(seed.mask) > _THIN_PX:
            mask = outline_spall(image[window], local, seed.mask, sound, joint_lips(joints[window])) & known
            code = SPALLING
        else:
            mask = np.zeros_like(known)
        if _thickness(mask) < max(_THIN_PX, _THINNEST_SPALL_M / pixel_m):
            if not stained.any():
                continue
            mask = outline_stain(local, stained, sound) & known
            code = EFFLORESCENCE if np.median(local[stained]) > 0 else _dark_kind(mask, pixel_m)
        if not _is_sizeable(mask, known, pixel_m):
            continue
        # A faint streak beside a real stain runs into it, and must not borrow its sharp edge.
        own = known & ~joint_zone(joints[window]) & ~grow(seeds[window] & ~seed.mask, 3)
        margin = _edge_step(local, mask, own) / (strictness * _LEAST_STEP)
        if code == SPALLING:
            margin = max(margin, grain / least_grain)
        if margin >= 1:
            yield Find(Piece(window, mask), code, margin)


def _thickness(mask: Array) -> float:
    """The diameter of the largest disc that fits."""
    return 2 * float(cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3).max())


def _dark_kind(mask: Array, pixel_m: float) -> int:
    """Water runs straight down: a narrow dark band that does not is an open crack."""
    if not mask.any() or _thickness(mask) > _WIDEST_CRACK_M / pixel_m + 2:
        return SEEPAGE
    return SEEPAGE if axis_of(mask)[2] > math.radians(80) else CRACK


def _roughness(contrast: Array, valid: Array, joints: Array) -> Array:
    """Grain from top to bottom, over that of the concrete nearby.

    Water runs down, so what it leaves is smooth in that direction, while broken concrete is rough in all.
    """
    change = reduce(np.abs(cv2.Sobel(contrast, -1, 0, 1, ksize=1)), 2)
    change = fill_in(change, reduce_mask(valid & ~joint_zone(joints), 2))
    levels = cv2.convertScaleAbs(np.log(change + np.float32(0.004)), alpha=32)
    grain = cv2.medianBlur(levels, 9).astype(np.float32) / -32
    known = reduce_mask(valid, 16)
    usual = fill_in(local_median(reduce(grain, 8), known, 21, 1 / 64), known)
    return enlarge(np.exp(grain - enlarge(usual, 8, grain.shape)), 2, contrast.shape)


def _is_sizeable(mask: Array, known: Array, pixel_m: float) -> bool:
    _, _, width, height = cv2.boundingRect(mask.view(np.uint8))
    if math.hypot(width, height) < _SMALLEST_M / pixel_m or _thickness(mask) < 6:
        return False
    # A sliver at the rim of the picture is a joint of which too little is seen to know it for one.
    at_rim = (mask & ~shrink(known, 3)).any()
    return not (at_rim and axis_of(mask)[1] * math.sqrt(12) < 0.03 / pixel_m + 3)


def _edge_step(contrast: Array, mask: Array, known: Array) -> float:
    """The change of tone over two pixels that most of the outline reaches. Weathering and penumbras fade out."""
    rim = mask & ~shrink(mask, 1) & shrink(known, 3)
    if not rim.any():
        return 0.0
    smooth = blur(contrast, 0.7)
    step = cv2.magnitude(cv2.Sobel(smooth, -1, 1, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 1, ksize=1))
    return float(np.quantile(cv2.dilate(step, np.ones((3, 3), np.uint8))[rim], 0.35))
