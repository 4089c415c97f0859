"""How sizes and changes read and look. It imports the analysis, so a page loads it only once results are there."""

from html import escape

from PySide6.QtCore import Qt
from PySide6.QtGui import QPen

from damsight.analysis.change.results import Basis, DefectChange, DefectHistory, DefectState, Difference, Trend
from damsight.model.crack_classes import width_class
from damsight.model.kinds import KINDS
from damsight.reports.width_profile import WidthProfile
from damsight.reports.wording import NOTHING, at_most, difference_text, interval, size_text
from damsight.workflows.viewing.defect_views import ChangeSheet, CrackReading
from gui import theme
from gui.office.defect_table import Cell
from gui.office.scene import Figure, path_of
from gui.window_words import in_window_words

_SIGNS = {  # the most urgent first
    Trend.GROWN: "▲", Trend.NEW: "★", Trend.NOT_COMPARABLE: "?", Trend.NOT_SEEN: "∅", Trend.SHRUNK: "▼",
    Trend.REPAIRED: "✓", Trend.STABLE: "=",
}  # fmt: skip
_CHANGES = {
    True: ("Gained", theme.pen(theme.VERMILION), Qt.BrushStyle.BDiagPattern),
    False: ("Lost", theme.pen(theme.SKY), Qt.BrushStyle.HorPattern),
    None: ("Looks different", theme.pen(theme.YELLOW, 2, Qt.PenStyle.DotLine), Qt.BrushStyle.NoBrush),
}


def cells_of(sheet: ChangeSheet, defect: int) -> list[Cell]:
    history, change = sheet.histories[defect], sheet.changes.get(defect)
    trend = (f"{_SIGNS[change.trend]} {change.trend}", list(_SIGNS).index(change.trend)) if change else (NOTHING, 0)
    return [(str(defect), defect), (history.kind, history.kind), trend]


def face_html(sheet: ChangeSheet) -> str:
    texts = (_tally(sheet), *sheet.notes, *(f"⚠ {one}" for one in sheet.warnings))
    return "".join(f"<p>{escape(in_window_words(text))}</p>" for text in texts)


def _tally(sheet: ChangeSheet) -> str:
    if not sheet.histories:
        return "No defect has been entered, so there is nothing to measure. The pictures can still be compared."
    if not sheet.changes:
        return "There is no earlier epoch to compare with. Choose a defect to see its sizes."
    trends = [change.trend for change in sheet.changes.values()]
    counts = ", ".join(f"{trends.count(trend)} {trend}" for trend in _SIGNS if trend in trends)
    return f"{counts}. Choose a defect to see it close up, with its history."


def face_figures(sheet: ChangeSheet) -> list[Figure]:
    figures = []
    for defect, rings in sheet.outlines.items():
        change = sheet.changes.get(defect)
        tag = f"{defect} {_SIGNS[change.trend]}" if change else str(defect)
        figures.append(
            Figure(path_of(rings), theme.defect_pen(sheet.histories[defect].kind, "accepted", 1), tag, defect)
        )
    for gained, rings in sheet.changed_areas:
        figures.append(Figure(path_of(rings), _CHANGES[gained][1], hatch=_CHANGES[gained][2], on_top=True))
    return figures


def change_figures(change: DefectChange | None) -> list[Figure]:
    return [
        Figure(path_of([area.outline, *area.holes], unit=1), _CHANGES[area.gained][1], hatch=_CHANGES[area.gained][2])
        for area in (change.changes if change else ())
    ]


def key_of(figures: list[Figure]) -> list[tuple[str, QPen, Qt.BrushStyle]]:
    return [look for look in _CHANGES.values() if any(f.pen == look[1] and not f.tag for f in figures)]


def caption_of(state: DefectState) -> str:
    basis = "not seen" if state.picture is None else state.picture.basis
    return f"Epoch {state.epoch} · {basis}"


def history_html(history: DefectHistory, change: DefectChange | None) -> str:
    is_crack = KINDS[history.kind].is_linear
    columns = (
        (("Length", "length_mm", "mm"), ("Mean width", "width_mm", "mm"))
        if is_crack
        else (("Area", "area_mm2", "mm²"), ("Length", "length_mm", "mm"))
    )
    rows = ["<tr><th align=left>Epoch</th>" + "".join(f"<th align=right>{name}</th>" for name, *_ in columns) + "</tr>"]
    states = {state.epoch: state for state in (*([change.before] if change else ()), *history.states)}
    for epoch, state in sorted(states.items()):
        cells = [size_text(getattr(state, name), unit) for _, name, unit in columns]
        rows.append(_row(f"{epoch} ({state.date})", cells))
    if change and any(getattr(change, name) for _, name, _ in columns):
        cells = [_difference(getattr(change, name), unit) for _, name, unit in columns]
        rows.append(_row(f"{change.before.epoch} to {change.after.epoch}", cells))
    said = change.reason if change else ""
    remarks = [f"Epoch {n}: {_remark(state)}" for n, state in sorted(states.items()) if _remark(state) not in said]
    differences = " A difference is measured between the two pictures; one in brackets does not count as change."
    if is_crack and states and (last := states[max(states)]) and (width := last.max_width_mm or last.width_mm):
        remarks.append(f"Width class: {width_class(width.value, is_upper_bound=width.uncertainty is None)}.")
    remarks.append("Intervals are 95 %." + differences * bool(change))
    return (
        (f"<p>{escape(in_window_words(change.reason))}</p>" if change else "")
        + f"<table width=100% cellpadding=2>{''.join(rows)}</table>"
        + f"<p style='color: {theme.MUTED}'>{'<br>'.join(map(escape, remarks))}</p>"
    )


def stored_profiles(states: list[DefectState]) -> list[WidthProfile]:
    """Of the later epoch alone, since each epoch counts along the crack from its own tip."""
    return [
        WidthProfile(f"Epoch {state.epoch}", line.along_mm, line.widths_mm, line.width_uncertainties_mm)
        for state in states
        for line in state.cracks[:1]
    ][-1:]


def traced_profiles(reading: CrackReading) -> list[WidthProfile]:
    return [
        WidthProfile(
            f"Epoch {epoch}", *(a.tolist() for a in (crack.along_mm, crack.widths_mm, crack.width_uncertainties_mm))
        )
        for epoch, crack in reading.cracks.items()
    ]


def reading_text(reading: CrackReading) -> str:
    parts = {epoch: f"no width, {lack}" for epoch, lack in reading.lacks.items()}
    for epoch, crack in reading.cracks.items():
        width = interval(crack.median_width_mm, crack.median_width_uncertainty_mm)
        width = {"bound": f"≤ {at_most(crack.median_width_mm)}", "estimate": f"≈ {width}"}.get(crack.quality, width)
        parts[epoch] = f"median width {width} mm over {crack.length_mm:.0f} mm"
    sentences = [f"Epoch {epoch}: {parts[epoch]}." for epoch in sorted(parts)]
    if change := reading.change:
        known = change.widening_mm is not None and change.uncertainty_mm is not None
        how = (
            f"{interval(change.widening_mm or 0, change.uncertainty_mm or 0, signed=True)} mm"
            if known
            else change.reason
        )
        sentences.append(f"{change.verdict.capitalize()}: {how}.")
    return " ".join(sentences)


def _row(heading: str, cells: list[str]) -> str:
    return f"<tr><td>{heading}</td>{''.join(f'<td align=right>{cell}</td>' for cell in cells)}</tr>"


def _difference(difference: Difference | None, unit: str) -> str:
    text = difference_text(difference, unit)
    return text if difference is None else f"<b>{text}</b>" if difference.significant else f"({text})"


def _remark(state: DefectState) -> str:
    is_coarse = state.length_mm is not None and state.length_mm.basis == Basis.OVERVIEW
    return state.remark or "Measured in the overview only." * is_coarse
