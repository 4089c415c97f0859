"""Small, sharp changes inside what was taken for light: a patch in a penumbra is one region with it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geometry.arrays import Array
from imaging.change.borders import border_of
from imaging.change.difference import Difference, grey, median_of
from imaging.change.light import SMOOTH, Light, coherence
from imaging.change.pictures import grown, joined_to, labelled, opened, shrunk, solidity
from imaging.change.regions import Region, described
from imaging.change.shadows import CONVEX, SHARP_PX

_WINDOWS_PX = (35, 21)  # the smaller follows a narrow band of shadow
_MOST_OPEN, _MOST_BORROWED = 0.1, 0.25
_MOST_SLENDER = 3.0


def spots_in(
    lit: Region, difference: Difference, light: Light, threshold: Array, least_px: float
) -> Iterator[tuple[Region, Light]]:
    """Compact regions with an edge all round, each with the light as a running median gives it there."""
    for window in _WINDOWS_PX:
        yield from _spots(lit, difference, light, threshold, least_px, window)


def _spots(
    lit: Region, difference: Difference, light: Light, threshold: Array, least_px: float, window: int
) -> Iterator[tuple[Region, Light]]:
    box = lit.box
    usual = np.median(difference.ratio[box][lit.mask], axis=0)
    field = median_of(difference.ratio[box] - usual, window) + usual
    left = grey(difference.ratio[box] - field) / threshold[box] * (grown(lit.mask, 2) & ~difference.burnt[box])
    for sign in (-1, 1):
        labels, boxes, areas = labelled(opened(joined_to(sign * left > 1, sign * left > 1.5), 2))
        for index in np.flatnonzero(areas >= least_px).tolist():
            mask = labels == index + 1
            longest = max(mask[boxes[index]].shape)
            if longest**2 > _MOST_SLENDER * areas[index] or solidity(mask) < CONVEX:
                continue
            contrast = float(np.median((left * threshold[box])[mask]))
            around, border = grown(mask, 2), border_of(difference, light, box, mask, contrast)
            if (around & light.rim[box]).any() or border.open > _MOST_OPEN:
                continue
            # Where two shadows cross, a corner or a length of a narrow band stands out from a median too.
            parallel = coherence(light.slope[0][box], light.slope[1][box], around & ~shrunk(mask, 2)) > SMOOTH
            if parallel or border.borrowed_at_shadow > _MOST_BORROWED:
                continue
            whole = light.field.copy()
            whole[box] = field
            local = replace(light, field=whole, low=whole, high=whole)
            spot = described(difference, local, box, mask, np.zeros_like(mask), "other")
            # The middle of a soft shadow stands out as well.
            if spot.blur < SHARP_PX and shrunk(spot.mask, 1).any():
                yield spot, local
