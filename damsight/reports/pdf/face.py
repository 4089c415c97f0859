"""The chapter with the face's orthophoto and its numbered defects, on as many sheets as keep the labels legible."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from damsight.analysis.change.results import Trend
from damsight.analysis.ortho.files import face_paths
from damsight.model.faces import title_of
from damsight.model.kinds import KINDS, USUAL_KINDS, Kind, kinds_to_show
from damsight.reports.coverage_picture import plan_figure, stations_of
from damsight.reports.labels import place_labels
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents, anchor_of
from damsight.reports.pdf.drawing import GREY, INK, WHITE, VectorDrawing, box, scale_to_fit, text_width
from damsight.reports.pdf.face_map import LEFT, FaceMap
from damsight.reports.pictures import encode_figure
from damsight.reports.register import Entry, Standing
from damsight.words import capitalised
from geometry.arrays import Array
from imaging.ortho.geotiff import read_overview
from imaging.raster import Raster, polygons

_LEGEND_ROW_MM = 5
_SIGNS = {
    Trend.NEW: "+", Trend.GROWN: "▲", Trend.SHRUNK: "▼", Trend.REPAIRED: "✓", Trend.NOT_SEEN: "?",
    Trend.NOT_COMPARABLE: "?",
}  # fmt: skip
_LANDSCAPE_MM, _PORTRAIT_MM = np.array([242.0, 120.0]), np.array([155.0, 190.0])
_CLEAR_MM, _LEAST_FRAME_MM = 5, 60
_MOST_LABELS, _LABEL_MM = 50, 3.4
_ZOOMS = (1.5, 2, 3, 4, 6, 9, 13, 20, 30, 50)
_PICTURE_PX = 8192
_BYTES_FOR_ONE, _BYTES_FOR_ALL = 1_500_000, 8_000_000


def face_chapters(contents: Contents) -> list[b.Chapter]:
    chapters = [_chapter(face) for face in contents.faces]
    stations = stations_of(contents.project, contents.epoch)
    if len(contents.project.faces()) < 2 and len(stations) < 2:
        return chapters
    plan = encode_figure(plan_figure(contents.project, contents.epoch), "png")
    rows = [[str(number), *(f"{value:.3f}" for value in at)] for number, at in enumerate(stations, 1)]
    blocks = [b.picture(plan, "The outlines from above, and with the stations of this epoch.", 90)]
    blocks += [b.table(("Station", "East (m)", "North (m)", "Height (m)"), rows, "Lrrr")] * bool(rows)
    return [b.Chapter("Faces and stations", blocks), *chapters]


def _chapter(contents: Contents) -> b.Chapter:
    title, key = capitalised(title_of(contents.project)), contents.project.face.id
    entries, picture = contents.register.defects, _orthophoto(contents)
    low, high = np.reshape(contents.mesh.region.bounds, (2, 2))
    landscape = bool(high[0] - low[0] > high[1] - low[1])
    room = _LANDSCAPE_MM if landscape else _PORTRAIT_MM
    regions = {entry.id: contents.smooth.region_of(entry.observation.outline) for entry in entries}

    def sheet(middle: Array, size: Array, scale: float, sheets: int = 1) -> FaceMap:
        frame = np.maximum(size * 1000 / scale + 2 * _CLEAR_MM, _LEAST_FRAME_MM)
        drawn = FaceMap(contents, middle, frame, scale, room[0] + LEFT)
        if picture:
            drawn.orthophoto(*picture, min(_BYTES_FOR_ONE, _BYTES_FOR_ALL // sheets))
        drawn.shape(drawn.on_paper(contents.coverage.unseen.region), colour=GREY, hatch="rising")
        drawn.bearings()
        _legend(drawn, contents)
        return drawn

    whole = sheet((low + high) / 2, high - low, scale_to_fit(high - low, room - 2 * _CLEAR_MM))
    source = (
        f"Orthophoto of epoch {contents.epoch.number}" if picture else "This epoch has no overview images. The face"
    )
    scale_note = "It is true to scale on the slope." if contents.mesh.frame.slope else "What slopes appears shortened."
    caption = f"{source}, unrolled and seen from in front. {scale_note}"
    caption += " Each ring lies just outside its defect."
    caption += " No block joints have been entered." * (not contents.divisions.blocks)
    if len(entries) <= _MOST_LABELS:
        _mark(whole, contents, regions, entries)
        return b.Chapter(title, [whole.block(caption)], landscape)

    neighbours = "A ring without a label has it on a neighbouring sheet."
    blocks, (scale, cell, parts) = [], _parts(entries, regions, low, high, room - 2 * _CLEAR_MM)
    _mark(whole, contents, regions, ())
    for number, ((row, column), labelled) in enumerate(sorted(parts.items()), 1):
        corner = np.array([low[0], high[1]]) + cell * (column, -row)
        part = sheet(corner + cell * (0.5, -0.5), (room - 2 * _CLEAR_MM) * scale / 1000, scale, len(parts))
        _mark(part, contents, regions, labelled)
        blocks += [b.page(f"Sheet {number} of {len(parts)}", anchor=f"sheet-{key}-{number}"), part.block(neighbours)]
        left, top = whole.paper(corner)
        whole.lines([box(left, top, *(cell * 1000 / whole.scale))], width=0.3, halo=True)
        whole.lines([box(left, top, 4.5, 4)], fill=WHITE)
        whole.text(str(number), (left + 2.25, top + 2), bold=True, link=f"sheet-{key}-{number}")
    return b.Chapter(title, [whole.block(f"{caption} The numbered sheets label them."), *blocks], landscape)


def _orthophoto(contents: Contents) -> tuple[Array, Raster] | None:
    if contents.face is None:
        return None
    picture, shrink = read_overview(face_paths(contents.project, contents.epoch.number)[1], _PICTURE_PX)
    return picture, replace(contents.face[1], pixel_m=contents.face[1].pixel_m * shrink)


def _parts(
    entries: Sequence[Entry], regions: dict[int, shapely.Geometry], low: Array, high: Array, room: Array
) -> tuple[float, Array, dict[tuple[int, int], list[Entry]]]:
    """The least enlargement that leaves no sheet crowded: its scale, a sheet's size, and the defects by sheet."""
    spots = shapely.get_coordinates([_main_part(regions[entry.id]).representative_point() for entry in entries])
    for zoom in _ZOOMS:
        counts = np.ceil((high - low) * 1000 / scale_to_fit((high - low) / zoom, room) / room)
        cell, parts = (high - low) / counts, defaultdict(list)
        cells = np.clip((spots - (low[0], high[1])) * (1, -1) // cell, 0, counts - 1).astype(int).tolist()
        for entry, (column, row) in zip(entries, cells, strict=True):
            parts[row, column].append(entry)
        if max(map(len, parts.values())) <= _MOST_LABELS:
            break
    return scale_to_fit(cell, room), cell, parts


def _main_part(region: shapely.Geometry) -> shapely.Geometry:
    return next(iter(polygons(region)), region)


def _mark(drawn: FaceMap, contents: Contents, regions: dict[int, shapely.Geometry], labelled: Sequence[Entry]) -> None:
    frame, rings = shapely.box(*drawn.frame), {}
    for entry in contents.register.defects:
        if (region := drawn.on_paper(regions[entry.id])).intersects(frame) or entry in labelled:
            rings[entry.id] = region.simplify(0.05).buffer(0.7, quad_segs=3)
            drawn.shape(rings[entry.id], colour=KINDS[entry.kind].colour, width=0.35, halo=True)
    texts = [f"{e.id} {KINDS[e.kind].key} {_SIGNS.get(e.trend or Trend.STABLE, '')}".strip() for e in labelled]
    sizes = np.array([(text_width(text, bold=True) + 1.6, _LABEL_MM) for text in texts]).reshape(-1, 2)
    marks = [_main_part(rings[entry.id]) for entry in labelled]
    placed = place_labels([mark & frame or mark for mark in marks], sizes, drawn.frame, list(rings.values()))
    drawn.lines([leader for _, leader in placed], width=0.25, halo=True)
    for entry, text, (bounds, _) in zip(labelled, texts, placed, strict=True):
        urgent = entry.id in contents.attention
        link = anchor_of(entry) if entry.id in contents.with_page else None
        _label(drawn, text, bounds, urgent, entry.standing == Standing.CANDIDATE, link)


def _label(
    drawn: VectorDrawing, text: str, bounds: Array, urgent: bool, candidate: bool, link: str | None = None
) -> None:
    edge = [box(*bounds[:2], *(bounds[2:] - bounds[:2]))]
    drawn.lines(edge, None if candidate else INK, 0.15, fill=INK if urgent else WHITE)
    if candidate:
        drawn.lines([box(*bounds[:2] - 0.3, *(bounds[2:] - bounds[:2] + 0.6))], INK, 0.2, dash="dashed", halo=True)
    drawn.text(text, (bounds[:2] + bounds[2:]) / 2, colour=WHITE if urgent else INK, bold=True, link=link)


def _legend_rows(contents: Contents) -> list[list[Kind]]:
    kinds, usual = kinds_to_show(entry.kind for entry in contents.register.defects), len(USUAL_KINDS)
    return [kinds[:usual], *(kinds[first : first + 3] for first in range(usual, len(kinds), 3))]


def _legend(drawn: FaceMap, contents: Contents) -> None:
    x, y = 0.0, drawn.legend_top
    drawn.height += _LEGEND_ROW_MM * (len(_legend_rows(contents)) - 1)
    for row in _legend_rows(contents):
        for kind in row:
            x = drawn.key(f"{kind.key} {kind.name}", x, y, colour=kind.colour, width=0.35)
        x, y = 0.0, y + _LEGEND_ROW_MM
    for words, style in (("listed for attention", (True, False)), ("unreviewed candidate", (False, True))):
        _label(drawn, "1", np.array([x, y, x + 5, y + 3]), *style)
        x = drawn.key(words, x, y, colour=None)
    drawn.key("not covered", x, y, colour=GREY, hatch="rising")
    if contents.since is not None:
        signs = "+ new    ▲ grown    ▼ shrunk    ✓ repaired    ? not seen or not comparable"
        drawn.text(f"Since epoch {contents.since}:    {signs}", (0, y + 6.5), "lm")
