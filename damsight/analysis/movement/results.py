"""What a comparison of positions finds. Each interval is half the width of a 95 % interval."""

from dataclasses import dataclass, field

from damsight.model.loads import Load
from geometry.arrays import Array

Z_95 = 1.96


@dataclass(frozen=True, kw_only=True)
class PointMovement:
    """How one prism has moved."""

    id: str
    east: float
    north: float
    height: float
    """With `east` and `north`, roughly where it is, in the grid."""
    east_mm: float
    north_mm: float
    height_mm: float
    east_interval_mm: float
    north_interval_mm: float
    height_interval_mm: float
    radial_mm: float | None
    """Level, square to the face, and towards the viewer. None where the face's line is not known."""
    tangential_mm: float | None
    """Along the face, to the viewer's right."""
    radial_interval_mm: float | None
    tangential_interval_mm: float | None
    total_mm: float
    significant: bool
    """By a test of all three components together, which one unmoved prism in forty fails."""


@dataclass(frozen=True)
class BlockMovement:
    """How one block has moved, towards the viewer. The figures are None if no measurement lies on it."""

    name: str
    outward_mm: float | None
    interval_mm: float | None
    significant: bool


@dataclass(frozen=True, eq=False)
class FaceMovement:
    """How a face has moved, square to itself. A slide along it does not show."""

    name: str
    outward_mm: float
    """The mean over the face, towards the viewer."""
    interval_mm: float
    significant: bool
    source: str
    """`shots` or `dense scans`: what the later epoch has."""
    blocks: tuple[BlockMovement, ...]
    _samples: Array = field(repr=False)
    """(n, 3): along the face, grid height, and millimetres outward."""
    _outline: list[Array] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Movement:
    """How the structure has moved from one epoch to another."""

    before: int
    after: int
    points: tuple[PointMovement, ...]
    faces: tuple[FaceMovement, ...]
    moved_references: tuple[PointMovement, ...]
    """The control points that did not stay where they were, and were left out."""
    scale_ppm: float | None
    """By how much the later distances were too long, as the references show. It has been taken out."""
    loads: tuple[Load, Load]
    findings: tuple[str, ...]
    """A sentence for each significant movement."""
    alarms: tuple[str, ...]
    """Those of them that are over a threshold."""
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DisplacementHistory:
    """Every finished round. A point counts from its own first round, and is NaN where it was not measured."""

    ids: tuple[str, ...]
    times: Array
    """(rounds,) datetime64 in UTC."""
    mm: Array
    """(rounds, points, 3): East, North and Height."""
    interval_mm: Array
    loads: dict[str, Array]
    """`reservoir_m`, `tailwater_m`, `air_c` and `concrete_c` at each round."""
