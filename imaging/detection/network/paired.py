"""The default method: the network, paired with the contrast method where each covers the other's weakness."""

import math
from dataclasses import replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection import contrast
from imaging.detection.contrast.unscaled import find_on_unscaled
from imaging.detection.network.checks import plausible
from imaging.detection.network.decide import decide, not_yet_found
from imaging.detection.network.maps import LogitMaps, map_everywhere, map_where_suspect
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, shipped_network
from imaging.detection.results import CRACK, EFFLORESCENCE, Candidate, DetectionInput, LabelMap
from imaging.detection.settings import DetectionSettings
from imaging.filters import enlarge, inpaint, reduce, reduce_mask
from imaging.morphology import dilate, erode, mask_of

_SMALLEST_PATCH_M = 0.12  # tie holes, their plugs and blowholes are smaller
_SHORTEST_CRACK_M = 0.15
_SHORTEST_CRACK_IN_CLOSE_UP_M = 0.03
_DOUBTED = -3.0  # below this logit all over, the network sees sound concrete
_SURE_MARGIN = 3.0  # a candidate of the contrast method with this margin stands whatever the network says
_PLAIN_EFFLORESCENCE_MARGIN = 15.0  # the same in a photograph, where nothing knows the scale
_SAME_LINE_PX = 6
_FILL_CELL_PX = 8


def segment(source: DetectionInput, settings: DetectionSettings) -> LabelMap:
    strictness = contrast.strictness_of(settings)
    if source.pixel_m is None:
        candidates = _on_unscaled(source, strictness)
    else:
        candidates = _on_rectified(source, source.pixel_m, strictness)
    return contrast.label_map_of(candidates, source.valid.shape)


def _on_unscaled(source: DetectionInput, strictness: float) -> list[Candidate]:
    """The network leads. It has seen hardly any real efflorescence, so the contrast method adds that."""
    maps = map_everywhere(shipped_network(), _continued(source), source.valid)
    candidates = list(plausible(decide(maps, source.valid, strictness), source))
    deposits = (
        candidate
        for candidate in find_on_unscaled(source.image, source.valid, strictness, only_efflorescence=True)
        if candidate.margin >= _PLAIN_EFFLORESCENCE_MARGIN or _support(maps, candidate) > _DOUBTED
    )
    return [*candidates, *not_yet_found(deposits, candidates, source.valid)]


def _on_rectified(source: DetectionInput, pixel_m: float, strictness: float) -> list[Candidate]:
    """The contrast method leads, since it knows the scale and outlines to the pixel.

    The network adds what that misses on rough concrete, and strikes out weak candidates in which it sees nothing.
    """
    network, image, valid = shipped_network(), _continued(source), source.valid
    classical = list(contrast.find_all(source, strictness))
    close_up = pixel_m < contrast.CLOSE_UP_PIXEL_M
    if close_up:  # a hairline does not show at half size
        maps, shortest = map_everywhere(network, image, valid), _SHORTEST_CRACK_IN_CLOSE_UP_M
    else:
        doubtful = mask_of((candidate for candidate in classical if not _stands_alone(candidate)), valid.shape)
        maps, shortest = map_where_suspect(network, image, valid, doubtful), _SHORTEST_CRACK_M
    kept = [candidate for candidate in classical if _stands_alone(candidate) or _support(maps, candidate) > _DOUBTED]
    sizeable = (
        candidate
        for candidate in decide(maps, valid, strictness)
        if _extent(candidate) * pixel_m >= (shortest if candidate.code == CRACK else _SMALLEST_PATCH_M)
    )
    # In a close-up the contrast method finds a hairline only in fragments, which the network's line joins up.
    known = [candidate for candidate in kept if not (close_up and candidate.code == CRACK)]
    added, taken = not_yet_found(sizeable, known, valid), mask_of(known, valid.shape)
    if not close_up:
        added = (_beyond(candidate, taken) if candidate.code == CRACK else candidate for candidate in added)
    return [*kept, *plausible(added, source)]


def _beyond(candidate: Candidate, taken: Array) -> Candidate:
    """What the network adds to a crack must pass by itself, or a joint that the crack runs into would pass with it."""
    return replace(candidate, mask=candidate.mask & ~dilate(taken[candidate.window], _SAME_LINE_PX))


def _stands_alone(candidate: Candidate) -> bool:
    return candidate.code == EFFLORESCENCE or candidate.margin >= _SURE_MARGIN


def _support(maps: LogitMaps, candidate: Candidate) -> float:
    """The highest logit of any kind that a tenth of the candidate reaches."""
    rows, columns = (
        pixels + side.start for pixels, side in zip(np.nonzero(candidate.mask), candidate.window, strict=True)
    )
    if not len(rows):
        return -math.inf
    coarse = rows // PATCH_STEP, columns // PATCH_STEP
    logits = maps.cracks[rows // CRACK_STEP, columns // CRACK_STEP], maps.wide_cracks[coarse], *maps.patches[:, *coarse]
    return float(np.quantile(np.max(logits, axis=0), 0.9))


def _extent(candidate: Candidate) -> float:
    return math.hypot(*(np.ptp(np.flatnonzero(candidate.mask.any(axis=axis))) + 1 for axis in (0, 1)))


def _continued(source: DetectionInput) -> Array:
    """The image with the concrete's colour carried on over what is not concrete, which would be an edge."""
    if source.valid.all():
        return source.image
    inner = erode(source.valid, 2)  # resampling mixes the rim with what lies beyond it
    small, known = reduce(source.image, _FILL_CELL_PX).astype(np.float32), reduce_mask(inner, _FILL_CELL_PX)
    filled = inpaint(small, known).astype(np.uint8)
    backdrop = np.ascontiguousarray(enlarge(filled, _FILL_CELL_PX, inner.shape))
    return cv2.copyTo(source.image, inner.view(np.uint8), backdrop)
