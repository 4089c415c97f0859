"""What tracing and comparing give. Every uncertainty is half of a 95 % interval."""

from dataclasses import dataclass

from geometry.arrays import Array
from geometry.errors import DamsightError

MEASURED, ESTIMATE, BOUND = "measured", "estimate", "bound"
WIDER, NARROWER, NO_CHANGE, NOT_COMPARABLE = "wider", "narrower", "no change", "not comparable"
POLARITIES = {"dark": -1, "bright": 1}


class CrackError(DamsightError):
    """There is no crack to measure, or the input does not allow it."""


@dataclass(frozen=True, eq=False)
class Crack:
    """One run of a crack. The arrays have a row for each place, about a pixel apart.

    A width's quality is "measured" where the picture resolves both walls, "estimate" where it rests on how dark the
    line is, and "bound" where the stated width is only an upper limit. It is "unseen", and the width NaN, where the
    picture's edge, a gap or a shadow's edge is in the way.
    """

    path: Array  # (x, y), with pixel centres at integers
    along_mm: Array
    widths_mm: Array
    width_uncertainties_mm: Array
    width_qualities: Array
    length_mm: float
    length_uncertainty_mm: float
    direction_gon: float
    polarity: str  # "dark" or "bright"
    quality: str  # of the median width
    median_width_mm: float
    median_width_uncertainty_mm: float
    max_width_mm: float
    max_width_uncertainty_mm: float
    parent: int | None = None  # for a branch, the index of the crack that it leaves


@dataclass(frozen=True)
class Stretch:
    """A part of a crack whose width changed, located as in `Crack.along_mm`."""

    start_mm: float
    end_mm: float
    widening_mm: float
    uncertainty_mm: float


@dataclass(frozen=True, eq=False)
class WidthChange:
    """After minus before. The arrays have a row for each place of the crack, NaN where it was not compared."""

    verdict: str
    widening_mm: float | None  # the mean; None if not comparable
    uncertainty_mm: float | None
    along_mm: Array
    before_mm: Array
    after_mm: Array
    differences_mm: Array
    compared_share: float = 0.0
    stretch: Stretch | None = None  # the part that changed clearly more than the rest, if there is one
    reason: str = ""  # why it is not comparable
