"""The regions that light does not explain, on the reduced grid, and what kind of thing each is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.borders import open_share
from imaging.change.covers import PLAIN, covers_of, texture_of
from imaging.change.difference import Difference, grey, median_of, slopes, strongest
from imaging.change.light import Light
from imaging.change.pictures import Box, closed, disc, grown, joined_to, labelled, shrunk

_SIGMAS = 4.0
_WEAK = 0.4
_MARGIN = 16
_MEDIAN_PX = 35
_VEIL = 0.1  # of the usual grey value: what haze, flare or another black level may add to one picture


@dataclass(frozen=True, eq=False)
class Region:
    box: Box
    mask: Array
    contrast: float
    blur: float
    """The sigma of its edge, in reduced pixels."""
    texture: str
    """"kept" if the concrete shows through, "after" or "before" for a picture with a plain cover, or "other"."""
    doubtful_px: float
    """One sigma of what a shadow's edge or burnt-out concrete may have added to it or hidden."""
    corners: Array | None = None
    """In the reduced picture, if it is a rectangle."""


def threshold_of(difference: Difference, light: Light, min_contrast: float) -> Array:
    """By how much the difference must leave the light at each pixel."""
    square = np.ones((5, 5), np.uint8)
    pictures = difference.before, difference.after
    in_grey = cv2.min(*(cv2.morphologyEx(grey(one), cv2.MORPH_GRADIENT, square) for one in pictures))
    in_colour = strongest(cv2.min(*(cv2.morphologyEx(one, cv2.MORPH_GRADIENT, square) for one in pictures)))
    floor = cv2.magnitude(_SIGMAS * difference.noise, np.full_like(in_grey, min_contrast))
    return floor + light.leak * cv2.max(in_grey, 0.7 * in_colour)


def regions_of(
    difference: Difference, light: Light, threshold: Array, judged: Array, least_px: float
) -> Iterator[Region]:
    excess = _excess(difference, light) / threshold
    strong = (excess > 1) & judged
    weak = (((excess > _WEAK) & ~light.sound) | (excess > 0.65)) & judged
    for cover in covers_of(difference, light, weak.copy(), strong):
        box, mask = cover.box, cover.mask
        yield replace(
            described(difference, light, box, mask, np.zeros_like(mask), cover.picture), corners=cover.corners
        )
        weak[box] &= ~grown(mask, 4)
        judged = judged.copy()
        judged[box] &= ~grown(mask, _MEDIAN_PX // 2)
    hidden = _at_shadow_edges(difference, light, threshold, strong & weak, judged, least_px)
    seeds = (strong & weak & (judged | ~light.at_shadow)) | hidden
    labels, boxes, areas = labelled(joined_to(closed(weak | hidden, 1), seeds), _MARGIN)
    evidence = np.bincount(labels[seeds], minlength=len(areas) + 1)[1:]
    for index in np.flatnonzero((areas >= least_px) & (evidence >= 0.4 * least_px)).tolist():
        box = boxes[index]
        mask = labels[box] == index + 1
        region = described(difference, light, box, mask, hidden[box], texture_of(difference, box, shrunk(mask, 5)))
        if np.count_nonzero(region.mask) >= 0.6 * least_px:
            yield region


def _excess(difference: Difference, light: Light) -> Array:
    brighter, darker = difference.ratio - light.high, light.low - difference.ratio
    # A veil is no factor, and tells in the colours that are nearly black in both pictures.
    usual = float(np.median(difference.after[::4, ::4][light.sound[::4, ::4]]))
    level = cv2.max(difference.after, difference.before + light.field)
    veil = -cv2.log(1 - np.clip(_VEIL * (cv2.exp(usual - level) - 2), 0, 0.9))
    brighter[difference.clipped[0]] = 0
    darker[difference.clipped[1]] = 0
    return strongest(cv2.max(brighter, darker) - veil)


def _at_shadow_edges(
    difference: Difference, light: Light, threshold: Array, known: Array, judged: Array, least_px: float
) -> Array:
    """Narrow changes that hide between the two lights of a shadow's edge. A median follows the edge and drops them."""
    found = np.zeros_like(judged)
    doubtful = light.at_shadow & ~light.sound & judged
    if not doubtful.any():
        return found
    ratio = grey(difference.ratio) - float(np.median(grey(light.field)[::8, ::8]))
    median = median_of(ratio, _MEDIAN_PX)
    # Beside a change, a median moves the edge a little.
    for sign, left in ((1, ratio - cv2.dilate(median, disc(2))), (-1, cv2.erode(median, disc(2)) - ratio)):
        faint = (left > 0.7 * threshold) & ~difference.burnt & ~light.sound & judged
        labels, boxes, areas = labelled(closed(joined_to(faint, (left > threshold) & doubtful), 3) & judged, 6)
        for index in np.flatnonzero(areas >= 0.3 * least_px).tolist():
            box = boxes[index]
            mask = labels[box] == index + 1
            contrast = sign * float(np.median(np.abs(ratio[box][mask] - median[box][mask])))
            # The corner of a shadow stands out too, but is open to the rest of it.
            most_open = 0.25 if (mask & known[box]).any() else 0.1
            if open_share(light, box, mask, contrast) < most_open and not (mask & light.rim[box]).any():
                found[box] |= mask
    return found


def described(difference: Difference, light: Light, box: Box, mask: Array, hidden: Array, texture: str) -> Region:
    left = difference.ratio[box] - light.field[box]
    size = strongest(np.abs(left))
    mask = _without_false_holes(mask, light.kept[box], size) & difference.seen[box]
    border = mask & ~shrunk(mask, 1)
    near = np.ones((15, 15), np.uint8)
    steepest = cv2.dilate(strongest(cv2.magnitude(*slopes(left, 0.5))), near)
    blur = 1.0
    if border.any():
        blur = float(np.median(cv2.dilate(size * mask, near)[border] / (2.5 * steepest[border] + 1e-6)))
    # The threshold lies low on the flank of a strong change, whose edge is where its contrast is at half.
    reach = min(round(2 * blur), 12)
    flank = (size < 0.5 * cv2.dilate(size * mask, disc(reach))) & ~shrunk(mask, reach) & ~hidden
    if texture in PLAIN:
        mask = closed(mask & ~(flank & ~shrunk(mask, 2)), 6) & mask
    else:
        mask = mask & ~joined_to(flank | ~mask, ~mask)
    contrast = float(np.median(grey(left)[mask])) if mask.any() else 0.0
    exposed = mask & ~shrunk(mask, 3) if texture in PLAIN else grown(mask, 1)
    # What is burnt out, and might be so without any change, is only taken in by the shape of the rest.
    guessed = mask & difference.burnt[box] & (strongest(difference.ratio[box] - light.high[box]) < 0.08)
    guessed &= strongest(light.low[box] - difference.ratio[box]) < 0.08
    doubtful = 0.2 * np.count_nonzero(exposed & light.at_shadow[box]) + 0.4 * np.count_nonzero(guessed)
    return Region(box, mask, contrast, blur, texture, float(doubtful))


def _without_false_holes(mask: Array, kept: Array, size: Array) -> Array:
    """A hole stays if its texture was kept, as an old stain's is inside its growth. Else it only has the same tone."""
    labels, _, areas = labelled(np.pad(~mask, 1, constant_values=True))
    outside, labels = labels[0, 0], labels[1:-1, 1:-1]
    sure = np.bincount(labels[kept], minlength=len(areas) + 1)[1:]
    stays = np.append(False, ((sure > 0.2 * areas) & (areas > 30)) | (areas > 3 * np.count_nonzero(mask)))
    stays[outside] = True
    return ~stays[labels]
