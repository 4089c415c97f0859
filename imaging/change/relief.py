"""Broken concrete that was there in both pictures. Its shading follows the sun, and its floor the station."""

import cv2
import numpy as np
from scipy.ndimage import binary_fill_holes

from geometry.arrays import Array
from imaging.change.difference import Difference, grey, median_of
from imaging.change.light import Light, coherence
from imaging.change.pictures import blurred, closed, grown, joined_to, labelled, opened, shrunk

_WINDOW = 15
_ROUGHER = 1.3
_JUMBLED = 0.55  # the coherence of pebbles is lower, and that of an outline higher
_LEAST_RADIUS = 17
_UNLIKE_SIGMAS = 4.5


def relief_of(difference: Difference, light: Light, min_contrast: float) -> Array:
    """Where both pictures are rough and disagree in detail, except what is plain concrete in one of them."""
    relief = np.zeros_like(light.sound)
    first, second = difference.detail
    one, other, apart = (np.abs(part) for part in (first, second, first - second))
    usual = [float(np.median(level[light.sound][::7])) for level in (one, other, apart)]
    # Shares of pixels and not means, which one strong edge would raise.
    dense = [
        cv2.blur((level > least).astype(np.float32), (_WINDOW, _WINDOW))
        for level, least in ((apart, 3 * usual[2]), (one, 0.5 * apart), (other, 0.5 * apart))
    ]
    restless = (dense[0] > 0.3) & (cv2.min(dense[1], dense[2]) > 0.4) & difference.seen
    if not shrunk(restless, 6).any():
        return relief
    labels, boxes, _ = labelled(opened(closed(restless, 4), _LEAST_RADIUS), 100)
    for index, box in enumerate(boxes):
        core = labels[box] == index + 1
        alike = first[box][core] @ second[box][core] > 0.3 * np.linalg.norm(first[box][core]) * np.linalg.norm(
            second[box][core]
        )
        rough = all(
            np.median(level[box][core]) > _ROUGHER * limit for level, limit in zip((one, other), usual, strict=False)
        )
        if not (alike or rough) or coherence(light.slope[0][box], light.slope[1][box], core) > _JUMBLED:
            continue
        zone = grown(closed(joined_to(restless[box] & grown(core, 20), core) | core, 16), 4)
        concrete = light.sound[box] & ~grown(zone, 8)
        old, new = (_unlike(picture[box], concrete, core) for picture in (difference.before, difference.after))
        both = old & new & (grown(zone, 8) | ~light.sound[box])
        tone = np.abs(median_of(grey(difference.ratio[box] - light.field[box]), _WINDOW))
        shifted = joined_to(opened(tone > 1.5 * min_contrast, 3), opened(tone > 2.5 * min_contrast, 3))
        changed = grown((shifted | opened(old ^ new, 2)) & ~both, 1) & ~both
        left = (zone | both) & ~changed
        relief[box] |= joined_to(left, shrunk(left, 12))
    return relief & difference.seen


def _unlike(picture: Array, concrete: Array, core: Array) -> Array:
    """The patch about `core` whose colour the concrete round it does not have."""
    smooth = blurred(picture, 1.0)
    colours = smooth[concrete][::3]
    if len(colours) < 100:
        return np.zeros_like(core)
    usual = colours
    for _ in range(2):  # again without pores and joints
        centre, weights = usual.mean(axis=0), np.linalg.inv(np.cov(usual.T) + 1e-5 * np.eye(3))
        usual = colours[(((colours - centre) @ weights) * (colours - centre)).sum(axis=1) < 12]
    distance = (((smooth - centre) @ weights) * (smooth - centre)).sum(axis=2)
    return joined_to(opened(binary_fill_holes(closed(distance > _UNLIKE_SIGMAS**2, 3)), 4), core)
