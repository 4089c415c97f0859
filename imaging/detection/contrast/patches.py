"""Sinter, wet stains and spalls on a rectified frame: areas that differ from the concrete and end at a sharp edge."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.filters import (
    Find,
    Piece,
    blur,
    fill_holes,
    fill_in,
    grow,
    morph,
    pieces,
    pieces_touching,
    shrink,
    spread,
)
from imaging.detection.findings import EFFLORESCENCE, SEEPAGE, SPALLING, UNCLASSIFIED

VEGETATION = 0

_SMALLEST_M = 0.12  # tie holes and their plugs are smaller
_LEAST_CONTRAST = 0.13
_LEAST_STEP = 0.08
_LEAF_GREEN = 0.12
_ROUGH = 0.035


def find_patches(image: Array, contrast: Array, valid: Array, pixel_m: float, strictness: float) -> Iterator[Find]:
    """`contrast` is the tone less that of sound concrete. Plants are yielded too, with the code VEGETATION."""
    limit = strictness * max(_LEAST_CONTRAST, 4 * spread(contrast[::8, ::8][valid[::8, ::8]]))
    unusual = (blur(np.abs(contrast), 1.0) > limit) & valid
    seeds = morph(morph(unusual, cv2.MORPH_OPEN, 2), cv2.MORPH_CLOSE, 3)
    for seed in pieces(seeds, min_extent=0.6 * _SMALLEST_M / pixel_m, margin=max(16, round(0.25 / pixel_m))):
        window = seed.window
        if _is_green(image[window], seed.mask):
            yield Find(seed, VEGETATION, 1)
            continue
        known = valid[window]
        local = contrast[window] - _surroundings(contrast[window], known & ~grow(unusual[window] | seed.mask, 3))
        code = _classify(local, seed.mask)
        mask = _outline_rough(local, seed.mask, limit) if code == SPALLING else _outline_even(local, seed.mask)
        mask &= known
        if not mask.any() or np.hypot(*cv2.boundingRect(mask.view(np.uint8))[2:]) < _SMALLEST_M / pixel_m:
            continue
        margin = _edge_step(local, mask, known) / (strictness * _LEAST_STEP)
        if margin >= 1:
            yield Find(Piece(window, mask), code, margin)


def _is_green(image: Array, mask: Array) -> bool:
    blue, green, red = image[mask].astype(np.float32).T
    leafy = (2 * green - red - blue > _LEAF_GREEN * (red + green + blue)) & (green > red)
    return bool(leafy.mean() > 0.3)


def _surroundings(contrast: Array, sound: Array) -> Array:
    return blur(fill_in(np.ascontiguousarray(contrast), sound), 4) if sound.any() else np.zeros_like(contrast)


def _classify(contrast: Array, seed: Array) -> int:
    """Water runs down, so what it leaves is smooth from top to bottom. Broken concrete is rough in every direction."""
    inner = shrink(fill_holes(seed), 3)
    inner = inner if inner.sum() >= 20 else seed
    smooth = blur(contrast, 0.7)
    downward = cv2.Sobel(smooth, -1, 0, 1, ksize=1)
    if spread(downward[inner]) > _ROUGH:
        return SPALLING
    return EFFLORESCENCE if np.median(contrast[seed]) > 0 else SEEPAGE


def _outline_even(contrast: Array, seed: Array) -> Array:
    """A blurred edge lies where the contrast has fallen to half."""
    level = np.median(contrast[seed])
    inside = blur(contrast, 0.7) * np.sign(level) > 0.45 * abs(level)
    return fill_holes(pieces_touching(morph(inside, cv2.MORPH_OPEN, 1), seed))


def _outline_rough(contrast: Array, seed: Array, limit: float) -> Array:
    """Lit and shaded facets both belong to a spall, and so does what lies between them."""
    inside = morph(blur(np.abs(contrast), 0.8) > 0.7 * limit, cv2.MORPH_CLOSE, 2)
    inside = pieces_touching(morph(fill_holes(inside), cv2.MORPH_OPEN, 2), seed)
    return fill_holes(morph(inside, cv2.MORPH_CLOSE, 4))


def _edge_step(contrast: Array, mask: Array, known: Array) -> float:
    """The change of tone over two pixels that most of the outline reaches. Weathering and penumbras fade out."""
    rim = mask & ~shrink(mask, 1) & shrink(known, 3)
    if not rim.any():
        return 0.0
    smooth = blur(contrast, 0.7)
    step = cv2.magnitude(cv2.Sobel(smooth, -1, 1, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 1, ksize=1))
    return float(np.quantile(cv2.dilate(step, np.ones((3, 3), np.uint8))[rim], 0.35))
