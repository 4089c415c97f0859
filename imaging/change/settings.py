"""The settings of a comparison."""

from dataclasses import dataclass
from numbers import Real

from geometry.errors import DamsightError


class ChangeError(DamsightError):
    """Two images cannot be compared with these settings or in this form."""


def check_range(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ChangeError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class ChangeSettings:
    """What counts as change between two pictures."""

    min_area_mm2: float = 40.0
    """The smallest change to report. Coarse pixels raise it."""
    min_contrast: float = 0.08
    """The faintest, as a share of the grey value. Noise and coarse texture raise it where they must."""

    def __post_init__(self) -> None:
        check_range("the least area in mm2", self.min_area_mm2, 0, 1e9)
        check_range("the least contrast", self.min_contrast, 0.02, 1)
