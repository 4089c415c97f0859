"""How much each pixel looks like the middle of a line, at any width from a hairline to about 40 px."""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.ridges import line_strength
from imaging.filters import enlarge, fill_in, reduce

_SCALES = ((1, 1.1), (1, 2.0), (2, 1.9), (4, 1.8), (8, 1.7))  # reduction, and sigma in reduced pixels
_LEAST_TEXTURE = 0.004


@dataclass(frozen=True, eq=False)
class Ridges:
    """For one polarity, at each pixel's best scale: strength above the texture, its ratio to it, and the width."""

    strength: Array
    clarity: Array
    breadth: Array


def find_ridges(grey: Array) -> dict[int, Ridges]:
    """By sign: -1 for dark lines and 1 for bright ones."""
    seen = np.isfinite(grey)
    tone = cv2.log(np.nan_to_num(grey) + 24)
    if not seen.all():
        tone = np.where(seen, tone, fill_in(tone, seen)).astype(np.float32)
    found = {sign: Ridges(*np.zeros((3, *grey.shape), np.float32)) for sign in (-1, 1)}
    for factor, sigma in _SCALES:
        if factor > 1 and min(grey.shape) < 4 * factor:
            break
        for ridges, strength in zip(found.values(), line_strength(reduce(tone, factor), sigma), strict=True):
            strength = enlarge(strength, factor, grey.shape)
            # Away from lines the measure is negative, in proportion to the texture.
            spots = strength[::3, ::3][seen[::3, ::3]]
            texture = max(-1.5 * float(np.median(spots)) if spots.size else 0, _LEAST_TEXTURE)
            better = np.flatnonzero((strength - np.float32(texture) > ridges.strength) & seen)  # few, so this is quick
            chosen = strength.take(better)
            ridges.strength.put(better, chosen - np.float32(texture))
            ridges.clarity.put(better, chosen / np.float32(texture))
            ridges.breadth.put(better, 2 * sigma * factor)
    return found
