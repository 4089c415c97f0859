"""Measures how much of an outline lies on a gradient. A new thing has an edge all round in one image; a shadow not."""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import DifferenceImage, smoothed_gradients
from imaging.change.illumination import Illumination
from imaging.filters import grey
from imaging.morphology import Window, dilate, disc, erode

_LEAST_STEP = 0.08  # of the contrast, in one pixel


@dataclass(frozen=True)
class EdgeSupport:
    """Shares of an outline."""

    own: float
    """With an edge in the image that has most of it."""
    open: float
    """With an edge in neither."""
    borrowed_at_shadow: float
    """Not its own, and near a shadow's edge."""
    open_at_shadow: float


def edge_support(
    difference: DifferenceImage, illumination: Illumination, box: Window, mask: Array, contrast: float
) -> EdgeSupport:
    ring = dilate(mask, 1) & ~mask
    if not ring.any():
        return EdgeSupport(0.0, 1.0, 0.0, 0.0)
    inwards = _inwards(mask, contrast)
    both = _along(inwards, *illumination.slope_in(box))
    step = _near(both)[ring]
    closed = step >= _LEAST_STEP * abs(contrast)
    owned = (
        closed
        & (_near(np.minimum(both, sign * _along(inwards, *smoothed_gradients(grey(image[box])))))[ring] > step / 2)
        for sign, image in ((-1, difference.before), (1, difference.after))
    )
    own, at_shadow = max(owned, key=np.count_nonzero), illumination.at_shadow[box][ring]
    return EdgeSupport(*(float(part.mean()) for part in (own, ~closed, ~own & at_shadow, ~closed & at_shadow)))


def open_share(illumination: Illumination, box: Window, mask: Array, contrast: float) -> float:
    """The share of an outline along which the difference does not step back towards the illumination."""
    ring = dilate(mask, 1) & ~mask
    steps = _near(_along(_inwards(mask, contrast), *illumination.slope_in(box)))
    return float(np.mean(steps[ring] < _LEAST_STEP * abs(contrast))) if ring.any() else 1.0


def _inwards(mask: Array, contrast: float) -> tuple[Array, Array]:
    """On either side of the outline, the way in which the difference should rise; elsewhere nil."""
    across, down = smoothed_gradients(mask.astype(np.float32), 1.0)
    scale = np.float32(np.sign(contrast)) * (dilate(mask, 1) & ~erode(mask, 1)) / (cv2.magnitude(across, down) + 1e-3)
    return across * scale, down * scale


def _along(way: tuple[Array, Array], across: Array, down: Array) -> Array:
    return way[0] * across + way[1] * down


def _near(steps: Array) -> Array:
    return cv2.dilate(steps, disc(1))
