"""The settings of a comparison. They are flat, so that they can be stored as JSON with the run."""

from dataclasses import dataclass
from numbers import Real

from geometry.errors import DamsightError


class ChangeError(DamsightError):
    """Two pictures cannot be compared with these settings or in this form."""


def check_range(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ChangeError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


@dataclass(frozen=True)
class ChangeSettings:
    min_area_mm2: float = 40.0
    min_contrast: float = 0.08  # a share of the grey value; noise and coarse texture raise it where they must

    def __post_init__(self) -> None:
        check_range("the least area in mm2", self.min_area_mm2, 0, 1e9)
        check_range("the least contrast", self.min_contrast, 0.02, 1)
