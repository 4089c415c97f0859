"""What runs round a region. A new thing has an edge all round in one picture; a piece of a shadow never has."""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import Difference, grey, slopes
from imaging.change.light import Light
from imaging.change.pictures import Box, disc, grown, shrunk

_LEAST_STEP = 0.08  # of the contrast, in one pixel


@dataclass(frozen=True)
class Border:
    """Shares of an outline."""

    own: float
    """With an edge in the picture that has most of it."""
    open: float
    """With an edge in neither."""
    borrowed_at_shadow: float
    """Not its own, and near a shadow's edge."""
    open_at_shadow: float


def border_of(difference: Difference, light: Light, box: Box, mask: Array, contrast: float) -> Border:
    ring = grown(mask, 1) & ~mask
    if not ring.any():
        return Border(0.0, 1.0, 0.0, 0.0)
    inwards = _inwards(mask, contrast)
    both = _along(inwards, light.slope[0][box], light.slope[1][box])
    step = _near(both)[ring]
    closed = step >= _LEAST_STEP * abs(contrast)
    owned = (
        closed & (_near(np.minimum(both, sign * _along(inwards, *slopes(grey(picture[box])))))[ring] > step / 2)
        for sign, picture in ((-1, difference.before), (1, difference.after))
    )
    own, at_shadow = max(owned, key=np.count_nonzero), light.at_shadow[box][ring]
    return Border(*(float(part.mean()) for part in (own, ~closed, ~own & at_shadow, ~closed & at_shadow)))


def open_share(light: Light, box: Box, mask: Array, contrast: float) -> float:
    """The share of an outline along which the difference does not step back towards the light."""
    ring = grown(mask, 1) & ~mask
    steps = _near(_along(_inwards(mask, contrast), light.slope[0][box], light.slope[1][box]))
    return float(np.mean(steps[ring] < _LEAST_STEP * abs(contrast))) if ring.any() else 1.0


def _inwards(mask: Array, contrast: float) -> tuple[Array, Array]:
    """On either side of the outline, the way in which the difference should rise; elsewhere nil."""
    across, down = slopes(mask.astype(np.float32), 1.0)
    scale = np.float32(np.sign(contrast)) * (grown(mask, 1) & ~shrunk(mask, 1)) / (cv2.magnitude(across, down) + 1e-3)
    return across * scale, down * scale


def _along(way: tuple[Array, Array], across: Array, down: Array) -> Array:
    return way[0] * across + way[1] * down


def _near(steps: Array) -> Array:
    return cv2.dilate(steps, disc(1))
