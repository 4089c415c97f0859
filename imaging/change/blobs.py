"""Finds small, sharp changes inside a rejected shadow, as blobs that stand out from a running median."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from geometry.arrays import Array
from imaging.change.candidates import ChangeCandidate, describe_candidate
from imaging.change.difference import DifferenceImage, median_of
from imaging.change.edge_support import edge_support
from imaging.change.illumination import SHADOW_COHERENCE, Illumination, coherence
from imaging.change.shadows import CONVEX, SHARP_PX
from imaging.filters import grey
from imaging.morphology import dilate, erode, label_components, opening, reconstruct, solidity

_WINDOWS_PX = (35, 21)  # the smaller follows a narrow band of shadow
_MOST_OPEN, _MOST_BORROWED = 0.1, 0.25
_MOST_SLENDER = 3.0


def blobs_in_shadow(
    shadow: ChangeCandidate, difference: DifferenceImage, illumination: Illumination, threshold: Array, least_px: float
) -> Iterator[tuple[ChangeCandidate, Illumination]]:
    """Compact regions with an edge all round, each with the illumination as a running median gives it there."""
    box = shadow.box
    usual = np.median(difference.ratio[box][shadow.mask], axis=0)
    fields = (median_of(difference.ratio[box] - usual, window) + usual for window in _WINDOWS_PX)
    searched = dilate(shadow.mask, 2) & ~difference.saturated[box]
    for field, sign in product(fields, (-1, 1)):
        left = grey(difference.ratio[box] - field) / threshold[box] * searched
        labels, boxes, areas = label_components(opening(reconstruct(sign * left > 1, sign * left > 1.5), 2))
        for index in np.flatnonzero(areas >= least_px).tolist():
            mask = labels == index + 1
            longest = max(mask[boxes[index]].shape)
            if longest**2 > _MOST_SLENDER * areas[index] or solidity(mask) < CONVEX:
                continue
            contrast = float(np.median((left * threshold[box])[mask]))
            around, border = dilate(mask, 2), edge_support(difference, illumination, box, mask, contrast)
            if (around & illumination.rim[box]).any() or border.open > _MOST_OPEN:
                continue
            # Where two shadows cross, a corner or a length of a narrow band stands out from a median too.
            parallel = coherence(*illumination.slope_in(box), around & ~erode(mask, 2)) > SHADOW_COHERENCE
            if parallel or border.borrowed_at_shadow > _MOST_BORROWED:
                continue
            whole = illumination.field.copy()
            whole[box] = field
            local = replace(illumination, field=whole, low=whole, high=whole)
            blob = describe_candidate(difference, local, box, mask, np.zeros_like(mask), "other")
            # The middle of a soft shadow stands out as well.
            if blob.blur < SHARP_PX and erode(blob.mask, 1).any():
                yield blob, local
