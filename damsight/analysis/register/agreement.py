"""Whether overlapping overview frames agree on a find. Glare, an insect or noise shows in one frame only."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from damsight.analysis.register.frames import FaceMark

_WHOLE = 0.98
_REACH_M = 0.05
_FOUND_SHARE = 0.25


@dataclass(frozen=True)
class SearchedFrame:
    searched: shapely.Geometry
    """The part of the face in which the detector could report something."""
    marks: Sequence[FaceMark]


@dataclass(frozen=True)
class Agreement:
    showing: int
    finding: int

    @property
    def weight(self) -> float:
        """The factor on a score: 1 unless a frame missed the find, and never 0."""
        return (self.finding + 1) / (self.showing + 1)


def agreement_on(region: shapely.Geometry, frames: Sequence[SearchedFrame]) -> Agreement:
    """A frame that cuts the region has no say: the detector may rightly pass over a stub."""
    showing = [frame for frame in frames if frame.searched.intersection(region).area >= _WHOLE * region.area]
    return Agreement(len(showing), sum(_finds(frame, region) for frame in showing))


def _finds(frame: SearchedFrame, region: shapely.Geometry) -> bool:
    near = [m.region.buffer(_REACH_M, quad_segs=2) for m in frame.marks if m.region.intersects(region)]
    return bool(near) and shapely.union_all(near).intersection(region).area >= _FOUND_SHARE * region.area
