"""Makuch and Gawronek's check of a repair: the place of an old defect is smooth, and stays so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from geometry.arrays import Array
from geometry.cloud.damage.curvature import root_curvature, variation
from geometry.cloud.damage.result import CloudDefect, Damage
from geometry.cloud.damage.working import FEWEST_POINTS, Checkpoint
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import in_plane

SMOOTH, ROUGH, DAMAGED, UNSEEN = "smooth", "rough", "damaged", "not seen"
_FEWEST = 20
_LEAST_COVER = 0.8
_MOST_ROUGH = 0.1  # share of the points; on a sound surface about one in a hundred is over the threshold


@dataclass(frozen=True)
class RepairCheck:
    """The place of an old defect in one later cloud."""

    verdict: str
    """`smooth`, `damaged` (a defect is there), `rough` (none is, but the curvature is not sound) or `not seen`."""
    points: int
    """How many lie on the place."""
    variation: float | None = None
    """Of their curvature: the standard deviation over the mean."""
    rough_share: float | None = None
    """Of those points, whose curvature exceeds the threshold."""
    depth_m: float | None = None
    """Of the deepest defect that is there now."""


def check_repairs(
    defects: Sequence[CloudDefect], points: Array, later: Damage, checkpoint: Checkpoint = lambda: None
) -> list[RepairCheck]:
    """`later` is the damage found in `points`, a later cloud in the frame of `defects`."""
    index, checks = PointIndex(points), []
    for defect in defects:
        checkpoint()
        radius = np.linalg.norm(defect.outline - defect.centre, axis=1).max() + defect.depth_m
        around = index.within(1.5 * radius + 20 * later.spacing_m, defect.centre[None])[0]
        inside = _within(defect, points[around], 2 * later.spacing_m, later.settings.most_depth_m)
        there = around[inside]
        if len(around) < FEWEST_POINTS or len(there) < _FEWEST:
            checks.append(RepairCheck(UNSEEN, len(there)))
            continue
        nearby = PointIndex(points[around])
        curvature = root_curvature(nearby, later.settings.curvature_threshold)
        values = curvature.values[inside & np.isfinite(curvature.values)]
        rough = float((values > curvature.threshold).sum() / max(len(values), 1))
        shares = np.bincount(later.numbers[there])
        found = [later.defects[number - 1] for number in np.flatnonzero(shares >= 5) if number]
        if found:
            verdict = DAMAGED
        elif len(values) < _FEWEST or _cover(defect, points[there], nearby.spacing()) < _LEAST_COVER:
            verdict = UNSEEN
        else:
            uneven = variation(values) > later.settings.variation_gate
            verdict = ROUGH if uneven or rough > _MOST_ROUGH else SMOOTH
        spread = variation(values) if len(values) else None
        depth = max((float(each.depth_m) for each in found), default=None)
        checks.append(RepairCheck(verdict, len(there), spread, rough if len(values) else None, depth))
    return checks


def _flat(defect: CloudDefect, points: Array) -> Array:
    return in_plane(points - defect.centre, defect.normal)


def _region(defect: CloudDefect) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(_flat(defect, defect.outline)))


def _within(defect: CloudDefect, points: Array, margin: float, reach: float) -> Array:
    """With a margin, because a patch fails at its edge first."""
    rim, height = ((each - defect.centre) @ defect.normal for each in (defect.outline, points))
    reach = min(reach, defect.depth_m + 0.05)
    near = (height > rim.min() - reach) & (height < rim.max() + reach)
    return near & shapely.contains_xy(_region(defect).buffer(margin), _flat(defect, points))


def _cover(defect: CloudDefect, points: Array, spacing: float) -> float:
    places = _flat(defect, points)
    distinct = np.unique(places // (2 * spacing), axis=0, return_index=True)[1]
    seen = shapely.union_all(shapely.buffer(shapely.points(places[distinct]), 3 * spacing, quad_segs=2))
    return float(seen.intersection(region := _region(defect)).area / max(region.area, 1e-12))
