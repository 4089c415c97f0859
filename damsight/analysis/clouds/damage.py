"""Hollows, bulges and cracks in a cloud."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from damsight.analysis.clouds.maps import draw_map, unrolling
from damsight.analysis.clouds.outputs import CloudResult, Picture, Sheet, Table, write_results
from damsight.analysis.clouds.registering import Entered, enter_damage, find_on_face
from damsight.analysis.clouds.source import INSTRUMENT, CloudSource, check_coordinates, load_source
from damsight.arguments import checks_arguments
from damsight.outputs import replacing
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from geometry.arrays import Array
from geometry.cloud.damage import CloudDefect, Damage, DamageSettings
from geometry.grid import Grid

Place = tuple[float, float, float]

_COLUMNS = ("id", "kind", "east", "north", "height", "length_m", "width_m", "depth_m", "area_m2", "volume_m3")
_LAYER_COLOURS = {"hollow": 1, "bulge": 5, "crack": 6}
_METRES = 6
_MOST_LABELLED = 60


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
    outline: Array = field(repr=False)
    """(n, 3): East, North and Height on the sound surface. The first corner is not repeated."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudDamage(CloudResult):
    """The damage in a cloud."""

    defects: tuple[ShapeDefect, ...]
    """Largest first."""
    points: int
    damaged_points: int
    spacing_m: float
    noise_m: float
    smallest_width_m: float
    """With `smallest_depth_m`: the smallest defect that could have been found, where spacing and noise are typical."""
    smallest_depth_m: float
    outside_known: bool
    """False if the outside was inferred from the shape. A note then says how."""
    settings: DamageSettings
    """With what was chosen from the cloud filled in."""
    labels: Array
    """For each point, in the order of the cloud: whether it is damaged."""
    depths_m: Array
    """For each point: how far it lies below the sound surface. NaN where none was found."""


@checks_arguments
def cloud_damage(
    path: str | Path,
    *,
    settings: DamageSettings | None = None,
    instrument: tuple[float, float, float] | None = None,
    labels: str | Path | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudDamage:
    """Finds hollows, bulges and cracks in a point cloud by their shape, and measures them.

    `path` is a cloud file, or a project, whose register then gets the defects. `epoch` is by default a project's
    latest. `unit` (m, ft, usft, cm or mm) overrides that of a file; results are always in metres. `instrument` is East,
    North and Height of any place in front of the surface, for scans that do not say where they were taken. `labels`
    names a .npy file for the result's labels. Pictures, a table and a cloud go to the folder `out`: by default into the
    project, or to NAME-damage in the current folder.
    """
    check_coordinates(instrument, INSTRUMENT)
    if labels is not None and Path(labels).resolve() == Path(path).resolve():
        raise ProjectError(f"The labels would replace {path}, which they are made from. Choose another file.")
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    damage = damage_in(source, settings, instrument, reporter)
    if labels is not None:
        _write_labels(Path(labels), damage.labels)
    entered = enter_damage(source, damage, reporter)
    entries = entered.ids or [None] * len(damage.defects)
    result = CloudDamage(
        defects=tuple(
            described(number, defect, source.grid, entry)
            for number, (defect, entry) in enumerate(zip(damage.defects, entries, strict=True), 1)
        ),
        points=len(damage.labels),
        damaged_points=int(damage.labels.sum()),
        spacing_m=round(damage.spacing_m, 5),
        noise_m=round(damage.noise_m, 5),
        smallest_width_m=round(damage.smallest_width_m, 5),
        smallest_depth_m=round(damage.smallest_depth_m, 5),
        outside_known=damage.outside_known,
        settings=damage.settings,
        labels=damage.labels,
        depths_m=damage.depth,
    )
    sheet, pictures = _sheet(damage, result.defects, entered), [depth_map(source, damage)]
    fields = {"depth_mm": 1000 * damage.depth, "defect": damage.numbers, "confidence": damage.confidence}
    others = {"outlines.dxf": _dxf(damage.defects, source.grid)}
    return write_results(result, source, sheet, pictures, fields, out=out, others=others, reporter=reporter)


def damage_in(
    source: CloudSource, settings: DamageSettings | None, instrument: Place | None, reporter: Reporter
) -> Damage:
    reporter.say(f"Looking for damage in {source.name}")
    viewpoints = source.viewpoints() if instrument is None else source.grid.to_project(instrument)
    return find_on_face(source, settings, viewpoints, reporter)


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
        outline=grid.to_grid(defect.outline),
    )


def depth_map(source: CloudSource, damage: Damage, defects: Sequence[CloudDefect] | None = None) -> Picture:
    """With the outlines of `defects`, or else of its own."""
    defects = damage.defects if defects is None else defects
    judged = np.isfinite(damage.depth)
    viewer = next((scanner for _, scanner in source.scans if scanner is not None), None)
    if viewer is None and defects:
        viewer = defects[0].centre + 10 * defects[0].normal
    unroll, names = unrolling(source.points[judged], viewer, source)
    shift = np.array(source.grid.origin[:2] if names[0].startswith("East") else (0, source.grid.origin[2]))
    outlines = [
        (str(number) if number <= _MOST_LABELLED else "", unroll(defect.outline) + shift)
        for number, defect in enumerate(defects, 1)
    ]
    typical = float(np.median([defect.depth_m for defect in defects])) if defects else 0.0
    figure = draw_map(
        unroll(source.points[judged]) + shift,
        -1000 * damage.depth[judged],
        "mm proud of the sound surface",
        title=source.name,
        axes_names=names,
        limit=float(np.ceil(1000 * max(typical, 2 * damage.smallest_depth_m))),
        outlines=outlines,
    )
    return Picture("map", "Relief of the surface, with the outlines of the defects", figure)


def _sheet(damage: Damage, defects: Sequence[ShapeDefect], entered: Entered) -> Sheet:
    figures = [
        ("Method", damage.settings.method),
        ("Spacing and noise", f"{1000 * damage.spacing_m:.1f} mm and {1000 * damage.noise_m:.1f} mm"),
        (
            "Smallest defect to be found",
            f"{1000 * damage.smallest_width_m:.0f} mm wide, {1000 * damage.smallest_depth_m:.0f} mm deep",
        ),
        ("Defects", f"{len(defects)}, covering {sum(defect.area_m2 for defect in damage.defects):.3f} m²"),
    ]
    notes = [*damage.notes, *entered.notes]
    if any(defect.kind == "crack" for defect in damage.defects):
        notes.append("The width and area of a crack are those of the zone round it, not of its opening.")
    if cut := [str(defect.id) for defect in defects if defect.cut_off]:
        notes.append(f"These reach the edge of the scan or of their face, and may be larger: {', '.join(cut)}.")
    headings = (*_COLUMNS, "confidence", *["register_id"] * bool(entered.ids))
    return Sheet("damage", "Damage found by its shape", figures, Table.of(defects, headings), notes)


def _write_labels(path: Path, labels: Array) -> None:
    with replacing(path) as unfinished, unfinished.open("wb") as file:
        np.save(file, labels)


def _dxf(defects: Sequence[CloudDefect], grid: Grid) -> bytes:
    import ezdxf

    document = ezdxf.new("R2010", units=_METRES)  # type: ignore[attr-defined]
    for kind, colour in _LAYER_COLOURS.items():
        document.layers.add(kind.upper(), color=colour)
    space = document.modelspace()
    for number, defect in enumerate(defects, 1):
        layer = {"layer": defect.kind.upper()}
        space.add_polyline3d(grid.to_grid(defect.outline).tolist(), close=True, dxfattribs=layer)
        facing = ezdxf.math.OCS(defect.normal.tolist())
        place = {"insert": facing.from_wcs(grid.to_grid(defect.centre).tolist()), "extrusion": facing.uz}
        space.add_text(str(number), height=defect.width_m / 3, dxfattribs=layer | place)
    text = io.StringIO()
    document.write(text)
    return text.getvalue().encode()
