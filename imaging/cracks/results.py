"""What tracing and comparing give. Every uncertainty is half of a 95 % interval."""

from dataclasses import dataclass, field

from geometry.arrays import Array
from geometry.errors import DamsightError

MEASURED, ESTIMATE, BOUND, UNSEEN = "measured", "estimate", "bound", "unseen"
PHOTOGRAPH, DRAWING = "photograph", "drawing"
WIDER, NARROWER, NO_CHANGE, NOT_COMPARABLE = "wider", "narrower", "no change", "not comparable"
POLARITIES = {"dark": -1, "bright": 1}


class CrackError(DamsightError):
    """There is no crack to measure, or the input does not allow it."""


@dataclass(frozen=True, eq=False)
class Crack:
    """One run of a crack. The arrays have a row for each place, and uncertainties are half of a 95 % interval."""

    path: Array = field(repr=False)
    """(x, y) of each place, about a pixel apart, with (0, 0) the centre of the top left pixel."""
    along_mm: Array = field(repr=False)
    """From the start of the path."""
    widths_mm: Array = field(repr=False)
    """NaN where the quality is `unseen`."""
    width_uncertainties_mm: Array = field(repr=False)
    width_qualities: Array = field(repr=False)
    """As `quality`; or `unseen` where a tip, a gap in the picture or a shadow's edge is in the way."""
    length_mm: float
    length_uncertainty_mm: float
    direction_gon: float
    """Of the best straight line, anticlockwise as seen: 0 is level and 100 plumb."""
    polarity: str
    """`dark` or `bright`."""
    quality: str
    """Of the median width: `measured`; `estimate` if it rests on how dark the line is; `bound` for an upper limit."""
    read_as: str
    """`photograph` if the widths assume the blur of a lens, `drawing` if that of a program."""
    median_width_mm: float
    median_width_uncertainty_mm: float
    max_width_mm: float
    """The greatest running median over 20 pixels and three widths, so that a pore does not count."""
    max_width_uncertainty_mm: float
    parent: int | None = None
    """For a branch, the index of the crack that it leaves."""


@dataclass(frozen=True)
class Stretch:
    """A part of a crack whose width changed, located as in `Crack.along_mm`."""

    start_mm: float
    end_mm: float
    widening_mm: float
    uncertainty_mm: float
    """Half of a 95 % interval."""


@dataclass(frozen=True, eq=False)
class WidthChange:
    """How much wider a crack is in a later picture, at the same places."""

    verdict: str
    """`wider`, `narrower`, `no change` or `not comparable`."""
    widening_mm: float | None
    """The mean of after less before; None if not comparable."""
    uncertainty_mm: float | None
    """Half of a 95 % interval."""
    differences_mm: Array = field(repr=False)
    """For each place of the crack; NaN where it was not compared."""
    compared_share: float = 0.0
    """Of its places, from 0 to 1."""
    stretch: Stretch | None = None
    """The part that changed clearly more than the rest, if there is one."""
    reason: str = ""
    """Why it is not comparable."""
