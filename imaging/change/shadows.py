"""Light that looks like change: soft patches, and bands and wedges too narrow to hold a calm region."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.covers import PLAIN
from imaging.change.difference import Difference, grey, median_of
from imaging.change.light import SMOOTH, Light, coherence
from imaging.change.pictures import blurred, closed, grown, hull_of, joined_to, labelled, opened, polygons_of, shrunk
from imaging.change.regions import Region, open_share
from imaging.change.results import SetAside

_PENUMBRA_MM, _PENUMBRA_PX = 6.0, 3.0
_DEEPEST_SHADOW = 1.3
_NARROWEST_SHADOW_PX = 3.0
_NOTABLE_LIGHT = 0.2
_STRAIGHT, _JUMBLED = 0.92, 0.55
_LEAST_RELIEF = 17
_MOSTLY_OPEN = 0.3
_ROUGHNESS_PX, _ROUGHER = 15, 1.3


def why_light(region: Region, difference: Difference, light: Light, pixel_mm: float) -> str | None:
    """The reason to take a region for light, if there is one."""
    box, mask = region.box, region.mask
    covered = np.count_nonzero(light.lost[box] & mask) > 0.3 * np.count_nonzero(mask)
    if region.texture in PLAIN or covered or abs(region.contrast) > _DEEPEST_SHADOW:
        return None
    if region.blur > max(_PENUMBRA_MM / (pixel_mm * difference.step), _PENUMBRA_PX):
        return "its edge is as soft as a penumbra"
    border = grown(mask, 2) & ~shrunk(mask, 2)
    at_shadow = bool((light.at_shadow[box] & border).any())
    openness = open_share(light, box, mask, region.contrast)
    if at_shadow and openness > _MOSTLY_OPEN:
        return "it has no edge of its own, and lies at a shadow's"
    smoothness = coherence(light.slope[0][box], light.slope[1][box], border)
    convex = np.count_nonzero(mask) > 0.85 * np.count_nonzero(hull_of(mask))
    if smoothness < (SMOOTH if convex else _STRAIGHT):
        return None
    width = 2 * float(cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3).max()) - 1
    if (grown(mask, 2) & light.rim[box]).any() and width > _NARROWEST_SHADOW_PX:
        return "it has a smooth edge and runs out of the picture"
    slender = np.count_nonzero(mask) > 3 * width**2 and width > _NARROWEST_SHADOW_PX
    if at_shadow and (slender or openness > 0.1):
        return "it has a smooth edge and continues a shadow"
    return None


def relief_of(difference: Difference, light: Light, min_contrast: float) -> Array:
    """Where both pictures are rough, and disagree in detail but not in tone: a spall, lit and seen from elsewhere."""
    relief = np.zeros_like(light.sound)
    first, second = difference.detail
    one, other, apart = (np.abs(part) for part in (first, second, first - second))
    usual = [float(np.median(level[::3, ::3][light.sound[::3, ::3]])) for level in (one, other, apart)]
    # Shares of pixels and not means, which one strong edge would raise.
    dense = [
        cv2.blur((level > least).astype(np.float32), (_ROUGHNESS_PX,) * 2)
        for level, least in ((apart, 3 * usual[2]), (one, 0.5 * apart), (other, 0.5 * apart))
    ]
    restless = (dense[0] > 0.3) & (cv2.min(dense[1], dense[2]) > 0.4) & difference.seen
    if not shrunk(restless, 6).any():
        return relief
    labels, boxes, _ = labelled(opened(closed(restless, 4), _LEAST_RELIEF), 40)
    for index, box in enumerate(boxes):
        zone = labels[box] == index + 1
        if coherence(light.slope[0][box], light.slope[1][box], zone) > _JUMBLED:
            continue
        levels = [float(np.median(level[box][zone])) for level in (one, other)]
        alike = np.corrcoef(first[box][zone], second[box][zone])[0, 1] > 0.3
        if not (alike or (levels[0] > _ROUGHER * usual[0] and levels[1] > _ROUGHER * usual[1])):
            continue
        # What a spall has taken since has another tone, and is change.
        tone = median_of(grey(difference.ratio[box] - light.field[box]), _ROUGHNESS_PX)
        shifted = joined_to(opened(np.abs(tone) > 1.5 * min_contrast, 3), opened(np.abs(tone) > 2.5 * min_contrast, 3))
        relief[box] |= grown(closed(joined_to(restless[box] & grown(zone, 20), zone) | zone, 16), 4) & ~grown(
            shifted, 2
        )
    return relief & difference.seen


def outlined(mask: Array, values: Array, reason: str, step: int, pixel_mm: float) -> Iterator[SetAside]:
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
        yield from outlined(relief, grey(difference.ratio - light.field), reason, difference.step, pixel_mm)
    field = grey(light.field)
    field -= np.median(field[light.sound][::7])
    field = blurred(field, 2)
    reason = "it keeps its texture, has a smooth or soft edge and is open to the outside"
    for sign in (-1, 1):
        yield from outlined((sign * field > _NOTABLE_LIGHT) & difference.seen, field, reason, difference.step, pixel_mm)
