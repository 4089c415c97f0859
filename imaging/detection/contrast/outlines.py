"""Where exactly a patch ends. All arrays are of one window, and `contrast` is about zero on the sound concrete."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import blur, disc, fill_holes, fill_in, morph, pieces_touching, shrink, spread

_LEAST_NOISE = 0.004
_OUTLINE_COST = 5.0  # in log-likelihood, for each pixel of an outline's length
_ITERATIONS = 120
_WIDEST_RUN_PX = 7
_RUN_SHARE = 0.3
_FAINTEST_RUN = 0.08  # seams and weathering stay below this


def outline_stain(contrast: Array, seed: Array, sound: Array) -> Array:
    """A blurred edge lies where the contrast has fallen to half of what it is just inside."""
    level = float(np.median(contrast[seed]))
    strength = blur(contrast, 0.7) * np.sign(level)
    nearby = np.minimum(cv2.dilate(strength, disc(3)), abs(level))
    floor = np.clip(2.5 * spread(contrast[sound]), 0.3 * abs(level), 0.5 * abs(level))
    inside = morph(strength > np.maximum(0.5 * nearby, floor), cv2.MORPH_OPEN, 1)
    return fill_holes(pieces_touching(inside | _thin_runs(strength, abs(level)), seed))


def _thin_runs(strength: Array, level: float) -> Array:
    """A run of two or three pixels is blurred to a part of the stain's contrast, but stands out from either side."""
    ridge = cv2.morphologyEx(strength, cv2.MORPH_TOPHAT, np.ones((1, _WIDEST_RUN_PX), np.uint8))
    crest = (ridge > max(_RUN_SHARE * level, _FAINTEST_RUN)) & (strength > 0.2 * level)
    return cv2.morphologyEx(crest.view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 1), np.uint8)) > 0


def outline_spall(image: Array, contrast: Array, seed: Array, sound: Array, lips: Array) -> Array:
    """The short outline that best parts rough from smooth. Much of a spall can be as bright as the wall."""
    core = fill_holes(seed)
    odds = np.zeros_like(contrast)
    curvature = cv2.Laplacian(blur(contrast, 0.6), -1)
    # Aggregate seldom has the colour of the cement skin.
    blue, _, red = cv2.split(np.log(image + np.float32(8)))
    warmth = blur(red - blue, 1)
    warmth -= blur(fill_in(warmth, sound), 4)
    for cue in (contrast, curvature, _slope(contrast, 1, 0), _slope(contrast, 0, 1), warmth):
        outside = max(spread(cue[sound]), _LEAST_NOISE)
        inside = max(spread(cue[core]), 2 * outside)
        ratio = np.square(cue) * (outside**-2 - inside**-2) / 2 - np.log(inside / outside)
        # Halved, since the cues are not independent; capped, since pores are not rare.
        odds += 0.5 * np.minimum(ratio, 3)
    odds[lips] = np.minimum(odds[lips], 0)
    mask = fill_holes(_cheapest_region(odds))
    mask = fill_holes(pieces_touching(morph(mask, cv2.MORPH_OPEN, 2), seed))
    # Blur carries a strong edge outwards; take it back to half its height.
    strength = np.abs(blur(contrast, 0.7))
    peak = cv2.dilate(np.abs(blur(contrast, 1.5)) * mask, disc(4))
    skirt = ~shrink(mask, 3) & (strength < 0.45 * peak) & (peak > 6 * spread(contrast[sound]))
    return morph(morph(fill_holes(mask & ~skirt), cv2.MORPH_OPEN, 2), cv2.MORPH_CLOSE, 12)


def _slope(values: Array, dx: int, dy: int) -> Array:
    return cv2.Sobel(values, -1, dx, dy, ksize=1)


def _cheapest_region(odds: Array) -> Array:
    """The region with the largest sum of odds less the cost of its outline, by primal-dual total variation."""
    gain = odds / _OUTLINE_COST
    share = (blur(odds, 2) > 0).astype(np.float32)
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
