"""Checks a repair: the old and the new surface are compared by M3C2 inside the old outline.

The place must have been filled, hold no defect now, and be smooth by the test of Makuch and Gawronek (2020).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.curvature import root_curvature, variation
from geometry.cloud.damage.result import CRACK, CloudDefect, Damage
from geometry.cloud.damage.working import FEWEST_POINTS, Checkpoint
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import m3c2
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.orientation import face_along

SMOOTH, ROUGH, DAMAGED, UNSEEN = "smooth", "rough", "damaged", "not seen"


@dataclass(frozen=True)
class RepairThresholds:
    fewest: int = 20  # points, for a standard deviation of their curvature
    least_cover: float = 0.8  # of the old defect, that the later cloud must show
    filled: float = 0.25  # by which the filled share may differ from 1: more than a volume's error on uneven ground
    most_rough: float = 0.1  # share of the points; on a sound surface about one in a hundred is over the threshold


_LIMITS, _MOST_CORES = RepairThresholds(), 3000


@dataclass(frozen=True)
class RepairCheck:
    """The place of an old defect in one later cloud."""

    verdict: str
    """`smooth`, `damaged` (it is not filled, or a defect is there), `rough` (by its curvature) or `not seen`."""
    points: int
    """How many lie on the place."""
    variation: float | None = None
    """Of their curvature: the standard deviation over the mean."""
    rough_share: float | None = None
    """Of those points, whose curvature exceeds the threshold."""
    depth_m: float | None = None
    """Of the deepest defect that is there now, or of what is left of the old one."""
    filled_share: float | None = None
    """Of the old volume: 0 if the surface is as it was, 1 if it is level. None if the old defect had no depth."""


def check_repairs(
    before: Array, old: Damage, after: Array, later: Damage, checkpoint: Checkpoint = lambda: None
) -> Sequence[RepairCheck]:
    """One for each defect of `old`. It and `later` are the damage in the (n, 3) points `before` and `after`."""
    clouds, checks = (PointIndex(before), PointIndex(after)), []
    for number, defect in enumerate(old.defects, 1):
        checkpoint()
        checks.append(_check(defect, np.flatnonzero(old.numbers == number), clouds, old, later))
    return checks


def _check(
    defect: CloudDefect, members: Array, clouds: tuple[PointIndex, PointIndex], old: Damage, later: Damage
) -> RepairCheck:
    (before, after), step = clouds, max(old.spacing_m, later.spacing_m)
    radius = 1.5 * np.linalg.norm(defect.outline - defect.centre, axis=1).max() + defect.depth_m + 20 * step
    ring, around = (cloud.within(radius, defect.centre[None])[0] for cloud in clouds)
    ring = ring[(old.numbers[ring] == 0) & (np.abs(old.depth[ring]) < 3 * old.noise_m)]
    members = members[np.isfinite(old.depth[members])]
    if len(around) < FEWEST_POINTS or not len(members):
        return RepairCheck(UNSEEN, 0)

    def compared(some: Array) -> tuple[Array, Array, Array]:
        """Places on the old sound surface, the old depth at each, and how far the surface has come out there."""
        points = before.points[some := some[:: len(some) // _MOST_CORES + 1]]
        normals = np.broadcast_to(defect.normal, points.shape)
        if defect.kind == CRACK:  # which may run round a shell
            normals = face_along(local_shape(before, radius=defect.width_m, queries=points).normals, normals)
        feet = points + old.depth[some, None] * normals
        return feet, old.depth[some], m3c2(before, after, feet, normals, 2 * step, defect.depth_m + 0.05).distances

    (feet, depth, moved), beside = compared(members), compared(ring)[2] if len(ring) else np.zeros(1)
    seen, nearby = np.isfinite(moved), PointIndex(after.points[around])
    # With a margin, because a patch fails at its edge first.
    apart = PointIndex(np.vstack([feet, before.points[members]])).nearest(1, nearby.points)[0][:, 0]
    inside = apart < 2 * max(step, np.sqrt(defect.area_m2 / len(feet)))
    curvature = root_curvature(nearby, later.settings.curvature_threshold)
    values = curvature.values[inside & np.isfinite(curvature.values)]
    found = np.flatnonzero(np.bincount(later.numbers[around[inside]]) >= 5)
    left = max((later.defects[number - 1].depth_m for number in found if number), default=None)
    if len(values) < _LIMITS.fewest or seen.mean() < _LIMITS.least_cover:
        return RepairCheck(UNSEEN if left is None else DAMAGED, int(inside.sum()), depth_m=left)

    # What the sound surface beside it has moved is the error of registration.
    moved, depth, filled = moved[seen] - np.nanmedian(np.append(beside, 0)), depth[seen], None
    if abs(depth.sum()) > 5 * old.noise_m * np.sqrt(len(depth)):
        filled = float(moved.sum() / depth.sum())
        if left is None and abs(filled - 1) > _LIMITS.filled:
            left = abs(filled - 1) * defect.depth_m
    rough, varies = float(np.mean(values > curvature.threshold)), variation(values)
    is_rough = varies > later.settings.variation_gate or rough > _LIMITS.most_rough
    verdict = DAMAGED if left is not None else ROUGH if is_rough else UNSEEN if filled is None else SMOOTH
    return RepairCheck(verdict, int(inside.sum()), varies, rough, left, filled)
