"""What a tank's shell may depart from plumb and round. The presets come from secondary sources, not the standards."""

import bisect
import math
from dataclasses import dataclass

from geometry.errors import GeometryError

WITHIN, UNDECIDED, EXCEEDED = "within", "too close to call", "exceeded"
BASE_ZONE_M = 0.6
"""The standards measure the radius 0.3 m above the bottom weld."""
STANDARDS = {"api650": "API 650", "api653": "API 653"}

_DIAMETER_STEPS = (12, 45, 75)
_BASE_RADIUS_MM = {"api650": (13, 19, 25, 32), "api653": (12.7, 19.05, 25.4, 31.75)}


@dataclass(frozen=True)
class Tolerances:
    """None is taken from the standard. It stays None where that sets no limit."""

    standard: str = "api653"
    lean_mm_per_m: float | None = None
    base_radius_mm: float | None = None
    upper_radius_mm: float | None = None

    def __post_init__(self) -> None:
        if self.standard not in STANDARDS:
            raise GeometryError(f"There is no standard {self.standard!r}. Choose from {', '.join(STANDARDS)}.")
        for value in (self.lean_mm_per_m, self.base_radius_mm, self.upper_radius_mm):
            if value is not None and not 0 < value < math.inf:
                raise GeometryError(f"A tolerance cannot be {value:g}. Give a number above zero.")

    def for_tank(self, diameter: float, height: float) -> "Tolerances":
        new = self.standard == "api650"
        base = self.base_radius_mm or _BASE_RADIUS_MM[self.standard][bisect.bisect(_DIAMETER_STEPS, diameter)]
        lean = self.lean_mm_per_m or (5 if new else min(10, 127 / height))
        return Tolerances(self.standard, lean, base, self.upper_radius_mm or (None if new else round(3 * base, 6)))


def verdict(value: float, uncertainty: float, limit: float | None) -> str | None:
    if limit is None:
        return None
    return EXCEEDED if value - uncertainty > limit else WITHIN if value + uncertainty <= limit else UNDECIDED
