"""Whether overlapping overview frames agree on a detection. Glare, an insect or noise shows in one frame only."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from damsight.analysis.register.frames import FaceDetection

_WHOLE = 0.98
_REACH_M = 0.05
_FOUND_SHARE = 0.25


@dataclass(frozen=True)
class SearchedFrame:
    searched: shapely.Geometry
    """The part of the face in which the detector could report something."""
    detections: Sequence[FaceDetection]


@dataclass(frozen=True)
class Agreement:
    showing: int
    finding: int

    @property
    def weight(self) -> float:
        """The factor on a score: 1 unless a frame missed the detection, and never 0."""
        return (self.finding + 1) / (self.showing + 1)


class SearchedFrames:
    """Indexed, so that asking about one detection costs the same however many frames and detections there are."""

    def __init__(self, frames: Sequence[SearchedFrame]) -> None:
        self._searched = shapely.STRtree([frame.searched for frame in frames])
        self._detections = [shapely.STRtree([detection.region for detection in frame.detections]) for frame in frames]

    def agreement_on(self, region: shapely.Geometry) -> Agreement:
        """A frame that cuts the region has no say: the detector may rightly pass over a stub."""
        near = self._searched.query(region)
        shown = shapely.area(shapely.intersection(self._searched.geometries[near], region))
        showing = near[shown >= _WHOLE * region.area]
        return Agreement(len(showing), sum(_detects(self._detections[index], region) for index in showing))


def _detects(detections: shapely.STRtree, region: shapely.Geometry) -> bool:
    near = shapely.buffer(detections.geometries[detections.query(region, "intersects")], _REACH_M, quad_segs=2)
    return len(near) > 0 and shapely.union_all(near).intersection(region).area >= _FOUND_SHARE * region.area
