"""The default method: the network, paired with the contrast method where each covers the other's weakness."""

import math
from dataclasses import replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection import contrast
from imaging.detection.contrast.photograph import find_sinter
from imaging.detection.findings import CRACK, EFFLORESCENCE, Evidence, Find, Picture
from imaging.detection.network.checks import plausible
from imaging.detection.network.decide import decide, mask_of, not_yet_found
from imaging.detection.network.maps import Maps, map_everywhere, map_where_suspect
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, shipped_network
from imaging.detection.settings import DetectionSettings
from imaging.filters import Piece, enlarge, fill_in, grow, reduce, reduce_mask, shrink

_SMALLEST_PATCH_M = 0.12  # tie holes, their plugs and blowholes are smaller
_SHORTEST_CRACK_M = 0.15
_SHORTEST_CRACK_IN_CLOSE_UP_M = 0.03
_DOUBTED = -3.0  # below this logit all over, the network sees sound concrete
_SURE_MARGIN = 3.0  # a find of the contrast method with this margin stands whatever the network says
_PLAIN_SINTER_MARGIN = 15.0  # the same in a photograph, where nothing knows the scale
_SAME_LINE_PX = 6
_FILL_CELL_PX = 8


def segment(picture: Picture, settings: DetectionSettings) -> Evidence:
    strictness = contrast.strictness_of(settings)
    if picture.pixel_m is None:
        finds = _on_photograph(picture, strictness)
    else:
        finds = _on_rectified(picture, picture.pixel_m, strictness)
    return contrast.evidence_of(finds, picture.valid.shape)


def _on_photograph(picture: Picture, strictness: float) -> list[Find]:
    """The network leads. It has seen hardly any real sinter, so what the contrast method takes for sinter is added."""
    maps = map_everywhere(shipped_network(), _continued(picture), picture.valid)
    finds = list(plausible(decide(maps, picture.valid, strictness), picture))
    sinter = (
        find
        for find in find_sinter(picture.image, picture.valid, strictness)
        if find.margin >= _PLAIN_SINTER_MARGIN or _support(maps, find) > _DOUBTED
    )
    return [*finds, *not_yet_found(sinter, finds, picture.valid)]


def _on_rectified(picture: Picture, pixel_m: float, strictness: float) -> list[Find]:
    """The contrast method leads, since it knows the scale and outlines to the pixel.

    The network adds what that misses on rough concrete, and strikes out weak finds in which it sees nothing.
    """
    network, image, valid = shipped_network(), _continued(picture), picture.valid
    classical = list(contrast.find_all(picture, strictness))
    close_up = pixel_m < contrast.CLOSE_UP_PIXEL_M
    if close_up:  # a hairline does not show at half size
        maps, shortest = map_everywhere(network, image, valid), _SHORTEST_CRACK_IN_CLOSE_UP_M
    else:
        doubtful = mask_of((find for find in classical if not _stands_alone(find)), valid)
        maps, shortest = map_where_suspect(network, image, valid, doubtful), _SHORTEST_CRACK_M
    kept = [find for find in classical if _stands_alone(find) or _support(maps, find) > _DOUBTED]
    sizeable = (
        find
        for find in decide(maps, valid, strictness)
        if _extent(find) * pixel_m >= (shortest if find.code == CRACK else _SMALLEST_PATCH_M)
    )
    # In a close-up the contrast method finds a hairline only in pieces, which the network's line joins up.
    known = [find for find in kept if not (close_up and find.code == CRACK)]
    added, taken = not_yet_found(sizeable, known, valid), mask_of(known, valid)
    if not close_up:
        added = (_beyond(find, taken) if find.code == CRACK else find for find in added)
    return [*kept, *plausible(added, picture)]


def _beyond(find: Find, taken: Array) -> Find:
    """What the network adds to a crack must pass by itself, or a joint that the crack runs into would pass with it."""
    window = find.piece.window
    return replace(find, piece=Piece(window, find.piece.mask & ~grow(taken[window], _SAME_LINE_PX)))


def _stands_alone(find: Find) -> bool:
    return find.code == EFFLORESCENCE or find.margin >= _SURE_MARGIN


def _support(maps: Maps, find: Find) -> float:
    """The highest logit of any kind that a tenth of the find reaches."""
    rows, columns = (
        pixels + side.start for pixels, side in zip(np.nonzero(find.piece.mask), find.piece.window, strict=True)
    )
    if not len(rows):
        return -math.inf
    coarse = rows // PATCH_STEP, columns // PATCH_STEP
    logits = maps.cracks[rows // CRACK_STEP, columns // CRACK_STEP], maps.wide_cracks[coarse], *maps.patches[:, *coarse]
    return float(np.quantile(np.max(logits, axis=0), 0.9))


def _extent(find: Find) -> float:
    return math.hypot(*(np.ptp(np.flatnonzero(find.piece.mask.any(axis=axis))) + 1 for axis in (0, 1)))


def _continued(picture: Picture) -> Array:
    """The picture with the concrete's colour carried on over what is not concrete, which would be an edge."""
    if picture.valid.all():
        return picture.image
    inner = shrink(picture.valid, 2)  # resampling mixes the rim with what lies beyond it
    small, known = reduce(picture.image, _FILL_CELL_PX).astype(np.float32), reduce_mask(inner, _FILL_CELL_PX)
    filled = cv2.merge([fill_in(plane, known) for plane in cv2.split(small)]).astype(np.uint8)
    backdrop = np.ascontiguousarray(enlarge(filled, _FILL_CELL_PX, inner.shape))
    return cv2.copyTo(picture.image, inner.view(np.uint8), backdrop)
