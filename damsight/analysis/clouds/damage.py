"""Hollows, bulges and cracks in a cloud."""

import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from damsight.analysis.clouds.maps import draw_map, unrolling
from damsight.analysis.clouds.outputs import Picture, Sheet, Table, write_outputs
from damsight.analysis.clouds.registering import Entered, enter_damage, find_on_face
from damsight.analysis.clouds.source import CloudSource, load_source
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from db.files import write_atomically
from geometry.arrays import Array
from geometry.cloud.damage import CloudDefect, Damage, DamageSettings
from geometry.grid import Grid

Place = tuple[float, float, float]

_COLUMNS = ("id", "kind", "east", "north", "height", "length_m", "width_m", "depth_m", "area_m2", "volume_m3")
_LAYER_COLOURS = {"hollow": 1, "bulge": 5, "crack": 6}
_METRES = 6
_MOST_LABELLED = 60


@dataclass(frozen=True, eq=False)
class DamageResult:
    values: dict[str, Any]
    """What `--json` prints. Places are in the user's coordinates, in metres."""
    damage: Damage
    """Its places are in the frame of `source.points`."""
    source: CloudSource
    sheet: Sheet
    files: tuple[Path, ...]


def cloud_damage(
    path: str | Path,
    settings: DamageSettings | None = None,
    *,
    instrument: Place | None = None,
    labels: str | Path | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> DamageResult:
    """`path` is a cloud file or a project. `instrument` is any place in front of the surface, in metres.

    `labels` names a .npy file for one boolean a point, in the order of the cloud.
    """
    if labels is not None and Path(labels).resolve() == Path(path).resolve():
        raise ProjectError(f"The labels would replace {path}, which they are made from. Choose another file.")
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    damage = damage_in(source, settings, instrument, reporter)
    if labels is not None:
        _write_labels(Path(labels), damage.labels)
    defects = [described(number, defect, source.grid) for number, defect in enumerate(damage.defects, 1)]
    entered = enter_damage(source, damage, reporter)
    for row, entry in zip(defects, entered.ids, strict=False):
        row["register_id"] = entry
    sheet = _sheet(damage, defects, entered)
    fields = {"depth_mm": 1000 * damage.depth, "defect": damage.numbers, "confidence": damage.confidence}
    others = {"outlines.dxf": _dxf(damage.defects, source.grid)}
    files = write_outputs(source, sheet, [depth_map(source, damage)], fields, out=out, others=others, reporter=reporter)
    values = {
        "defects": defects,
        "points": len(damage.labels),
        "damaged_points": int(damage.labels.sum()),
        **{
            key: round(getattr(damage, key), 5)
            for key in ("spacing_m", "noise_m", "smallest_width_m", "smallest_depth_m")
        },
        "outside_known": damage.outside_known,
        "settings": asdict(damage.settings),
        "notes": [*source.notes, *sheet.notes],
        "warnings": reporter.warnings,
    }
    return DamageResult(values, damage, source, sheet, files)


def damage_in(
    source: CloudSource, settings: DamageSettings | None, instrument: Place | None, reporter: Reporter
) -> Damage:
    reporter.say(f"Looking for damage in {source.name}")
    viewpoints = source.viewpoints() if instrument is None else source.grid.to_project(instrument)
    return find_on_face(source, settings, viewpoints, reporter)


def described(number: int, defect: CloudDefect, grid: Grid) -> dict[str, Any]:
    east, north, height = grid.to_grid(defect.centre).round(3).tolist()
    digits = {"length_m": 4, "width_m": 4, "depth_m": 5, "area_m2": 6, "volume_m3": 9, "confidence": 2}
    sizes = {key: round(float(getattr(defect, key)), places) for key, places in digits.items()}
    place = {"id": number, "kind": defect.kind, "east": east, "north": north, "height": height}
    return place | sizes | {"cut_off": defect.cut_off}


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


def _sheet(damage: Damage, defects: list[dict[str, Any]], entered: Entered) -> Sheet:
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
    if cut := [str(defect["id"]) for defect in defects if defect["cut_off"]]:
        notes.append(f"These reach the edge of the scan or of their face, and may be larger: {', '.join(cut)}.")
    headings = (*_COLUMNS, "confidence", *["register_id"] * bool(entered.ids))
    return Sheet(
        "damage",
        "Damage found by its shape",
        figures,
        Table(headings, [[row[key] for key in headings] for row in defects]),
        notes,
    )


def _write_labels(path: Path, labels: Array) -> None:
    encoded = io.BytesIO()
    np.save(encoded, labels)
    try:
        write_atomically(path, encoded.getvalue())
    except OSError as error:
        raise ProjectError(f"Cannot write {path}: {error.strerror}. Choose another file for the labels.") from error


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
