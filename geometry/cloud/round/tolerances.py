"""What a tank's shell may depart from plumb and round. The presets come from secondary sources, not the standards."""

import bisect
from dataclasses import dataclass, replace

from geometry.cloud.bounds import check_between
from geometry.errors import GeometryError

WITHIN, UNDECIDED, EXCEEDED = "within", "too close to call", "exceeded"
BASE_ZONE_M = 0.6
"""The standards measure the radius 0.3 m above the bottom weld."""
STANDARDS = {"api650": "API 650", "api653": "API 653"}

_DIAMETER_STEPS = (12, 45, 75)
_BASE_RADIUS_MM = {"api650": (13, 19, 25, 32), "api653": (12.7, 19.05, 25.4, 31.75)}


@dataclass(frozen=True, kw_only=True)
class TankTolerances:
    """The limits by which `cloud_tank` judges. None is taken from the standard, and stays None where that sets none."""

    standard: str = "api653"
    """`api650` for a new tank, or `api653`. Their limits are taken from secondary sources."""
    lean_mm_per_m: float | None = None
    base_radius_mm: float | None = None
    """By how much the radius may deviate in the lowest 0.6 m."""
    upper_radius_mm: float | None = None
    """And above that."""

    def __post_init__(self) -> None:
        if self.standard not in STANDARDS:
            raise GeometryError(f"There is no standard {self.standard!r}. Choose from {', '.join(STANDARDS)}.")
        check_between("limit of lean", self.lean_mm_per_m, 0.01, 1000, "mm/m")
        check_between("limit at the base", self.base_radius_mm, 0.1, 10_000, "mm")
        check_between("upper limit", self.upper_radius_mm, 0.1, 30_000, "mm")


def filled_in(given: TankTolerances, diameter: float, height: float) -> TankTolerances:
    new = given.standard == "api650"
    base = given.base_radius_mm or _BASE_RADIUS_MM[given.standard][bisect.bisect(_DIAMETER_STEPS, diameter)]
    return replace(
        given,
        lean_mm_per_m=given.lean_mm_per_m or (5 if new else min(10, 127 / height)),
        base_radius_mm=base,
        upper_radius_mm=given.upper_radius_mm or (None if new else round(3 * base, 6)),
    )


def verdict(value: float, uncertainty: float, limit: float | None) -> str | None:
    if limit is None:
        return None
    return EXCEEDED if value - uncertainty > limit else WITHIN if value + uncertainty <= limit else UNDECIDED
