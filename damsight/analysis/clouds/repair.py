"""The verdict on each defect in later clouds."""

from collections.abc import Sequence
from dataclasses import dataclass

from damsight.analysis.clouds.damage import ShapeDefect
from damsight.analysis.clouds.results import CloudResult
from geometry.cloud.damage.repair import SMOOTH, UNSEEN, RepairCheck

OF_THE_DEFECT = ("id", "kind", "east", "north", "height", "area_m2")


@dataclass(frozen=True, kw_only=True)
class Repair:
    """A defect of the first cloud, and what became of it."""

    id: int
    kind: str
    east: float
    north: float
    height: float
    area_m2: float
    verdict: str
    """`repaired`, `failed` (smooth once, but not in the last cloud), `not repaired` or `not seen`."""
    checks: tuple[RepairCheck, ...]
    """One for each later cloud."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudRepairs(CloudResult):
    """Whether the defects of one cloud are smooth in later ones."""

    repairs: tuple[Repair, ...]
    """In the order, and with the ids, that `cloud_damage` gives the defects."""


def repair_of(defect: ShapeDefect, checks: Sequence[RepairCheck]) -> Repair:
    same = {name: getattr(defect, name) for name in OF_THE_DEFECT}
    return Repair(**same, verdict=verdict_of(checks), checks=tuple(checks))


def verdict_of(checks: Sequence[RepairCheck]) -> str:
    """The last cloud decides. A repair has failed if its place was smooth before that."""
    *earlier, last = (check.verdict for check in checks)
    if last in (SMOOTH, UNSEEN):
        return "repaired" if last == SMOOTH else UNSEEN
    return "failed" if SMOOTH in earlier else "not repaired"
