"""Finds occlusions (a sheet, a coat, a repair) by the loss of texture, since they may be as bright as the concrete."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import DifferenceImage
from imaging.change.illumination import Illumination
from imaging.change.rectangles import fit_rectangle
from imaging.filters import grey
from imaging.morphology import (
    Window,
    closing,
    convex_hull,
    dilate,
    each_labelled,
    erode,
    label_components,
    opening,
    reconstruct,
)

OCCLUDED = ("before", "after")
_RADIUS = 12
_MARGIN = 120
_EDGE_PX = 5  # how far an edge shows in the detail
_LEAST_ROUGHNESS = 0.5  # an occlusion that is saturated, or flattened by JPEG, has not even noise


@dataclass(frozen=True, eq=False)
class Occlusion:
    box: Window
    mask: Array
    epoch: str
    corners: Array | None
    """In the reduced image, if it is a rectangle."""


def classify_texture(difference: DifferenceImage, box: Window, core: Array) -> str:
    """ "kept" if the concrete shows through, "before" or "after" for the image in which it is occluded, or "other"."""
    if np.count_nonzero(core) < 30:
        return "other"
    first, second = (np.clip(detail[box][core], -5, 5) for detail in difference.detail)
    one, other, both = float(first @ first), float(second @ second), float(first @ second)
    if both > 0.35 * np.sqrt(one * other):
        return "kept"
    # Medians, since the edge of a shadow may cross the occlusion.
    one, other = (float(np.median(values * values)) for values in (first, second))
    if max(one, other) > 1.5 * min(one, other) and min(one, other) < 1.5:
        # The edge must be in the plain image. A narrow shadow on smooth concrete has it in the other.
        edges = _edge_strengths(difference, box, core)
        if edges[other < one] > 0.25 * edges[other >= one]:
            return OCCLUDED[other < one]
    return "other"


def find_occlusions(
    difference: DifferenceImage, illumination: Illumination, weak: Array, strong: Array
) -> Iterator[Occlusion]:
    unknown = ~illumination.measured & ~dilate(erode(illumination.texture_kept, 2), 4) & difference.valid
    cores = erode(unknown, _RADIUS)
    labels, boxes, areas = label_components(cores, _MARGIN)
    taken = np.zeros_like(cores)
    for index in np.argsort(-areas).tolist():
        box = boxes[index]
        core = labels[box] == index + 1
        if areas[index] < 30 or (core & taken[box]).any():
            continue
        found = classify_texture(difference, box, dilate(core, 4))
        apart = (np.abs(difference.detail[0][box] - difference.detail[1][box]) > 3) & ~difference.saturated[box]
        lost, kept = illumination.texture_lost[box], illumination.texture_kept[box]
        support = np.count_nonzero(core & (strong[box] | apart)) + 0.4 * np.count_nonzero(core & lost)
        if found == "kept" or support < 0.15 * areas[index]:
            continue
        edges = _edge_strengths(difference, box, dilate(core, 4))
        epoch = OCCLUDED.index(found) if found in OCCLUDED else int(np.argmax(edges))
        differs = (weak[box] | lost) & ~kept
        body = dilate(core, _RADIUS)
        rough = closing(opening(closing(erode(body, 5) | (differs & dilate(body, 5)), 3), 2), _RADIUS)
        plain = _plain(difference.detail[epoch][box], core, rough & ~kept, illumination.rim[box])
        if np.count_nonzero(plain) > 0.6 * np.count_nonzero(rough):
            near = closing(dilate(dilate(plain, _EDGE_PX), 3, square=True), _RADIUS)
            rough = closing(dilate(plain, 2) | (differs & near) | (rough & convex_hull(plain)), _RADIUS)
            rough &= ~opening(~differs & ~dilate(plain, _EDGE_PX) & ~illumination.at_shadow[box], 3)
        rough &= ~(dilate(opening(kept, 2), _EDGE_PX) & ~differs)
        mask = reconstruct(rough & difference.valid[box] & ~taken[box], core)
        corners = fit_rectangle(mask) if mask.any() else None
        if corners is not None:
            whole = cv2.fillConvexPoly(
                np.zeros(mask.shape, np.uint8), np.round(8 * corners).astype(np.int32), 1, shift=3
            ).view(bool)
            hidden = (erode(whole, 2) & ~difference.valid[box]).any()
            if hidden or _departs(mask, whole, differs, box, epoch, difference, kept):
                corners = None
            else:
                mask, corners = whole, np.add(corners, (box[1].start, box[0].start))
        # On smooth concrete an occlusion cannot be told from a stain, except by its shape.
        if found not in OCCLUDED and corners is None:
            continue
        taken[box] |= mask
        yield Occlusion(box, mask, OCCLUDED[epoch], corners)


def _edge_strengths(difference: DifferenceImage, box: Window, core: Array) -> list[float]:
    around = dilate(core, _RADIUS) & ~core
    return [float(np.abs(detail[box][around]).sum()) for detail in difference.detail]


def _departs(
    mask: Array, whole: Array, differs: Array, box: Window, plain: int, difference: DifferenceImage, kept: Array
) -> bool:
    """Whether it has a real notch, in which concrete shows, or a real bulge, which has the occlusion's intensity."""
    intensities = grey((difference.before, difference.after)[plain][box])
    roughness, inner = cv2.blur(np.abs(difference.detail[plain][box]), (3, 3)), erode(whole, _EDGE_PX + 3)
    textured = dilate(inner & (roughness > max(3 * float(np.median(roughness[mask][::7])), _LEAST_ROUGHNESS)), 3)
    for near, part in each_labelled(opening(whole ^ mask, 3), margin=12):
        beside = dilate(part, 10) & ~dilate(part, 4) & mask[near] & whole[near]
        steps = np.abs(intensities[near][beside] - np.median(intensities[near][part])) if beside.any() else np.zeros(1)
        # Concrete that is saturated has the intensity of a white occlusion too, and is saturated further on.
        beyond = dilate(part, 6) & ~dilate(mask[near], 3)
        in_glare = np.count_nonzero(difference.saturated[box][near] & beyond) > 0.3 * np.count_nonzero(beyond)
        if whole[near][part].any():
            # Where the occlusion merely has the concrete's intensity, its own image shows nothing round the notch.
            border = dilate(part, 2) & ~part & inner[near]
            if np.count_nonzero(textured[near] & border) <= 0.7 * np.count_nonzero(border):
                continue
            # A shadow across the edge goes on over the occlusion, so that some of the occlusion has its intensity.
            other_intensity = np.quantile(steps, 0.1) > 0.06 and differs[near][part].mean() < 0.1
            within = inner[near] & part
            if other_intensity or np.count_nonzero(kept[near] & within) > 0.2 * np.count_nonzero(within):
                return True
        elif np.median(steps) < 0.04 and differs[near][part].mean() > 0.7 and not in_glare:
            return True
    return False


def _plain(detail: Array, core: Array, likely: Array, rim: Array) -> Array:
    """In its own image an occlusion is smooth up to its edge, however faint that is."""
    roughness = cv2.blur(np.abs(detail), (3, 3))
    smooth = opening(closing(roughness < max(2.2 * float(np.median(roughness[core])), _LEAST_ROUGHNESS), 1), 3)
    labels, _, areas = label_components(smooth)
    inside, at_rim = (np.bincount(labels[mask], minlength=len(areas) + 1)[1:] for mask in (likely, rim))
    whole = np.append(False, (inside > 0.6 * areas) & ((at_rim == 0) | (inside > 0.95 * areas)))[labels]
    # A component may run out into smooth concrete of the same intensity.
    return whole | reconstruct(opening(smooth & likely, 3), erode(core, 6))
