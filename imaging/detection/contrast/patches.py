"""Finds efflorescence, seepage and spalls on a rectified frame, by their contrast, roughness and sharp edge."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.detection.contrast.background import contrast_in_window
from imaging.detection.contrast.joints import joint_lips, joint_zone
from imaging.detection.contrast.outlines import outline_spall, outline_stain
from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Candidate
from imaging.detection.shape import principal_axis
from imaging.filters import enlarge, gaussian_blur, gradients, inpaint, local_median, reduce, reduce_mask
from imaging.morphology import (
    closing,
    connected_components,
    depth_inside,
    dilate,
    erode,
    fill_holes,
    opening,
    reconstruct,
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
    image: Array, log_intensity: Array, contrast: Array, valid: Array, joints: Array, pixel_m: float, strictness: float
) -> Iterator[Candidate]:
    """`contrast` is the intensity less that of sound concrete."""
    limit = strictness * max(_LEAST_CONTRAST, 4 * robust_sigma(contrast[::8, ::8][valid[::8, ::8]], centre=0))
    deviation = gaussian_blur(np.abs(contrast), 1.0) * valid
    unusual = deviation > limit
    contrasting = opening(unusual, 2)
    roughness = _roughness(contrast, valid, joints)
    least_grain = _ROUGH**strictness
    rough = (roughness > least_grain) & valid
    seeds = closing(contrasting | rough, 3, to_edge=True)
    reach = max(24, round(_LONGEST_THIN_RUN_M / pixel_m))
    for seed in connected_components(seeds, min_extent=0.6 * _SMALLEST_M / pixel_m, margin=reach):
        window = seed.window
        known = valid[window]
        faint = reconstruct(opening(deviation[window] > 0.6 * limit, 1), seed.mask)
        sound = known & ~dilate(unusual[window] | faint, 3) & ~dilate(seed.mask, 0.06 / pixel_m)
        if not sound.any():
            continue
        local = contrast_in_window(log_intensity[window], sound)
        stained = seed.mask & contrasting[window]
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
        own = known & ~joint_zone(joints[window]) & ~dilate(seeds[window] & ~seed.mask, 3)
        margin = _edge_step(local, mask, own) / (strictness * _LEAST_STEP)
        if code == SPALLING:
            margin = max(margin, grain / least_grain)
        if margin >= 1:
            yield Candidate(window, mask, code, margin)


def _thickness(mask: Array) -> float:
    """The diameter of the largest disc that fits."""
    return 2 * float(depth_inside(mask).max())


def _dark_kind(mask: Array, pixel_m: float) -> int:
    """Water runs straight down: a narrow dark band that does not is an open crack."""
    if not mask.any() or _thickness(mask) > _WIDEST_CRACK_M / pixel_m + 2:
        return SEEPAGE
    return SEEPAGE if principal_axis(mask)[2] > math.radians(80) else CRACK


def _roughness(contrast: Array, valid: Array, joints: Array) -> Array:
    """Grain from top to bottom, over that of the concrete nearby.

    Water runs down, so what it leaves is smooth in that direction, while broken concrete is rough in all.
    """
    change = reduce(np.abs(cv2.Sobel(contrast, -1, 0, 1, ksize=1)), 2)
    change = inpaint(change, reduce_mask(valid & ~joint_zone(joints), 2))
    levels = cv2.convertScaleAbs(np.log(change + np.float32(0.004)), alpha=32)
    grain = cv2.medianBlur(levels, 9).astype(np.float32) / -32
    known = reduce_mask(valid, 16)
    usual = inpaint(local_median(reduce(grain, 8), known, 21, 1 / 64), known)
    return enlarge(np.exp(grain - enlarge(usual, 8, grain.shape)), 2, contrast.shape)


def _is_sizeable(mask: Array, known: Array, pixel_m: float) -> bool:
    _, _, width, height = cv2.boundingRect(mask.view(np.uint8))
    if math.hypot(width, height) < _SMALLEST_M / pixel_m or _thickness(mask) < 6:
        return False
    # A sliver at the rim of the image is a joint of which too little is seen to know it for one.
    at_rim = (mask & ~erode(known, 3)).any()
    return not (at_rim and principal_axis(mask)[1] * math.sqrt(12) < 0.03 / pixel_m + 3)


def _edge_step(contrast: Array, mask: Array, known: Array) -> float:
    """The change of intensity over two pixels that most of the outline reaches. Weathering and penumbras fade out."""
    rim = mask & ~erode(mask, 1) & erode(known, 3)
    if not rim.any():
        return 0.0
    step = 2 * cv2.magnitude(*gradients(gaussian_blur(contrast, 0.7)))
    return float(np.quantile(cv2.dilate(step, np.ones((3, 3), np.uint8))[rim], 0.35))
