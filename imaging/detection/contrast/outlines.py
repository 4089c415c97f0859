"""Outlines a stain at half contrast, and a spall by total-variation segmentation.

All arrays are of one window, and `contrast` is about zero on the sound concrete.
"""

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.detection.shadows import log_red_blue
from imaging.filters import gaussian_blur, gradients, inpaint
from imaging.morphology import closing, disc, erode, fill_holes, opening, reconstruct

_LEAST_NOISE = 0.004
_OUTLINE_COST = 5.0  # in log-likelihood, for each pixel of an outline's length
_ITERATIONS = 120
_WIDEST_RUN_PX = 7
_RUN_SHARE = 0.3
_FAINTEST_RUN = 0.08  # seams and weathering stay below this


def outline_stain(contrast: Array, seed: Array, sound: Array) -> Array:
    """A blurred edge lies where the contrast has fallen to half of what it is just inside."""
    level = float(np.median(contrast[seed]))
    strength = gaussian_blur(contrast, 0.7) * np.sign(level)
    nearby = np.minimum(cv2.dilate(strength, disc(3)), abs(level))
    floor = np.clip(2.5 * robust_sigma(contrast[sound], centre=0), 0.3 * abs(level), 0.5 * abs(level))
    inside = opening(strength > np.maximum(0.5 * nearby, floor), 1)
    return fill_holes(reconstruct(inside | _thin_runs(strength, abs(level)), seed))


def _thin_runs(strength: Array, level: float) -> Array:
    """A run of two or three pixels is blurred to a part of the stain's contrast, but stands out from either side."""
    ridge = cv2.morphologyEx(strength, cv2.MORPH_TOPHAT, np.ones((1, _WIDEST_RUN_PX), np.uint8))
    crest = (ridge > max(_RUN_SHARE * level, _FAINTEST_RUN)) & (strength > 0.2 * level)
    return cv2.morphologyEx(crest.view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 1), np.uint8)) > 0


def outline_spall(image: Array, contrast: Array, seed: Array, sound: Array, lips: Array) -> Array:
    """The short outline that best parts rough from smooth. Much of a spall can be as bright as the wall."""
    core = fill_holes(seed)
    odds = np.zeros_like(contrast)
    curvature = cv2.Laplacian(gaussian_blur(contrast, 0.6), -1)
    # Aggregate seldom has the colour of the cement skin.
    red_blue = gaussian_blur(log_red_blue(image), 1)
    red_blue -= gaussian_blur(inpaint(red_blue, sound), 4)
    for cue in (contrast, curvature, *(2 * slope for slope in gradients(contrast)), red_blue):
        outside = max(robust_sigma(cue[sound], centre=0), _LEAST_NOISE)
        inside = max(robust_sigma(cue[core], centre=0), 2 * outside)
        ratio = np.square(cue) * (outside**-2 - inside**-2) / 2 - np.log(inside / outside)
        # Halved, since the cues are not independent; capped, since pores are not rare.
        odds += 0.5 * np.minimum(ratio, 3)
    odds[lips] = np.minimum(odds[lips], 0)
    mask = fill_holes(_total_variation_region(odds))
    mask = fill_holes(reconstruct(opening(mask, 2), seed))
    # Blur carries a strong edge outwards; take it back to half its height.
    strength = np.abs(gaussian_blur(contrast, 0.7))
    peak = cv2.dilate(np.abs(gaussian_blur(contrast, 1.5)) * mask, disc(4))
    skirt = ~erode(mask, 3) & (strength < 0.45 * peak) & (peak > 6 * robust_sigma(contrast[sound], centre=0))
    return closing(opening(fill_holes(mask & ~skirt), 2), 12, to_edge=True)


def _total_variation_region(odds: Array) -> Array:
    """The region with the largest sum of odds less the cost of its outline, by primal-dual total variation."""
    gain = odds / _OUTLINE_COST
    share = (gaussian_blur(odds, 2) > 0).astype(np.float32)
    ahead = share.copy()
    across, down = np.zeros((2, *odds.shape), np.float32)
    step = 0.35  # its square must stay below 1/8
    for _ in range(_ITERATIONS):
        across[:, :-1] += step * (ahead[:, 1:] - ahead[:, :-1])
        down[:-1] += step * (ahead[1:] - ahead[:-1])
        length = np.maximum(cv2.magnitude(across, down), 1)
        across /= length
        down /= length
        force = gain + across + down
        force[:, 1:] -= across[:, :-1]
        force[1:] -= down[:-1]
        moved = np.clip(share + step * force, 0, 1)
        ahead, share = 2 * moved - share, moved
    return share > 0.5
