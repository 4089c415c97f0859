"""When what a dense scan shows and an entry of the register are the same defect."""

import shapely

from db.models import Observation

SEARCH = "cloud damage"
"""The command, in the record of runs."""

_SLACK_M = 0.03  # a scan's outline and an image's differ by about a point spacing
_SHARED = 0.4  # of the smaller one's area
_LIKE_IN_SIZE = 3


def only_scans_show(observation: Observation) -> bool:
    """Neither the detector nor the operator has ever outlined it."""
    return not any(seen.score is not None or seen.drawn for seen in observation.defect.observations)


def coincidence(first: shapely.Geometry, second: shapely.Geometry, *, alike: bool) -> float:
    """From 0, for two defects, to 1 for the same outline.

    Unless they are `alike` in kind they must be so in size: a crack across a bulge is a defect of its own.
    """
    if not shapely.dwithin(first, second, 2 * _SLACK_M):
        return 0.0
    first, second = first.buffer(_SLACK_M, quad_segs=2), second.buffer(_SLACK_M, quad_segs=2)
    shared, (smaller, larger) = first.intersection(second).area, sorted((first.area, second.area))
    if shared < _SHARED * smaller or not (alike or larger < _LIKE_IN_SIZE * smaller):
        return 0.0
    return float(shared / (smaller + larger - shared))
