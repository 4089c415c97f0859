"""The damage in a cloud as words, a map and a DXF file."""

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from damsight.analysis.clouds.damage import CloudDamage
from damsight.analysis.clouds.registering import Entered
from damsight.analysis.clouds.results import ResultTable, Sheet
from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.clouds.unrolling import map_origin, unrolling
from damsight.reports.clouds.files import CloudFigure
from damsight.reports.clouds.maps import draw_map
from damsight.words import counted
from geometry.cloud.damage import CloudDefect, Damage
from geometry.grid import Grid

_COLUMNS = ("id", "kind", "east", "north", "height", "length_m", "width_m", "depth_m", "area_m2", "volume_m3")
_UNCLASSIFIED = "not classified"
_LAYER_COLOURS = {"hollow": 1, "bulge": 5, "crack": 6, "unclassified": 8}
_METRES = 6
_MOST_LABELLED = 60


def depth_map(source: CloudSource, damage: Damage, defects: Sequence[CloudDefect] | None = None) -> CloudFigure:
    """With the outlines of `defects`, or else of its own. Those that are not classified get a question mark."""
    defects = (*damage.defects, *damage.unclassified) if defects is None else defects
    judged = np.isfinite(damage.depth)
    viewer = next((scanner for _, scanner in source.scans if scanner is not None), None)
    if viewer is None and defects:
        viewer = defects[0].centre + 10 * defects[0].normal
    unroll, names = unrolling(source.points[judged], viewer, source)
    shift = map_origin(names, source.grid)
    outlines = [
        (f"{number}{'?' * bool(defect.reason)}" if number <= _MOST_LABELLED else "", unroll(defect.outline) + shift)
        for number, defect in enumerate(defects, 1)
    ]
    typical = float(np.median([defect.depth_m for defect in defects if not defect.reason] or [0]))
    figure = draw_map(
        unroll(source.points[judged]) + shift,
        -1000 * damage.depth[judged],
        "mm proud of the sound surface",
        title=source.name,
        axes_names=names,
        limit=float(np.ceil(1000 * max(typical, 2 * damage.limits[0][1]))),
        outlines=outlines,
    )
    return CloudFigure("map", "Relief of the surface, with the outlines of the defects", figure)


def damage_sheet(result: CloudDamage, remarks: Sequence[str], entered: Entered) -> Sheet:
    defects, others = result.defects, result.unclassified
    by_width = {f"{1000 * depth:.0f} mm": width for width, depth in result.detection_limits}
    figures = [
        ("Method", result.settings.method),
        ("Spacing and noise", f"{1000 * result.spacing_m:.1f} mm and {1000 * result.noise_m:.1f} mm"),
        (
            "Smallest defect to be found",
            f"{1000 * result.smallest_width_m:.0f} mm wide, {1000 * result.smallest_depth_m:.0f} mm deep",
        ),
        ("Least depth by width", ", ".join(f"{depth} up to {width:.2f} m" for depth, width in by_width.items())),
        ("Defects", f"{len(defects)}, covering {sum(defect.area_m2 for defect in defects):.3f} m²"),
        (_UNCLASSIFIED.capitalize(), str(len(others))),
    ]
    notes, attention = [*remarks, *entered.notes], []
    if any(defect.kind == "crack" for defect in defects):
        notes.append("The width and area of a crack are those of the zone round it, not of its opening.")
    if cut := [str(defect.id) for defect in defects if defect.cut_off]:
        notes.append(f"These reach the edge of the scan or of their face, and may be larger: {', '.join(cut)}.")
    if deepest := max(others, key=lambda other: other.depth_m, default=None):
        attention.append(
            f"Not classified, though off the sound surface: {counted(len(others), 'place')}. Number {deepest.id} is "
            f"farthest off, by {1000 * deepest.depth_m:.0f} mm. Look at the map, and draw an outline round any defect."
        )
    headings = (*_COLUMNS, "confidence", *["register_id"] * bool(entered.ids), *["reason"] * bool(others))
    rows = [*defects, *(replace(one, kind=_UNCLASSIFIED, reason=f"{one.kind}, {one.reason}") for one in others)]
    return Sheet("damage", "Damage found by its shape", figures, ResultTable.of(rows, headings), notes, attention)


def outlines_dxf(defects: Sequence[CloudDefect], grid: Grid) -> bytes:
    import ezdxf

    document = ezdxf.new("R2010", units=_METRES)  # type: ignore[attr-defined]
    for kind, colour in _LAYER_COLOURS.items():
        document.layers.add(kind.upper(), color=colour)
    space = document.modelspace()
    for number, defect in enumerate(defects, 1):
        layer = {"layer": "UNCLASSIFIED" if defect.reason else defect.kind.upper()}
        space.add_polyline3d(grid.to_grid(defect.outline).tolist(), close=True, dxfattribs=layer)
        facing = ezdxf.math.OCS(defect.normal.tolist())
        place = {"insert": facing.from_wcs(grid.to_grid(defect.centre).tolist()), "extrusion": facing.uz}
        space.add_text(str(number), height=defect.width_m / 3, dxfattribs=layer | place)
    text = io.StringIO()
    document.write(text)
    return text.getvalue().encode()
