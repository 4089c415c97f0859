"""Large plain things that hide the concrete: a sheet, a coat, a repair. In places they may have its very tone."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import Difference, grey
from imaging.change.light import Light
from imaging.change.pictures import Box, closed, grown, hull_of, joined_to, labelled, opened, shrunk
from imaging.change.straight import rectangle_of

PLAIN = ("before", "after")
_RADIUS = 12
_MARGIN = 120
_EDGE_PX = 5  # how far an edge shows in the detail
_LEAST_ROUGHNESS = 0.5  # a cover that is burnt out, or flattened by JPEG, has not even noise


@dataclass(frozen=True, eq=False)
class Cover:
    box: Box
    mask: Array
    picture: str
    corners: Array | None
    """In the reduced picture, if it is a rectangle."""


def texture_of(difference: Difference, box: Box, core: Array) -> str:
    """ "kept" if the concrete shows through, "before" or "after" for the picture in which it is covered, or "other"."""
    if np.count_nonzero(core) < 30:
        return "other"
    first, second = (np.clip(detail[box][core], -5, 5) for detail in difference.detail)
    one, other, both = float(first @ first), float(second @ second), float(first @ second)
    if both > 0.35 * np.sqrt(one * other):
        return "kept"
    # Medians, since the edge of a shadow may cross the cover.
    one, other = (float(np.median(values * values)) for values in (first, second))
    if max(one, other) > 1.5 * min(one, other) and min(one, other) < 1.5:
        # The edge must be in the plain picture. A narrow shadow on smooth concrete has it in the other.
        edges = _edge_strengths(difference, box, core)
        if edges[other < one] > 0.25 * edges[other >= one]:
            return PLAIN[other < one]
    return "other"


def covers_of(difference: Difference, light: Light, weak: Array, strong: Array) -> Iterator[Cover]:
    unknown = ~light.sound & ~grown(shrunk(light.kept, 2), 4) & difference.seen
    cores = shrunk(unknown, _RADIUS)
    labels, boxes, areas = labelled(cores, _MARGIN)
    taken = np.zeros_like(cores)
    for index in np.argsort(-areas).tolist():
        box = boxes[index]
        core = labels[box] == index + 1
        if areas[index] < 30 or (core & taken[box]).any():
            continue
        found = texture_of(difference, box, grown(core, 4))
        apart = (np.abs(difference.detail[0][box] - difference.detail[1][box]) > 3) & ~difference.burnt[box]
        evidence = np.count_nonzero(core & (strong[box] | apart)) + 0.4 * np.count_nonzero(core & light.lost[box])
        if found == "kept" or evidence < 0.15 * areas[index]:
            continue
        texture = found if found in PLAIN else PLAIN[int(np.argmax(_edge_strengths(difference, box, grown(core, 4))))]
        differs = (weak[box] | light.lost[box]) & ~light.kept[box]
        body = grown(core, _RADIUS)
        rough = closed(opened(closed(shrunk(body, 5) | (differs & grown(body, 5)), 3), 2), _RADIUS)
        plain = _plain(difference.detail[PLAIN.index(texture)][box], core, rough & ~light.kept[box], light.rim[box])
        if np.count_nonzero(plain) > 0.6 * np.count_nonzero(rough):
            near = closed(
                cv2.dilate(grown(plain, _EDGE_PX).view(np.uint8), np.ones((7, 7), np.uint8)).view(bool), _RADIUS
            )
            rough = closed(grown(plain, 2) | (differs & near) | (rough & hull_of(plain)), _RADIUS)
            rough &= ~opened(~differs & ~grown(plain, _EDGE_PX) & ~light.at_shadow[box], 3)
        rough &= ~(grown(opened(light.kept[box], 2), _EDGE_PX) & ~differs)
        mask = joined_to(rough & difference.seen[box] & ~taken[box], core)
        corners = rectangle_of(mask) if mask.any() else None
        if corners is not None:
            whole = cv2.fillConvexPoly(
                np.zeros(mask.shape, np.uint8), np.round(8 * corners).astype(np.int32), 1, shift=3
            ).view(bool)
            hidden = (shrunk(whole, 2) & ~difference.seen[box]).any()
            if hidden or _departs(mask, whole, differs, box, PLAIN.index(texture), difference, light):
                corners = None
            else:
                mask, corners = whole, np.add(corners, (box[1].start, box[0].start))
        # On smooth concrete a cover cannot be told from a stain, except by its shape.
        if found not in PLAIN and corners is None:
            continue
        taken[box] |= mask
        yield Cover(box, mask, texture, corners)


def _edge_strengths(difference: Difference, box: Box, core: Array) -> list[float]:
    around = grown(core, _RADIUS) & ~core
    return [float(np.abs(detail[box][around]).sum()) for detail in difference.detail]


def _departs(
    mask: Array, whole: Array, differs: Array, box: Box, plain: int, difference: Difference, light: Light
) -> bool:
    """Whether the cover has a real notch, in which concrete shows, or a real bulge, which has the cover's tone."""
    tones, kept = grey((difference.before, difference.after)[plain][box]), light.kept[box]
    roughness, inner = cv2.blur(np.abs(difference.detail[plain][box]), (3, 3)), shrunk(whole, _EDGE_PX + 3)
    marked = grown(inner & (roughness > max(3 * float(np.median(roughness[mask][::7])), _LEAST_ROUGHNESS)), 3)
    labels, boxes, _ = labelled(opened(whole ^ mask, 3), 12)
    for index, near in enumerate(boxes):
        part = labels[near] == index + 1
        beside = grown(part, 10) & ~grown(part, 4) & mask[near] & whole[near]
        steps = np.abs(tones[near][beside] - np.median(tones[near][part])) if beside.any() else np.zeros(1)
        # Concrete that is burnt out has the tone of a white cover too, and is burnt out further on.
        beyond = grown(part, 6) & ~grown(mask[near], 3)
        in_glare = np.count_nonzero(difference.burnt[box][near] & beyond) > 0.3 * np.count_nonzero(beyond)
        if whole[near][part].any():
            # Where the cover merely has the concrete's tone, its own picture shows nothing round the notch.
            border = grown(part, 2) & ~part & inner[near]
            if np.count_nonzero(marked[near] & border) <= 0.7 * np.count_nonzero(border):
                continue
            # A shadow across the edge goes on over the cover, so that some of the cover has its tone.
            other_tone = np.quantile(steps, 0.1) > 0.06 and differs[near][part].mean() < 0.1
            if other_tone or np.count_nonzero((kept & inner)[near] & part) > 0.2 * np.count_nonzero(inner[near] & part):
                return True
        elif np.median(steps) < 0.04 and differs[near][part].mean() > 0.7 and not in_glare:
            return True
    return False


def _plain(detail: Array, core: Array, likely: Array, rim: Array) -> Array:
    """In its own picture a cover is smooth up to its edge, however faint that is."""
    roughness = cv2.blur(np.abs(detail), (3, 3))
    smooth = opened(closed(roughness < max(2.2 * float(np.median(roughness[core])), _LEAST_ROUGHNESS), 1), 3)
    labels, _, areas = labelled(smooth)
    inside, at_rim = (np.bincount(labels[mask], minlength=len(areas) + 1)[1:] for mask in (likely, rim))
    whole = np.append(False, (inside > 0.6 * areas) & ((at_rim == 0) | (inside > 0.95 * areas)))[labels]
    # A piece may run out into smooth concrete of the same tone.
    return whole | joined_to(opened(smooth & likely, 3), shrunk(core, 6))
