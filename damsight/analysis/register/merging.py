"""From the marks of overlapping frames to one candidate for each defect."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from damsight.analysis.register.frames import FaceMark

SAME_DEFECT_M = 0.15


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


def merge_marks(marks: Sequence[FaceMark]) -> list[FaceMark]:
    """From left to right."""
    marks = [mark for mark in marks if mark.region.area > 0]
    groups = groups_within([mark.region for mark in marks], SAME_DEFECT_M)
    return sorted((joined([marks[index] for index in group]) for group in groups), key=lambda mark: mark.region.bounds)


def joined(marks: Sequence[FaceMark]) -> FaceMark:
    votes: Counter[str] = Counter()
    for mark in marks:
        votes[mark.kind] += mark.score * mark.region.length  # type: ignore[assignment]
    best = max(marks, key=lambda mark: mark.score)
    fullest = max(marks, key=lambda mark: mark.region.area)
    return FaceMark(
        votes.most_common(1)[0][0],
        _one_piece([mark.region for mark in marks]),
        best.score,
        best.seen_from,
        fullest.appearance,
        any(mark.by_telescope for mark in marks),
    )


def _one_piece(regions: Sequence[shapely.Geometry]) -> shapely.Polygon:
    """Pieces are tied by threads, which adds neither area nor extent."""
    parts = sorted((part for part in shapely.get_parts(shapely.union_all(regions)) if part.area > 0), key=shapely.area)
    whole = parts.pop()
    while parts:
        part = parts.pop(int(np.argmin(shapely.distance(whole, parts))))
        whole = shapely.union_all([whole, part, shapely.shortest_line(whole, part).buffer(2e-4, quad_segs=1)])
    return shapely.Polygon(max(shapely.get_parts(whole), key=shapely.area).exterior)
