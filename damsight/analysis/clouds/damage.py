"""Hollows, bulges and cracks in a cloud."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from damsight.analysis.clouds.registering import find_on_face
from damsight.analysis.clouds.results import CloudResult
from damsight.analysis.clouds.source import CloudSource
from damsight.progress import Reporter
from geometry.arrays import Array
from geometry.cloud.damage import CloudDefect, Damage, DamageSettings
from geometry.grid import Grid

Place = tuple[float, float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapeDefect:
    """A defect that shows in the shape of a cloud. Its sizes are taken along the sound surface."""

    id: int
    kind: str
    """`hollow`, `bulge` or `crack`. The outline, width and area of a crack are those of the zone round it."""
    east: float
    north: float
    height: float
    length_m: float
    width_m: float
    depth_m: float
    """Never negative: of a bulge, its height."""
    area_m2: float
    volume_m3: float
    confidence: float
    """From 0 to 1. It ranks defects, and is no probability."""
    cut_off: bool
    """It reaches the edge of the scan or of its face, and may be larger."""
    register_id: int | None = None
    """Its entry in the project's register, if it has one."""
    drawn: bool = False
    """It was measured inside an outline that was given."""
    reason: str | None = None
    """Of one that is not classified: why it is no clear defect."""
    outline: Array = field(repr=False)
    """(n, 3): East, North and Height on the sound surface. The first corner is not repeated."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudDamage(CloudResult):
    """The damage in a cloud."""

    defects: tuple[ShapeDefect, ...]
    """Largest first."""
    unclassified: tuple[ShapeDefect, ...]
    """All else that departs from the sound surface, each with its `reason`. Their ids follow those of the defects."""
    points: int
    damaged_points: int
    spacing_m: float
    noise_m: float
    smallest_width_m: float
    """With `smallest_depth_m`: the smallest hollow that is sure to be listed, where spacing and noise are typical."""
    smallest_depth_m: float
    """It holds for hollows up to 1 m wide, or as wide as `detection_limits` go."""
    detection_limits: tuple[tuple[float, float], ...]
    """Pairs of metres: a hollow up to that width is listed from that depth. Unevenness hides wide ones first."""
    outside_known: bool
    """False if the outside was inferred from the shape. A note then says how."""
    settings: DamageSettings
    """With what was chosen from the cloud filled in."""
    labels: Array
    """For each point that `read_cloud` gives, in its order: whether it lies in one of the `defects`."""
    depths_m: Array
    """For each point: how far it lies below the sound surface. NaN where none was found."""


def damage_in(
    source: CloudSource,
    settings: DamageSettings | None,
    instrument: Place | None,
    reporter: Reporter,
    outlines: Sequence[Array] = (),
) -> Damage:
    """`outlines` are (m, 3) corners in the frame of the source's points."""
    reporter.say(f"Looking for damage in {source.name}")
    viewpoints = source.viewpoints() if instrument is None else source.grid.to_project(instrument)
    return find_on_face(source, settings, viewpoints, outlines, reporter)


def described(number: int, defect: CloudDefect, grid: Grid, register_id: int | None = None) -> ShapeDefect:
    east, north, height = grid.to_grid(defect.centre).round(3).tolist()
    return ShapeDefect(
        id=number,
        kind=defect.kind,
        east=east,
        north=north,
        height=height,
        length_m=round(float(defect.length_m), 4),
        width_m=round(float(defect.width_m), 4),
        depth_m=round(float(defect.depth_m), 5),
        area_m2=round(float(defect.area_m2), 6),
        volume_m3=round(float(defect.volume_m3), 9),
        confidence=round(float(defect.confidence), 2),
        cut_off=defect.cut_off,
        register_id=register_id,
        drawn=defect.drawn,
        reason=defect.reason,
        outline=grid.to_grid(defect.outline),
    )
