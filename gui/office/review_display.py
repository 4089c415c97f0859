"""How the register reads and looks in the review."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt

from damsight.model.kinds import KINDS
from damsight.words import counted
from gui import theme
from gui.office.defect_table import Cell, Column
from gui.office.scene import Figure, path_of

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry
    from damsight.workflows.review.review_sheet import ReviewSheet

COLUMNS = (
    Column("Id", 40),
    Column("Kind", 0),
    Column("Status", 122, "Candidates come first, the likeliest on top. ⚠ means that the close-ups disagree."),
    Column("Size m", 64, "The largest distance across it"),
    Column("Height", 66, "In the grid, in metres"),
)
RANK = 2


def cells_of(entry: "DefectEntry") -> list[Cell]:
    is_disputed = entry.status != "masked" and entry.second_opinion in ("doubts", "reclassifies")
    order = (list(theme.STATUSES).index(entry.status), entry.rank or math.inf)
    return [
        (str(entry.id), entry.id),
        (entry.kind, entry.kind),
        (f"{theme.STATUSES[entry.status].symbol} {entry.status}{' ⚠' * is_disputed}", order),
        (f"{entry.size_m:.2f}", entry.size_m),
        (f"{entry.height:.1f}", entry.height),
    ]


def figures_of(sheet: "ReviewSheet", with_earlier: bool) -> list[Figure]:
    figures = [Figure(path_of(sheet.face), theme.pen(theme.LINE, 1))]
    for shape in sheet.earlier if with_earlier else ():
        line = Qt.PenStyle.DotLine if shape.status == "masked" else Qt.PenStyle.DashDotLine
        figures.append(Figure(path_of(shape.rings), theme.pen(theme.SKY, 1.5, line)))
    for number, entry in sheet.entries.items():
        tag = f"{number} {KINDS[entry.kind].key} {theme.STATUSES[entry.status].symbol}"
        figures.append(
            Figure(path_of(sheet.shapes[number].rings), theme.defect_pen(entry.kind, entry.status, 1.5), tag, number)
        )
    return figures


def tally(sheet: "ReviewSheet") -> str:
    others = f" {sheet.elsewhere} more to review on other faces." * bool(sheet.elsewhere)
    if not sheet.entries:
        return f"Epoch {sheet.epoch}: nothing is entered. Search the frames in Analyse, or draw what you see.{others}"
    count = Counter(entry.status for entry in sheet.entries.values())
    left = f"{counted(count['candidate'], 'candidate')} left" if count["candidate"] else "all decided"
    return (
        f"Epoch {sheet.epoch}: {left}, {count['accepted']} accepted, {count['masked']} masked{others and '.'}{others}"
    )


def times_text(choices: Sequence[Sequence[int]], seconds: Sequence[float]) -> str:
    """For the accepted, for those and the candidates, and for the selection."""
    from damsight.survey.timing import spoken

    if not seconds:
        return ""
    if choices[1] and not any(seconds):
        return "All their close-ups are taken."
    accepted, with_candidates, selected = (f"≈ {spoken(time)}" if time else "none" for time in seconds)
    parts = [f"Instrument time left: {accepted}"]
    if choices[1] != choices[0]:
        parts.append(f"with candidates {with_candidates}")
    if choices[2]:
        parts.append(f"selection {selected}")
    return " · ".join(parts)
