"""The default method: the network decides. On a rectified image, the joints and the contrast method add precision."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection import contrast
from imaging.detection.joints import JointPattern, find_joints
from imaging.detection.network.decide import PATCH_CODES, decide, not_yet_found
from imaging.detection.network.maps import LogitMaps, map_logits
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, shipped_network
from imaging.detection.network.teaching import Lesson
from imaging.detection.results import CRACK, Candidate, DetectionInput, LabelMap
from imaging.detection.settings import DetectionSettings
from imaging.morphology import dilate, distance_from

_SMALLEST_PATCH_M = 0.12  # tie holes, their plugs and blowholes are smaller
_SHORTEST_CRACK_M = 0.15
_SHORTEST_CRACK_IN_CLOSE_UP_M = 0.03
_SUPPORTED = -1.5  # the logit that half of a candidate of the contrast method must reach
_SAME_LINE_PX = 6


def segment(source: DetectionInput, settings: DetectionSettings, lesson: Lesson | None = None) -> LabelMap:
    maps, shape = map_logits(shipped_network(), source), source.valid.shape
    search = Search(source, contrast.strictness_of(settings))
    found, set_aside = search.candidates_in(maps), None
    if lesson:
        untaught, found = found, search.candidates_in(lesson.applied(maps, source.image))
        set_aside = contrast.label_map_of(not_yet_found(untaught, found, source.valid), shape)
    zone = search.joints.zone if search.joints else None
    return replace(contrast.label_map_of(found, shape), joints=zone, set_aside=set_aside)


class Search:
    """Holds what does not depend on the logits, so that taught and untaught ones can share it."""

    def __init__(self, source: DetectionInput, strictness: float) -> None:
        self._source, self._strictness = source, strictness
        self.joints, self._outlined = None, []
        if source.pixel_m is not None:
            self.joints = find_joints(source.image, source.valid, source.pixel_m, strictness)
            self._outlined = list(contrast.find_all(source, strictness))

    def candidates_in(self, maps: LogitMaps) -> list[Candidate]:
        found = list(decide(maps, self._source.valid, self._strictness))
        return _on_rectified(found, self._outlined, self.joints, maps, self._source) if self.joints else found


def _on_rectified(
    found: list[Candidate], outlined: list[Candidate], joints: JointPattern, maps: LogitMaps, source: DetectionInput
) -> list[Candidate]:
    """The contrast method outlines to the pixel, so its candidate stands for the network's where they agree."""
    assert source.pixel_m is not None
    valid, close_up = source.valid, source.pixel_m < contrast.CLOSE_UP_PIXEL_M
    shortest = (_SHORTEST_CRACK_IN_CLOSE_UP_M if close_up else _SHORTEST_CRACK_M) / source.pixel_m
    smallest = _SMALLEST_PATCH_M / source.pixel_m

    def off_the_joints(candidates: list[Candidate]) -> Iterator[Candidate]:
        for candidate in candidates:
            mask, is_crack = candidate.mask, candidate.code == CRACK
            if is_crack:
                zone = dilate(joints.zone[candidate.window], 2)
                mask = mask & (~zone | dilate(mask & ~zone, _SAME_LINE_PX))
            if mask.any() and (_length(mask) >= shortest if is_crack else _extent(mask) >= smallest):
                yield replace(candidate, mask=mask)

    kept = [*joints.defects, *not_yet_found(_supported(off_the_joints(outlined), maps), joints.defects, valid)]
    # In a close-up the contrast method finds a hairline only in fragments, which the network's line joins up.
    known = [candidate for candidate in kept if not (close_up and candidate.code == CRACK)]
    return [*kept, *not_yet_found(off_the_joints(found), known, valid)]


def _supported(candidates: Iterable[Candidate], maps: LogitMaps) -> Iterator[Candidate]:
    """Those of which the network suspects half. A patch takes the network's kind where that is sure of one."""
    for candidate in candidates:
        rows, columns = (at + side.start for at, side in zip(np.nonzero(candidate.mask), candidate.window, strict=True))
        coarse = rows // PATCH_STEP, columns // PATCH_STEP
        patches = maps.patches[:, *coarse]
        logits = maps.cracks[rows // CRACK_STEP, columns // CRACK_STEP], maps.wide_cracks[coarse], *patches
        if np.median(np.max(logits, axis=0)) > _SUPPORTED:
            votes = np.median(patches, axis=1)
            is_sure = candidate.code != CRACK and votes.max() > 0
            yield replace(candidate, code=PATCH_CODES[0] + int(votes.argmax())) if is_sure else candidate


def _length(mask: Array) -> float:
    """The network's line is wider than its crack, and overshoots each end by half that width."""
    return _extent(mask) - 2 * float(distance_from(np.pad(~mask, 1, constant_values=True)).max())


def _extent(mask: Array) -> float:
    """Of its largest unbroken piece: a few pores in a row are no crack."""
    stats = cv2.connectedComponentsWithStats(mask.astype(np.uint8))[2][1:]
    return float(np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT]).max())
