"""From the detections of overlapping frames to one candidate for each defect."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from damsight.analysis.face.hidden import is_same_station
from damsight.analysis.face.model import FaceModel
from damsight.analysis.register.frames import FaceDetection

SAME_DEFECT_M = 0.15
_WORTH_ADDING = 0.15  # of a coarse outline; less than that is its blur


def groups_within(regions: Sequence[shapely.Geometry], gap: float) -> list[list[int]]:
    """The indices of regions that are linked by gaps no wider than this."""
    if not regions:
        return []
    pairs = shapely.STRtree(regions).query(regions, predicate="dwithin", distance=gap)
    count, labels = connected_components(coo_array((np.ones(pairs.shape[1]), pairs), shape=(len(regions),) * 2))
    groups: list[list[int]] = [[] for _ in range(count)]
    for index, label in enumerate(labels):
        groups[label].append(index)
    return groups


def merge_detections(detections: Sequence[FaceDetection], model: FaceModel | None = None) -> list[FaceDetection]:
    """From left to right. With the `model`, each is outlined by the station that saw it best."""
    detections = [detection for detection in detections if detection.region.area > 0]
    groups = groups_within([detection.region for detection in detections], SAME_DEFECT_M)
    return sorted(
        (joined(_sharpest([detections[index] for index in group], model)) for group in groups),
        key=lambda detection: detection.region.bounds,
    )


def _sharpest(detections: list[FaceDetection], model: FaceModel | None) -> list[FaceDetection]:
    """A coarser station adds only what the best cannot see. Its outline would otherwise blur the best one."""
    best = min((each for each in detections if not each.by_telescope), key=lambda each: each.gsd, default=None)
    if model is None or best is None:
        return detections
    kept = []
    for each in detections:
        if each.by_telescope or is_same_station(each.seen_from, best.seen_from):
            kept.append(each)
        elif (rest := each.region.difference(model.in_sight(each.region, best.seen_from))).area > 0:
            kept += [replace(each, region=rest, score=0.0)] * (rest.area > _WORTH_ADDING * each.region.area)
    return kept


def joined(detections: Sequence[FaceDetection]) -> FaceDetection:
    votes: Counter[str] = Counter()
    for detection in detections:
        votes[detection.kind] += detection.score * detection.region.length  # type: ignore[assignment]
    best = max(detections, key=lambda detection: detection.score)
    fullest = max(detections, key=lambda detection: detection.region.area)
    return FaceDetection(
        votes.most_common(1)[0][0],
        _one_piece([detection.region for detection in detections]),
        best.score,
        best.seen_from,
        fullest.appearance,
        any(detection.by_telescope for detection in detections),
        best.gsd,
    )


def _one_piece(regions: Sequence[shapely.Geometry]) -> shapely.Polygon:
    """Pieces are tied by threads, which adds neither area nor extent."""
    parts = sorted((part for part in shapely.get_parts(shapely.union_all(regions)) if part.area > 0), key=shapely.area)
    whole = parts.pop()
    while parts:
        part = parts.pop(int(np.argmin(shapely.distance(whole, parts))))
        whole = shapely.union_all([whole, part, shapely.shortest_line(whole, part).buffer(2e-4, quad_segs=1)])
    return shapely.Polygon(max(shapely.get_parts(whole), key=shapely.area).exterior)
