"""What goes into a method, what comes out of it, and what the grouping makes of that."""

from dataclasses import dataclass

from geometry.arrays import Array
from imaging.filters import Piece

KINDS = ("crack", "efflorescence", "spalling", "seepage", "unclassified")
CRACK, EFFLORESCENCE, SPALLING, SEEPAGE, UNCLASSIFIED = range(1, len(KINDS) + 1)


@dataclass(frozen=True, eq=False)
class Picture:
    """An 8-bit BGR image. `valid` is where it shows concrete; `pixel_m` is known only for a rectified frame."""

    image: Array
    valid: Array
    pixel_m: float | None


@dataclass(frozen=True, eq=False)
class Find:
    """A piece that is a defect. `margin` is its evidence over the least that would have been accepted."""

    piece: Piece
    code: int
    margin: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """A method's verdict on each pixel, both as uint8: the code of its kind or 0, and a confidence up to 255."""

    labels: Array
    confidence: Array


@dataclass(frozen=True, eq=False)
class Mark:
    """One defect. Pixel centres are integers; `box` holds its first and last column and row, as (x0, y0, x1, y1).

    `score` runs from 0 to 1 and ranks the marks of one method. It is not a probability.
    """

    kind: str
    outline: Array
    box: tuple[int, int, int, int]
    score: float


@dataclass(frozen=True, eq=False)
class Findings:
    """`labels` is 0 on sound concrete, and elsewhere 1 + the index in KINDS."""

    labels: Array
    marks: tuple[Mark, ...]
