"""What a defect measures in each epoch, and how it changed between two. `asdict` and `str` on the paths make JSON.

Every `uncertainty` is the half-width of a 95 % interval. A place on a defect's plane is (right, up) in millimetres from
the plane's origin, and is the same spot of the face in every epoch. A place in the grid is (east, north, height) in
metres.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from damsight.model.loads import Load

Place = tuple[float, float]
GridPoint = tuple[float, float, float]


class Trend(StrEnum):
    """One of `new`, `grown`, `stable`, `shrunk`, `repaired`, `not seen` and `not comparable`."""

    NEW = "new"  # its place was seen before, without it
    GROWN = "grown"
    STABLE = "stable"  # any change lies within its uncertainty
    SHRUNK = "shrunk"
    REPAIRED = "repaired"  # its place was seen again, without it
    NOT_SEEN = "not seen"  # one of the epochs does not show the place, or too coarsely for this defect
    NOT_COMPARABLE = "not comparable"  # the pictures allow no verdict, or only a dense scan shows it


class Basis(StrEnum):
    """What a figure or a picture rests on: `close-ups`, `overview`, `estimate`, `upper bound` or `drawn`."""

    CLOSE_UPS = "close-ups"
    OVERVIEW = "overview"  # the overview camera, whose pixels are 11 times as large
    ESTIMATE = "estimate"  # a crack that is narrower than three pixels, judged by how much light it takes
    UPPER_BOUND = "upper bound"  # the truth is no larger, and may be much smaller
    DRAWN = "drawn"  # the operator's outline, where no picture gives a better one


@dataclass(frozen=True)
class Size:
    """A measure, in the unit that the field which holds it names."""

    value: float
    uncertainty: float | None
    """Half of a 95 % interval; None for an upper bound."""
    basis: Basis


@dataclass(frozen=True)
class Difference:
    """After less before, in the unit that the field which holds it names."""

    value: float
    uncertainty: float
    """Half of a 95 % interval."""
    significant: bool
    """Whether it counts as change. That takes more than the uncertainty, or one stable defect in 20 would have one."""
    detectable: float
    """A change of up to this size could have gone unnoticed."""


@dataclass(frozen=True)
class Picture:
    """A JPEG for looking at, true to scale on the defect's plane. What was not seen is plain grey."""

    file: Path
    width_px: int
    height_px: int
    pixel_mm: float
    left_mm: float
    top_mm: float
    """With `left_mm`, the place of the top left corner. A place lies (right - left_mm, top_mm - up) from there."""
    basis: Basis
    """Close-ups or overview."""


@dataclass(frozen=True)
class CrackLine:
    """One branch of a crack. Its widths belong to the places of its path, one each; None where it cannot be told."""

    path: tuple[Place, ...] = field(repr=False)
    """(right, up) in millimetres on the defect's plane."""
    along_mm: tuple[float, ...] = field(repr=False)
    """From the start of the path."""
    widths_mm: tuple[float | None, ...] = field(repr=False)
    width_uncertainties_mm: tuple[float | None, ...] = field(repr=False)
    grid_path: tuple[GridPoint, ...] = field(default=(), repr=False)
    """(east, north, height) in metres."""


@dataclass(frozen=True)
class DefectState:
    """A defect in one epoch. All sizes are None where it was not seen, or is not there."""

    epoch: int
    date: str
    """Of the epoch's start, as 2026-05-31, in UTC."""
    area_mm2: Size | None = None
    """A crack's is its length times its mean width."""
    length_mm: Size | None = None
    """Along a crack and all its branches; for any other defect, the largest distance across it."""
    width_mm: Size | None = None
    """A crack's mean width; for any other defect, its extent across its length."""
    max_width_mm: Size | None = None
    """Of a crack."""
    direction_gon: float | None = None
    """Of a crack: 0 is level and 100 plumb, counted anticlockwise up to 200."""
    outlines: tuple[tuple[Place, ...], ...] = field(default=(), repr=False)
    """As measured, or else the register's: (right, up) in millimetres on the defect's plane."""
    cracks: tuple[CrackLine, ...] = ()
    """The longest branch first."""
    picture: Picture | None = None
    """Nothing is drawn on it. It has the same raster in every epoch."""
    remark: str = ""
    """Why a size is missing or rough, as a sentence."""


@dataclass(frozen=True)
class DefectHistory:
    """One defect through the epochs."""

    defect: int
    kind: str
    states: tuple[DefectState, ...]
    """One for each epoch from that of its first entry on, oldest first."""


@dataclass(frozen=True)
class History:
    """The defects of a project through its epochs."""

    defects: tuple[DefectHistory, ...]
    """All that are not masked, by id."""
    warnings: tuple[str, ...]
    loads: tuple[Load, ...] = ()
    """Of the same epochs."""


@dataclass(frozen=True)
class ChangedArea:
    """One piece of the face that changed, on or beside a defect."""

    defect: int
    area_mm2: float
    """Where a crack has widened, it is the area of the widening, and the outline is that of the whole stretch."""
    area_uncertainty_mm2: float
    """Half of a 95 % interval."""
    gained: bool | None
    """True where the defect has spread, False where it has receded, and None where only the look has changed."""
    outline: tuple[Place, ...] = field(repr=False)
    """(right, up) in millimetres on the defect's plane."""
    grid_outline: tuple[GridPoint, ...] = field(repr=False)
    """(east, north, height) in metres."""
    holes: tuple[tuple[Place, ...], ...] = field(default=(), repr=False)
    """The growth round a stain is a ring."""
    grid_holes: tuple[tuple[GridPoint, ...], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class DefectChange:
    """What became of one defect between two epochs. A difference that could not be measured is None."""

    defect: int
    kind: str
    trend: Trend
    reason: str
    """For the engineer. Its first sentence is the finding, and any others are notes on it."""
    before: DefectState
    after: DefectState
    """The two pictures and `picture` have one raster."""
    area_mm2: Difference | None = None
    length_mm: Difference | None = None
    width_mm: Difference | None = None
    """A crack's is the mean over the places that both epochs show, or over the one stretch that changed.

    Like the other two, it is measured between the pictures, and need not be the difference of the two sizes.
    """
    changes: tuple[ChangedArea, ...] = ()
    picture: Picture | None = None
    """The later picture, with gains in red, losses in blue, and other change in yellow."""


@dataclass(frozen=True)
class FaceComparison:
    """On how much of a face two epochs were compared pixel by pixel. All areas are 0 if one epoch lacks the face."""

    face: str
    summary: str
    """In words, with the places that were not compared."""
    area_m2: float = 0.0
    compared_m2: float = 0.0
    """In the overview."""
    swept_m2: float = 0.0
    """In the later epoch."""
    swept_compared_m2: float = 0.0
    """The part of that which the earlier epoch's telescope images show too."""
    defects: tuple[int, ...] = ()
    """The entries at which it has changed."""
    not_entered: tuple[str, ...] = ()
    """The locations of changes that have no entry, as when another epoch than the one before is compared with."""


@dataclass(frozen=True)
class EpochComparison:
    """What became of the defects of a project between two epochs."""

    before: int
    """The number of the earlier epoch."""
    after: int
    defects: tuple[DefectChange, ...]
    """All that were entered by then and are not masked, by id."""
    changes: tuple[ChangedArea, ...]
    """Those of all defects."""
    total_area_mm2: float
    """The sum of their areas, gained or lost."""
    warnings: tuple[str, ...]
    faces: tuple[FaceComparison, ...] = ()
