"""The plan of the face for the owner's CAD drawing: unrolled, and in 3D in the grid."""

import textwrap
from pathlib import Path

import numpy as np
import shapely

from damsight.model.faces import suffix_of
from damsight.model.kinds import kinds_to_show
from damsight.model.records import assessment_of
from damsight.outputs import write_outputs
from damsight.reports.division_lines import division_lines
from damsight.reports.dxf_sheet import DASHED, DxfSheet
from damsight.reports.labels import place_labels
from damsight.reports.register import Entry, Standing
from damsight.reports.sources import Sources
from geometry.arrays import Array

_PAPER_MM, _TEXT_MM = (400, 280), 1.2  # plotted on A1, the text is twice as high
_INK, _GREY = 7, 8

_CHANGE_LAYERS = {True: "CHANGE_GAINED", False: "CHANGE_LOST", None: "CHANGE_OTHER"}
_LAYERS = {
    "OUTLINE": _INK, "BLOCKS": _GREY, "LEVELS": _GREY, "CRACK_LINES": _INK, "CHANGE_GAINED": 10, "CHANGE_LOST": 150,
    "CHANGE_OTHER": 42, "NOT_COVERED": _GREY, "MASKED": _GREY, "LABELS": _INK, "NOTES": _GREY, "TITLE": _INK,
}  # fmt: skip
_NOTE_COLUMNS = 60


def write_plans(sources: Sources, folder: Path) -> list[Path]:
    low, high = np.reshape(sources.mesh.region.bounds, (2, 2))
    metres_per_mm = float(np.max((high - low) / _PAPER_MM))
    text_m, labels = _TEXT_MM * metres_per_mm, _placed_labels(sources, metres_per_mm)
    files = {}
    stem, unrolled = f"plan{suffix_of(sources.project)}", f"along the face and {sources.mesh.frame.second_axis.lower()}"
    for name, axes in ((f"{stem}.dxf", unrolled), (f"{stem}-3d.dxf", "East, North and Height")):
        sheet = DxfSheet(sources.mesh, sources.project.grid, axes != unrolled, text_m)
        for layer, colour in _LAYERS.items():
            sheet.add_layer(layer, colour)
        for kind in kinds_to_show(entry.kind for entry in sources.register.defects):
            sheet.add_layer(_layer_of(kind.name), kind.dxf_colour, kind.colour)
        _draw_face(sheet, sources, text_m)
        for entry, (box, leader) in zip(sources.register.defects, labels, strict=True):
            _draw_defect(sheet, sources, entry)
            _draw_label(sheet, entry, box, leader, text_m)
        since = f" Changes are since epoch {sources.since}." if sources.since else ""
        done = "Surveyed" if sources.is_dated(sources.epoch) else "Imported"
        key = f"Metres: {axes}. {done} {sources.epoch.started:%Y-%m-%d}.{since} "
        key += "Dashed, or marked auto or candidate: not reviewed by a person."
        sheet.text("TITLE", sources.title, (low[0], low[1] - 8 * text_m), 2.5)
        sheet.text("TITLE", key, (low[0], low[1] - 12 * text_m), 1.5)
        files[folder / name] = sheet.encoded()
    return write_outputs(files)


def _layer_of(kind: str) -> str:
    return f"DEFECT_{kind.upper()}"


def _draw_face(sheet: DxfSheet, sources: Sources, text_m: float) -> None:
    region, lines = sources.mesh.region, division_lines(sources)
    sheet.region("OUTLINE", region)
    sheet.region("NOT_COVERED", sources.coverage.unseen.region, hatched=True)
    for joint in lines.joints:
        sheet.line("BLOCKS", np.array(joint.coords))
    for name, start, end in lines.blocks:
        sheet.text("BLOCKS", name, ((start + end) / 2, region.bounds[3] + 2 * text_m), 1.5, centred=True)
    for name, height, parts in lines.levels:
        for part in parts:
            sheet.line("LEVELS", np.array(part.coords))
        sheet.text("LEVELS", name, (max(part.bounds[2] for part in parts) + text_m, height), 1.5)
    for entry in sources.register.masked:
        sheet.line_through("MASKED", np.array(entry.observation.outline), closed=True)


def _draw_defect(sheet: DxfSheet, sources: Sources, entry: Entry) -> None:
    linetype = "BYLAYER" if entry.standing == Standing.ACCEPTED else DASHED
    sheet.line_through(_layer_of(entry.kind), np.array(entry.observation.outline), closed=True, linetype=linetype)
    to_project = sources.project.grid.to_project
    for change in entry.change.changes if entry.change else ():
        for ring in filter(None, (change.grid_outline, *change.grid_holes)):
            sheet.line_through(_CHANGE_LAYERS[change.gained], to_project(ring), closed=True)
    for path in filter(None, (crack.grid_path for crack in entry.state.cracks)):
        sheet.line_through("CRACK_LINES", to_project(path))


def _label(entry: Entry) -> str:
    doubt = {Standing.AUTOMATIC: " (auto)", Standing.CANDIDATE: " (candidate)"}.get(entry.standing, "")
    return f"{entry.id} {entry.kind}{f', {entry.trend}' if entry.trend else ''}{doubt}"


def _placed_labels(sources: Sources, metres_per_mm: float) -> list[tuple[Array, Array]]:
    entries = sources.register.defects
    regions = [sources.smooth.region_of(entry.observation.outline) for entry in entries]
    # A leader that touched a crack would look like more of it.
    marks = [shapely.transform(region, lambda places: places / metres_per_mm).buffer(0.6) for region in regions]
    sizes = _TEXT_MM * np.array([(0.75 * len(_label(entry)), 1.5) for entry in entries]).reshape(-1, 2)
    frame = np.array(sources.mesh.region.bounds) / metres_per_mm + (-20, -5, 20, 0)
    return [(box * metres_per_mm, leader * metres_per_mm) for box, leader in place_labels(marks, sizes, tuple(frame))]


def _draw_label(sheet: DxfSheet, entry: Entry, box: Array, leader: Array, text_m: float) -> None:
    sheet.text("LABELS", _label(entry), (box[:2] + box[2:]) / 2, centred=True)
    if np.ptp(leader, axis=0).any():
        sheet.line("LABELS", leader)
    notes = [
        *(f"{name}: {text}" for name, text in assessment_of(entry.observation)),
        *entry.observation.note.splitlines(),
    ]
    lines = [part for line in notes for part in textwrap.wrap(line, _NOTE_COLUMNS)]
    for number, line in enumerate(lines):
        sheet.text("NOTES", line, (box[0], box[1] - (0.6 + 1.1 * number) * text_m), 0.7)
