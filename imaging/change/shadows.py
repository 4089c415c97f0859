"""Light that looks like change: soft patches, and bands and wedges too narrow to hold a calm region."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.borders import border_of
from imaging.change.covers import PLAIN
from imaging.change.difference import PEDESTAL, Difference, grey
from imaging.change.light import SMOOTH, Light, coherence
from imaging.change.pictures import blurred, disc, grown, labelled, polygons_of, shrunk, solidity
from imaging.change.regions import Region
from imaging.change.results import SetAside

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
_BORROWED, _ALL_ROUND, _HARDLY = 0.2, 0.93, 0.25  # shares of an outline
_FAINTEST_CRACK = 0.5


def why_light(region: Region, difference: Difference, light: Light, pixel_mm: float) -> str | None:
    """The reason to take a region for light, if there is one."""
    box, mask = region.box, region.mask
    border = grown(mask, 2) & ~shrunk(mask, 2)
    at_rim = float(light.rim[box][border].mean()) if border.any() else 0.0
    if mask.any() and difference.burnt[box][mask].mean() > 0.7:
        # A rectangle may owe its sides to the picture.
        if at_rim > (0.1 if region.corners is None else 0.3):
            return "it is burnt out to white and runs out of the picture"
        if abs(region.contrast) < _NOTABLE_LIGHT and difference.burnt[box][grown(mask, 5) & ~mask].mean() > 0.8:
            return "it is burnt out to white, like the concrete round it"
    if mask.any() and _is_black(region, difference):
        return "it is black in both pictures, and black does not follow the light"
    if abs(region.contrast) > _DEEPEST_SHADOW or _hides_the_concrete(region, light, border):
        return None
    steepest = cv2.dilate(cv2.magnitude(light.slope[0][box], light.slope[1][box]), disc(5))
    depth = np.quantile(np.abs(grey(difference.ratio[box] - light.field[box]))[mask], 0.9)
    softness = depth / (2.5 * np.median(steepest[border]) + 1e-6)
    if softness > max(_PENUMBRA_MM / (pixel_mm * difference.step), _PENUMBRA_PX):
        return "its edge is as soft as a penumbra"
    at_shadow = bool((light.at_shadow[box] & border).any())
    edge = border_of(difference, light, box, mask, region.contrast)
    if at_shadow and edge.open > _MOSTLY_OPEN:
        return "it has no edge of its own, and lies at a shadow's"
    smoothness = coherence(light.slope[0][box], light.slope[1][box], border)
    convex = solidity(mask) > CONVEX
    width = 2 * float(cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3).max()) - 1
    runs_out = at_rim > 0 and width > _NARROWEST_SHADOW_PX
    slender = np.count_nonzero(mask) > 3 * width**2 and width > _NARROWEST_SHADOW_PX
    if at_rim > _HARDLY > edge.own:
        return "it has hardly an edge, and runs out of the picture"
    if edge.own > _ALL_ROUND and not runs_out and smoothness < _STRAIGHT:
        return None  # such as a new crack that a shadow crosses
    # Where the edges of two shadows cross, they cut wedges and strips out of the light.
    wedge = np.count_nonzero(mask) > _LEAST_WEDGE_PX and (runs_out or solidity(mask) > COMPACT)
    if wedge and edge.borrowed_at_shadow > _BORROWED:
        return "it is a piece between the edges of shadows"
    small, mild = at_shadow and np.count_nonzero(mask) < _WEDGE_PX, abs(region.contrast) < _FAINTEST_CRACK
    if small and ((runs_out and convex) or (smoothness > SMOOTH and (runs_out or (slender and mild)))):
        return "it is a piece between the edges of shadows"
    if smoothness < (SMOOTH if convex else _STRAIGHT):
        return None
    if runs_out:
        return "it has a smooth edge and runs out of the picture"
    if at_shadow and (slender or edge.open > 0.1):
        return "it has a smooth edge and continues a shadow"
    return None


def _is_black(region: Region, difference: Difference) -> bool:
    before, after = (grey(picture[region.box])[region.mask] for picture in (difference.before, difference.after))
    return bool(np.quantile(np.maximum(before / difference.gamma, after), 0.6) < np.log(_BLACK + PEDESTAL))


def _hides_the_concrete(region: Region, light: Light, border: Array) -> bool:
    lost = light.lost[region.box][region.mask].mean() if region.mask.any() else 0.0
    if lost > 0.3:
        return True
    # Smooth concrete looks plain in deep shade too, and crossing shadows cut out rectangles.
    if lost < 0.02 and border.any() and light.at_shadow[region.box][border].mean() > _AMID_SHADOWS:
        return False
    return region.corners is not None or (region.texture in PLAIN and region.blur < SHARP_PX)


def _outlined(mask: Array, values: Array, reason: str, step: int, pixel_mm: float) -> Iterator[SetAside]:
    labels, boxes, areas = labelled(mask)
    for index in np.flatnonzero(areas >= 200).tolist():
        part = labels[boxes[index]] == index + 1
        contrast = float(np.median(values[boxes[index]][part]))
        for outline in polygons_of(part, boxes[index], step):
            yield SetAside(outline.simplify(step), outline.area * pixel_mm**2, contrast, reason)


def lit_differently(difference: Difference, light: Light, relief: Array, pixel_mm: float) -> Iterator[SetAside]:
    """Relief, and where the light differs from that of most of the picture."""
    if relief.any():
        reason = "it is rough in both pictures, so that its shading moves with the sun and the station"
        yield from _outlined(relief, grey(difference.ratio - light.field), reason, difference.step, pixel_mm)
    field = grey(light.field)
    field -= np.median(field[light.sound][::7])
    field = blurred(field, 2)
    reason = "it keeps its texture, has a smooth or soft edge and is open to the outside"
    for sign in (-1, 1):
        yield from _outlined(
            (sign * field > _NOTABLE_LIGHT) & difference.seen, field, reason, difference.step, pixel_mm
        )
