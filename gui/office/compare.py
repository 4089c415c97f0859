"""Compare: two epochs under a swipe, what changed, and each defect's history."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from gui import product, theme
from gui.office.compare_tools import CompareTools
from gui.office.defect_table import Column, DefectTable
from gui.office.keys import Keys
from gui.office.page import EpochPair, OfficePage
from gui.office.scene import Figure, path_of, rect_of
from gui.office.swipe_view import SwipeView
from gui.office.width_plot import WidthPlot
from gui.problems import Problem
from gui.session import Session
from gui.tasks import Task
from gui.widgets import button, column, label, row, scrolling_text

if TYPE_CHECKING:
    from damsight.analysis.change.results import DefectState
    from damsight.workflows.viewing.defect_views import ChangeSheet, Epochs
    from damsight.workflows.viewing.images import Tiles

_COLUMNS = (Column("Id", 44), Column("Kind", 0), Column("Trend", 170, "The most urgent come first"))
_EMPTY = "There are no images yet. Survey the face, and come back after a second visit."


class ComparePage(OfficePage):
    name, title = "compare", "Compare"
    shows_a_face = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sheet: ChangeSheet | None = None
        self._display: Any = None
        self._task: Task | None = None
        self._stamp: object = None
        self._faces: dict[int, Tiles] = {}
        self._defect: int | None = None
        keys = Keys(self)
        self.epochs, self.view, self.plot = EpochPair(), SwipeView(session.tasks), WidthPlot()
        self.table = DefectTable(_COLUMNS)
        self.table.setSelectionMode(DefectTable.SelectionMode.SingleSelection)
        self.table.horizontalHeader().setSortIndicator(2, Qt.SortOrder.AscendingOrder)
        self.tools = CompareTools(session, self.view, keys)
        self.outlines = keys.button("Outlines", "O", self._show_figures, "Show what changed")
        self.outlines.setCheckable(True)
        self.outlines.setChecked(True)
        self.whole = keys.button("Whole face", "F", partial(self._choose, None), "Back to the whole face")
        keys.bind("Left", lambda: self.view.swipe_to(self.view.divider - 0.1), "Move the divider left")
        keys.bind("Right", lambda: self.view.swipe_to(self.view.divider + 0.1), "Move the divider right")
        keys.bind("Space", lambda: self.view.swipe_to(self.view.divider < 1), "Flip between the epochs")
        keys.bind("Down", partial(self.table.step, 1), "Next defect")
        keys.bind("Up", partial(self.table.step, -1), "Defect before")
        self.heading, self.history = label(role="heading"), label()
        self.history.setTextFormat(Qt.TextFormat.RichText)
        self.again = button("Measure the changes", self._compare, "primary")
        self.print_sheet = button("Line sheet…", self._save_sheet, tip="Save the sheet of lines to print")
        self.calibrate = button(
            "Calibrate widths", self._calibrate, tip="From the line sheet in this epoch's close-ups"
        )

        side = QWidget()
        side.setFixedWidth(390)
        widths = row(self.print_sheet, self.calibrate)
        side.setLayout(column((self.table, 4), self.heading, self.again, (scrolling_text(self.history), 5), widths))
        top = row(self.epochs, None, *self.tools.buttons.values(), self.outlines, self.whole, keys.help_button())
        self.setLayout(column(top, (row((column((self.view, 1), self.tools.result, self.plot), 1), side), 1)))
        self.epochs.chosen.connect(self._compare)
        self.table.chosen.connect(lambda: self._choose(next(iter(self.table.selected), None)))
        self.view.picked.connect(lambda defect, _: self._choose(defect) if defect else None)
        self.tools.traced.connect(self._show_figures)
        self.reset()

    def reset(self) -> None:
        self._stamp = None
        self.epochs.offer({})
        self._forget("Loading…")

    def refresh(self) -> None:
        self.read("epochs", partial(product.defect_views.comparable_epochs, self.session.folder), self._loaded)

    def hideEvent(self, event: QHideEvent) -> None:
        """Comparing holds up every other step. What it has finished is stored, and it goes on when it is seen again."""
        if self._task in self.session.tasks.active and not event.spontaneous():
            self._task.cancel()
            self._stamp = None

    @property
    def _numbers(self) -> list[int]:
        return [number for number in self.epochs.pair if number]

    def _forget(self, placeholder: str) -> None:
        self.sheet, self._faces = None, {}
        self.table.set_rows([])
        self.again.hide()
        self._choose(None)
        self.view.clear(placeholder)

    def _loaded(self, epochs: "Epochs") -> None:
        # Comparing counts as writing, and so brings a refresh: only a real change may start it again.
        if not self.isVisible():
            self._changed()
        elif epochs != self._stamp:
            self._stamp = epochs
            self.epochs.offer(epochs.dates)
            self._compare()

    def _compare(self) -> None:
        self._forget("Laying the images on the face…" if self._numbers else _EMPTY)
        folder, (earlier, later) = self.session.folder, self.epochs.pair
        if later is None:
            return
        self.view.awaited = {f"Epoch {number}" for number in self._numbers}
        for side, number in enumerate(self._numbers):
            work = partial(product.views.face_tiles, folder, number, self.session.face)
            self.read(f"face {side}", work, partial(self._face_loaded, number), partial(self._face_failed, number))
        self.heading.setText("Measuring the defects…")
        measure = partial(product.defect_views.change_sheet, folder, earlier, later, self.session.face)

        def work_and_load(**options: Any) -> "ChangeSheet":
            self._display = product.loaded("gui.office.compare_display")
            return measure(**options)

        def ended() -> None:
            if not task.superseded and self._numbers:
                self.heading.setText("The changes have not been measured")
                self.again.show()

        task = self._task = self.session.tasks.run(
            "Comparing", work_and_load, self.if_still_open(self._compared), key="compare", ended=ended
        )

    def _save_sheet(self) -> None:
        if file := QFileDialog.getSaveFileName(self, "Save the line sheet", "line-sheet.pdf", "PDF (*.pdf)")[0]:
            advice = "Print the line sheet, fix it flat on the face, and sweep it. Then press Calibrate widths."
            self.read("sheet", partial(product.api.write_line_sheet, file), lambda _: self.history.setText(advice))

    def _calibrate(self) -> None:
        """The cracks are measured again once it is stored."""
        work = partial(product.api.calibrate_widths, self.session.folder, epoch=self._numbers[-1])
        self.session.tasks.run("Calibrating widths", work)

    def _face_loaded(self, number: int, tiles: "Tiles") -> None:
        self._faces[number] = tiles
        if self._defect is None:
            self._show_face()

    def _face_failed(self, number: int, problem: Problem) -> None:
        self.view.awaited.discard(f"Epoch {number}")
        self.view.redraw()
        self.view.placeholder = f"The face cannot be shown in epoch {number}."
        self.session.problem.emit(problem)

    def _compared(self, sheet: "ChangeSheet") -> None:
        self.sheet = sheet
        self.again.hide()
        self.table.set_rows((defect, self._display.cells_of(sheet, defect)) for defect in sheet.histories)
        self._describe()
        self._show_figures()

    def _choose(self, defect: int | None) -> None:
        self._defect = defect
        self.table.select([defect] if defect else [])
        self.tools.look_at(defect, self._numbers)
        for control in (self.outlines, self.whole, self.calibrate):
            control.setEnabled(bool(self._numbers))
        self._describe()
        self.view.sides = []
        self.view.placeholder = "Loading…"
        self.view.set_extent(QRectF())
        if defect is None:
            self._show_face()
        else:
            states = self._states()
            loaders = [
                partial(product.defect_views.defect_tiles, self.session.folder, defect, state) for state in states
            ]
            self.read("defect", lambda: [load() for load in loaders], partial(self._show_defect, defect, states))
        self._show_figures()

    def _states(self) -> "list[DefectState]":
        if self.sheet is None or self._defect is None:
            return []
        change = self.sheet.changes.get(self._defect)
        return [change.before, change.after] if change else list(self.sheet.histories[self._defect].states[-1:])

    def _describe(self) -> None:
        sheet, defect = self.sheet, self._defect
        if sheet is None or defect is None:
            self.heading.setText("The whole face" if sheet else "")
            self.history.setText(self._display.face_html(sheet) if sheet else "")
            return
        history, change = sheet.histories[defect], sheet.changes.get(defect)
        self.heading.setText(f"{defect} · {history.kind.capitalize()}" + (f" · {change.trend}" if change else ""))
        self.history.setText(self._display.history_html(history, change))

    def _show_face(self) -> None:
        self._show_sides([(f"Epoch {number}", self._faces.get(number)) for number in self._numbers])

    def _show_defect(self, defect: int, states: "list[DefectState]", pictures: "list[Tiles | None]") -> None:
        if defect == self._defect:
            self.view.placeholder = "Not seen: no image of these epochs shows its place."
            self._show_sides(list(zip(map(self._display.caption_of, states), pictures, strict=True)))

    def _show_sides(self, sides: "list[tuple[str, Tiles | None]]") -> None:
        self.view.sides, extent = sides, QRectF()
        for _, tiles in sides:
            extent |= rect_of(tiles.raster) if tiles else QRectF()
        self.view.set_extent(extent)

    def _show_figures(self) -> None:
        sheet, reading, display, figures = self.sheet, self.tools.reading, self._display, []
        if sheet and self.outlines.isChecked() and self.tools.tool != "crack":  # they would cover the crack
            figures = (
                display.change_figures(sheet.changes.get(self._defect)) if self._defect else display.face_figures(sheet)
            )
        self.view.key = display.key_of(figures) if figures else []
        if reading:
            trace = path_of([reading.paths[max(reading.paths)]], closed=False)
            figures = [Figure(trace, theme.pen(theme.SKY, 2))] * self.outlines.isChecked()
        self.view.figures = figures
        self.view.redraw()
        self.plot.show_profiles(
            display.traced_profiles(reading) if reading else display.stored_profiles(self._states()) if sheet else []
        )
