"""The register and the history of each defect as CSV and XLSX. No text in them can run as a formula."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from damsight.analysis.change.results import DefectState
from damsight.analysis.register.entries import ASSESSMENT
from damsight.model.records import appearance_of
from damsight.outputs import write_outputs
from damsight.reports.register import Entry
from damsight.reports.scanned import Scanned
from damsight.reports.sources import SIMULATED, Sources

Value = str | float | None
Table = list[list[Value]]

_SIZES = {"area": "mm2", "length": "mm", "width": "mm", "max_width": "mm"}
_CHANGES = ("area", "length", "width")
_SIZE_COLUMNS = [
    column
    for name, unit in _SIZES.items()
    for column in (f"{name}_{unit}", f"{name}_uncertainty_{unit}", f"{name}_basis")
]
_SCAN_COLUMNS = ("scan_shape", "scan_area_mm2", "scan_length_mm", "scan_width_mm", "scan_depth_mm", "scan_volume_l")
_REGISTER = (
    "id", "kind", "status", "trend", "location", "east", "north", "height", "epoch", "since_epoch", "first_epoch",
    *_SIZE_COLUMNS, "direction_gon", "depth_mm", *_SCAN_COLUMNS,
    *(f"{name}_change{part}_{_SIZES[name]}" for name in _CHANGES for part in ("", "_uncertainty")),
    "outline_area_m2", "close_ups", "trend_reason", "remark", "note", "simulated", "face",
    *ASSESSMENT, "direction_class", "width_class", "in_joint",
)  # fmt: skip
_HISTORY = (
    "id",
    "kind",
    "epoch",
    "date",
    *_SIZE_COLUMNS,
    "direction_gon",
    *_SCAN_COLUMNS,
    "remark",
    "note",
    "simulated",
    *ASSESSMENT,
)
_ABOUT = (
    "Each uncertainty is the half-width of a 95 % interval. A size whose basis is an upper bound has none.",
    "A change is this epoch less since_epoch. A crack's width change is taken at the places that both show.",
    "outline_area_m2 is that of the detector's outline: rough, and for a crack much too large.",
    "direction_gon is a crack's: 0 is level and 100 plumb, counted anticlockwise.",
    "width_class goes by the greatest width: fine under 1 mm, medium up to 2 mm, and wide beyond.",
    "severity, action and repaired are the inspector's, and are carried over until they are changed.",
    "depth_mm is the deepest that was measured; the true depth may be greater.",
    "Columns that begin with scan_ come from the dense scan. Of a bulge, the depth is its height.",
)
# Where the list separator is a semicolon, a spreadsheet also begins a cell after each of those and each line break.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"\x00-\x1f]*[-=+@\uff1d\uff0b\uff0d\uff20])")
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LONGEST_CELL, _CUT = 32767, " [cut: the CSV has the rest]"
_WIDEST_COLUMN = 50


def write_csv(sources: Sources, folder: Path) -> list[Path]:
    files = {}
    for name, rows in zip(("register.csv", "history.csv"), _tables(sources), strict=True):
        text = io.StringIO()
        csv.writer(text).writerows([_inert(value) for value in row] for row in rows)
        files[folder / name] = text.getvalue().encode("utf-8-sig")  # without the mark, Excel garbles umlauts
    return write_outputs(files)


def write_xlsx(sources: Sources, folder: Path) -> list[Path]:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font

    book = Workbook()
    book.remove(book.active)
    book.properties.creator, book.properties.subject = "Damsight", SIMULATED if sources.simulated else None
    about: Table = [[line] for line in (sources.title, *_ABOUT)]
    for name, rows in zip(("Register", "History", "About"), (*_tables(sources), about), strict=True):
        sheet = book.create_sheet(name + " (simulated)" * sources.simulated)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column, _escaped(value) if isinstance(value, str) else value)
                cell.alignment = Alignment(vertical="top", wrap_text=isinstance(value, str))
                if isinstance(value, str):
                    cell.data_type, cell.quotePrefix = "s", True  # so that it stays text when edited, too
        for cells in sheet.columns:
            cells[0].font = Font(bold=True)
            longest = max(len(str(cell.value or "")) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(longest, _WIDEST_COLUMN) + 4
        if rows is not about:
            sheet.freeze_panes, sheet.auto_filter.ref = "C2", sheet.dimensions
    book.save(packed := io.BytesIO())
    return write_outputs({folder / "register.xlsx": packed.getvalue()})


def _tables(sources: Sources) -> tuple[Table, Table]:
    register, simulated = sources.register, "yes" if sources.simulated else "no"
    entries = sorted((*register.defects, *register.masked), key=lambda entry: entry.id)
    return (
        [list(_REGISTER), *([*_register_row(entry), simulated, entry.face, *_inspected(entry)] for entry in entries)],
        [list(_HISTORY), *(row for entry in register.defects for row in _history_rows(entry, simulated))],
    )


def _register_row(entry: Entry) -> list[Value]:
    change, state = entry.change, entry.state
    differences = (change.area_mm2, change.length_mm, change.width_mm) if change else (None,) * len(_CHANGES)
    return [
        entry.id, entry.kind, str(entry.standing), str(entry.trend or "") or None, entry.location,
        *(round(value, 4) for value in entry.centre), state.epoch, change.before.epoch if change else None,
        entry.first_epoch, *_sizes(state), _rounded(entry.depth_mm, 0), *_scanned(entry.scan),
        *(_rounded(value) for d in differences for value in ((d.value, d.uncertainty) if d else (None, None))),
        round(entry.observation.area, 5), entry.close_ups, change.reason if change else None, state.remark or None,
        entry.observation.note or None,
    ]  # fmt: skip


def _inspected(entry: Entry) -> list[Value]:
    in_joint = "yes" if appearance_of(entry.observation).in_joint else None
    return [*(getattr(entry.observation, name) for name in ASSESSMENT), *entry.crack_classes, in_joint]


def _history_rows(entry: Entry, simulated: str) -> Iterable[list[Value]]:
    seen = {observation.epoch: observation for observation in entry.observation.defect.observations}
    scans = {scan.epoch: scan for scan in entry.scans}
    for state in entry.states:
        note, *assessment = (getattr(seen.get(state.epoch), name, None) or None for name in ("note", *ASSESSMENT))
        texts = (state.remark or None, note, simulated, *assessment)
        yield [entry.id, entry.kind, state.epoch, state.date, *_sizes(state), *_scanned(scans.get(state.epoch)), *texts]


def _sizes(state: DefectState) -> list[Value]:
    values: list[Value] = []
    for size in (state.area_mm2, state.length_mm, state.width_mm, state.max_width_mm):
        values += (_rounded(size.value), _rounded(size.uncertainty), str(size.basis)) if size else (None,) * 3
    return [*values, _rounded(state.direction_gon, 1)]


def _scanned(scan: Scanned | None) -> list[Value]:
    if scan is None:
        return [None] * len(_SCAN_COLUMNS)
    sizes = (_rounded(size, 1) for size in (scan.area_mm2, scan.length_mm, scan.width_mm, scan.depth_mm))
    return [scan.kind + ", cut off" * scan.cut_off, *sizes, _rounded(scan.volume_l)]


def _rounded(value: float | None, decimals: int = 3) -> float | None:
    return None if value is None else round(float(value), decimals)


def _inert(value: Value) -> Value:
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value


def _escaped(text: str) -> str:
    """XML cannot hold control characters, so the format spells them as _x0007_, which Excel turns back."""
    text = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(_CUT)] + _CUT
