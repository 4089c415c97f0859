"""Rejects candidates that are shadows, by the softness, coherence and support of their edges."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.candidates import ChangeCandidate
from imaging.change.difference import PEDESTAL, DifferenceImage
from imaging.change.edge_support import edge_support
from imaging.change.illumination import SHADOW_COHERENCE, Illumination, coherence
from imaging.change.occlusion import OCCLUDED
from imaging.change.results import SetAside
from imaging.filters import gaussian_blur, grey
from imaging.morphology import depth_inside, dilate, disc, each_labelled, erode, solidity
from imaging.raster import polygons_of

_PENUMBRA_MM, _PENUMBRA_PX = 6.0, 4.0
_DEEPEST_SHADOW = 1.3
_NARROWEST_SHADOW_PX = 3.0
_NOTABLE_LIGHT = 0.2
_STRAIGHT = 0.92
_MOSTLY_OPEN = 0.3
SHARP_PX = 2.2
CONVEX, COMPACT = 0.85, 0.7  # solidities
_BLACK = 12  # grey levels
_LEAST_WEDGE_PX, _WEDGE_PX = 200, 600
_AMID_SHADOWS = 0.75  # of an outline
_MOST_BORROWED_EDGE, _CLOSED_EDGE, _LEAST_EDGE = 0.2, 0.93, 0.25  # shares of an outline
_FAINTEST_CRACK = 0.5


def shadow_reason(
    candidate: ChangeCandidate, difference: DifferenceImage, illumination: Illumination, pixel_mm: float
) -> str | None:
    """The reason to take a region for light, if there is one."""
    box, mask = candidate.box, candidate.mask
    border = dilate(mask, 2) & ~erode(mask, 2)
    at_rim = float(illumination.rim[box][border].mean()) if border.any() else 0.0
    if mask.any() and difference.saturated[box][mask].mean() > 0.7:
        # A rectangle may owe its sides to the image.
        if at_rim > (0.1 if candidate.corners is None else 0.3):
            return "it is burnt out to white and runs out of the picture"
        if abs(candidate.contrast) < _NOTABLE_LIGHT and difference.saturated[box][dilate(mask, 5) & ~mask].mean() > 0.8:
            return "it is burnt out to white, like the concrete round it"
    if mask.any() and _is_black(candidate, difference):
        return "it is black in both pictures, and black does not follow the light"
    if abs(candidate.contrast) > _DEEPEST_SHADOW or _hides_the_concrete(candidate, illumination, border):
        return None
    steepest = cv2.dilate(cv2.magnitude(*illumination.slope_in(box)), disc(5))
    depth = np.quantile(np.abs(grey(difference.ratio[box] - illumination.field[box]))[mask], 0.9)
    softness = depth / (2.5 * np.median(steepest[border]) + 1e-6)
    if softness > max(_PENUMBRA_MM / (pixel_mm * difference.step), _PENUMBRA_PX):
        return "its edge is as soft as a penumbra"
    at_shadow = bool((illumination.at_shadow[box] & border).any())
    edge = edge_support(difference, illumination, box, mask, candidate.contrast)
    if at_shadow and edge.open > _MOSTLY_OPEN:
        return "it has no edge of its own, and lies at a shadow's"
    smoothness = coherence(*illumination.slope_in(box), border)
    convex = solidity(mask) > CONVEX
    width = 2 * float(depth_inside(mask).max()) - 1
    runs_out = at_rim > 0 and width > _NARROWEST_SHADOW_PX
    slender = np.count_nonzero(mask) > 3 * width**2 and width > _NARROWEST_SHADOW_PX
    if at_rim > _LEAST_EDGE > edge.own:
        return "it has hardly an edge, and runs out of the picture"
    if edge.own > _CLOSED_EDGE and not runs_out and smoothness < _STRAIGHT:
        return None  # such as a new crack that a shadow crosses
    # Where the edges of two shadows cross, they cut wedges and strips out of the illumination.
    wedge = np.count_nonzero(mask) > _LEAST_WEDGE_PX and (runs_out or solidity(mask) > COMPACT)
    if wedge and edge.borrowed_at_shadow > _MOST_BORROWED_EDGE:
        return "it is a piece between the edges of shadows"
    small, mild = at_shadow and np.count_nonzero(mask) < _WEDGE_PX, abs(candidate.contrast) < _FAINTEST_CRACK
    if small and ((runs_out and convex) or (smoothness > SHADOW_COHERENCE and (runs_out or (slender and mild)))):
        return "it is a piece between the edges of shadows"
    if smoothness < (SHADOW_COHERENCE if convex else _STRAIGHT):
        return None
    if runs_out:
        return "it has a smooth edge and runs out of the picture"
    if at_shadow and (slender or edge.open > 0.1):
        return "it has a smooth edge and continues a shadow"
    return None


def _is_black(candidate: ChangeCandidate, difference: DifferenceImage) -> bool:
    before, after = (grey(image[candidate.box])[candidate.mask] for image in (difference.before, difference.after))
    return bool(np.quantile(np.maximum(before / difference.gamma, after), 0.6) < np.log(_BLACK + PEDESTAL))


def _hides_the_concrete(candidate: ChangeCandidate, illumination: Illumination, border: Array) -> bool:
    lost = illumination.texture_lost[candidate.box][candidate.mask].mean() if candidate.mask.any() else 0.0
    if lost > 0.3:
        return True
    # Smooth concrete looks plain in deep shade too, and crossing shadows cut out rectangles.
    if lost < 0.02 and border.any() and illumination.at_shadow[candidate.box][border].mean() > _AMID_SHADOWS:
        return False
    return candidate.corners is not None or (candidate.texture in OCCLUDED and candidate.blur < SHARP_PX)


def _outlined(mask: Array, values: Array, reason: str, step: int, pixel_mm: float) -> Iterator[SetAside]:
    for box, part in each_labelled(mask, 200):
        contrast = float(np.median(values[box][part]))
        for outline in polygons_of(part, box, step):
            yield SetAside(outline.simplify(step), outline.area * pixel_mm**2, contrast, reason)


def illumination_changes(
    difference: DifferenceImage, illumination: Illumination, relief: Array, pixel_mm: float
) -> Iterator[SetAside]:
    """Relief, and where the illumination differs from that of most of the image."""
    if relief.any():
        reason = "it is rough in both pictures, so that its shading moves with the sun and the station"
        yield from _outlined(relief, grey(difference.ratio - illumination.field), reason, difference.step, pixel_mm)
    field = grey(illumination.field)
    field -= np.median(field[illumination.measured][::7])
    field = gaussian_blur(field, 2)
    reason = "it keeps its texture, has a smooth or soft edge and is open to the outside"
    for sign in (-1, 1):
        yield from _outlined(
            (sign * field > _NOTABLE_LIGHT) & difference.valid, field, reason, difference.step, pixel_mm
        )
