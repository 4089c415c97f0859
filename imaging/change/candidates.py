"""Finds candidates for change by hysteresis thresholding of what the illumination does not explain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import DifferenceImage, max_channel, median_of, smoothed_gradients
from imaging.change.edge_support import open_share
from imaging.change.illumination import Illumination
from imaging.change.occlusion import OCCLUDED, classify_texture, find_occlusions
from imaging.filters import grey
from imaging.morphology import Window, closing, dilate, disc, each_labelled, erode, label_components, reconstruct

_SIGMAS = 4.0
_WEAK = 0.4
_MARGIN = 16
_MEDIAN_PX = 35
_VEIL = 0.1  # of the usual grey value: what haze, flare or another black level may add to one image


@dataclass(frozen=True, eq=False)
class ChangeCandidate:
    box: Window
    mask: Array
    contrast: float
    blur: float
    """The sigma of its edge, in reduced pixels."""
    texture: str
    """"kept" if the concrete shows through, "after" or "before" for an image with a plain occlusion, or "other"."""
    uncertain_px: float
    """One sigma of what a shadow's edge or saturated concrete may have added to it or hidden."""
    corners: Array | None = None
    """In the reduced image, if it is a rectangle."""


def change_threshold(difference: DifferenceImage, illumination: Illumination, min_contrast: float) -> Array:
    """By how much the difference must leave the illumination at each pixel."""
    square = np.ones((5, 5), np.uint8)
    images = difference.before, difference.after
    in_grey = cv2.min(*(cv2.morphologyEx(grey(one), cv2.MORPH_GRADIENT, square) for one in images))
    in_colour = max_channel(cv2.min(*(cv2.morphologyEx(one, cv2.MORPH_GRADIENT, square) for one in images)))
    floor = cv2.magnitude(_SIGMAS * difference.noise, np.full_like(in_grey, min_contrast))
    return floor + illumination.leak * cv2.max(in_grey, 0.7 * in_colour)


def find_candidates(
    difference: DifferenceImage, illumination: Illumination, threshold: Array, judged: Array, least_px: float
) -> Iterator[ChangeCandidate]:
    excess = _excess(difference, illumination) / threshold
    strong = (excess > 1) & judged
    weak = (((excess > _WEAK) & ~illumination.measured) | (excess > 0.65)) & judged
    for occlusion in find_occlusions(difference, illumination, weak.copy(), strong):
        box, mask = occlusion.box, occlusion.mask
        candidate = describe_candidate(difference, illumination, box, mask, np.zeros_like(mask), occlusion.epoch)
        yield replace(candidate, corners=occlusion.corners)
        weak[box] &= ~dilate(mask, 4)
        judged = judged.copy()
        judged[box] &= ~dilate(mask, _MEDIAN_PX // 2)
    hidden = _at_shadow_edges(difference, illumination, threshold, strong & weak, judged, least_px)
    seeds = (strong & weak & (judged | ~illumination.at_shadow)) | hidden
    for box, mask in each_labelled(reconstruct(closing(weak | hidden, 1), seeds), least_px, _MARGIN):
        if np.count_nonzero(mask & seeds[box]) < 0.4 * least_px:
            continue
        texture = classify_texture(difference, box, erode(mask, 5))
        candidate = describe_candidate(difference, illumination, box, mask, hidden[box], texture)
        if np.count_nonzero(candidate.mask) >= 0.6 * least_px:
            yield candidate


def _excess(difference: DifferenceImage, illumination: Illumination) -> Array:
    brighter, darker = difference.ratio - illumination.high, illumination.low - difference.ratio
    # A veil is no factor, and tells in the colours that are nearly black in both images.
    usual = float(np.median(difference.after[::4, ::4][illumination.measured[::4, ::4]]))
    level = cv2.max(difference.after, difference.before + illumination.field)
    veil = -cv2.log(1 - np.clip(_VEIL * (cv2.exp(usual - level) - 2), 0, 0.9))
    brighter[difference.clipped[0]] = 0
    darker[difference.clipped[1]] = 0
    return max_channel(cv2.max(brighter, darker) - veil)


def _at_shadow_edges(
    difference: DifferenceImage,
    illumination: Illumination,
    threshold: Array,
    known: Array,
    judged: Array,
    least_px: float,
) -> Array:
    """Narrow changes that hide between the two lights of a shadow's edge. A median follows the edge and drops them."""
    found = np.zeros_like(judged)
    uncertain = illumination.at_shadow & ~illumination.measured & judged
    if not uncertain.any():
        return found
    ratio = grey(difference.ratio) - float(np.median(grey(illumination.field)[::8, ::8]))
    median = median_of(ratio, _MEDIAN_PX)
    # Beside a change, a median moves the edge a little.
    for sign, left in ((1, ratio - cv2.dilate(median, disc(2))), (-1, cv2.erode(median, disc(2)) - ratio)):
        faint = (left > 0.7 * threshold) & ~difference.saturated & ~illumination.measured & judged
        narrow = closing(reconstruct(faint, (left > threshold) & uncertain), 3) & judged
        for box, mask in each_labelled(narrow, 0.3 * least_px, 6):
            contrast = sign * float(np.median(np.abs(ratio[box][mask] - median[box][mask])))
            # The corner of a shadow stands out too, but is open to the rest of it.
            most_open = 0.25 if (mask & known[box]).any() else 0.1
            if open_share(illumination, box, mask, contrast) < most_open and not (mask & illumination.rim[box]).any():
                found[box] |= mask
    return found


def describe_candidate(
    difference: DifferenceImage, illumination: Illumination, box: Window, mask: Array, hidden: Array, texture: str
) -> ChangeCandidate:
    left = difference.ratio[box] - illumination.field[box]
    size = max_channel(np.abs(left))
    mask = _without_false_holes(mask, illumination.texture_kept[box]) & difference.valid[box]
    border = mask & ~erode(mask, 1)
    near = np.ones((15, 15), np.uint8)
    steepest = cv2.dilate(max_channel(cv2.magnitude(*smoothed_gradients(left, 0.5))), near)
    blur = 1.0
    if border.any():
        blur = float(np.median(cv2.dilate(size * mask, near)[border] / (2.5 * steepest[border] + 1e-6)))
    # The threshold lies low on the flank of a strong change, whose edge is where its contrast is at half.
    reach = min(round(2 * blur), 12)
    flank = (size < 0.5 * cv2.dilate(size * mask, disc(reach))) & ~erode(mask, reach) & ~hidden
    if texture in OCCLUDED:
        mask = closing(mask & ~(flank & ~erode(mask, 2)), 6) & mask
    else:
        mask = mask & ~reconstruct(flank | ~mask, ~mask)
    contrast = float(np.median(grey(left)[mask])) if mask.any() else 0.0
    exposed = mask & ~erode(mask, 3) if texture in OCCLUDED else dilate(mask, 1)
    # What is saturated, and might be so without any change, is only taken in by the shape of the rest.
    guessed = mask & difference.saturated[box] & (max_channel(difference.ratio[box] - illumination.high[box]) < 0.08)
    guessed &= max_channel(illumination.low[box] - difference.ratio[box]) < 0.08
    uncertain = 0.2 * np.count_nonzero(exposed & illumination.at_shadow[box]) + 0.4 * np.count_nonzero(guessed)
    return ChangeCandidate(box, mask, contrast, blur, texture, float(uncertain))


def _without_false_holes(mask: Array, kept: Array) -> Array:
    """A hole stays if its texture was kept, as an old stain's is inside its growth. Else it is only as bright."""
    labels, _, areas = label_components(np.pad(~mask, 1, constant_values=True))
    outside, labels = labels[0, 0], labels[1:-1, 1:-1]
    sure = np.bincount(labels[kept], minlength=len(areas) + 1)[1:]
    stays = np.append(False, ((sure > 0.2 * areas) & (areas > 30)) | (areas > 3 * np.count_nonzero(mask)))
    stays[outside] = True
    return ~stays[labels]
