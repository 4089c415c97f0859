"""Point clouds: damage, shape and change, from the project's scans or from a file."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QComboBox, QStackedWidget, QTabBar, QTableWidget, QTableWidgetItem

from gui import product
from gui.office.clouds_form import CloudsForm
from gui.office.page import OfficePage
from gui.picture_view import PictureView, to_qimage
from gui.session import Session
from gui.widgets import Findings, button, card, column, label, row, scrolling_text

if TYPE_CHECKING:
    from damsight.analysis.clouds.stored import Shelf, StoredAnalysis

_PANEL_PX = 340
_MOST_ROWS = 2000
_NOTHING_YET = "No analysis yet. Choose one, and the project's scans or a file, and run it."


class CloudsPage(OfficePage):
    name, title = "clouds", "Point clouds"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.analyses: tuple[StoredAnalysis, ...] = ()
        self._busy = False
        self._wanted: Path | None = None
        self.form, self.figures, self.caption = CloudsForm(session), Findings(), label(role="muted")
        self.results, self.tabs, self.view, self.table = QComboBox(), QTabBar(), PictureView(), QTableWidget()
        self.start = button("Run", lambda: session.attempt(self._run), "primary")
        self.open_folder = button("Open the folder", self._open, tip="The table as CSV, and a cloud for CloudCompare")
        self.withdraw = button("Withdraw", self._withdraw, tip="Takes it off this list and out of the report")

        self.results.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setAlternatingRowColors(True)
        self.table.verticalHeader().hide()
        self._stack = QStackedWidget()
        for part in (self.view, self.table):
            self._stack.addWidget(part)
        panel = card(column(self.form, self.start, (scrolling_text(self.figures), 1)))
        panel.setFixedWidth(_PANEL_PX)
        top = row((self.results, 1), self.open_folder, self.withdraw)
        self.setLayout(row(panel, (column(top, row(self.tabs, (self.caption, 1)), (self._stack, 1)), 1)))
        self.form.changed.connect(self._enable)
        self.results.activated.connect(self._show_result)
        self.tabs.currentChanged.connect(self._show_tab)
        self.reset()

    @property
    def shown(self) -> "StoredAnalysis | None":
        return self.analyses[self.results.currentIndex()] if self.analyses else None

    def reset(self) -> None:
        self.analyses, self._wanted = (), None
        self.results.clear()
        self.form.reset()
        self._show_result()

    def refresh(self) -> None:
        self.read("shelf", partial(product.stored.stored_analyses, self.session.folder), self._loaded)

    def _loaded(self, shelf: "Shelf") -> None:
        self.form.offer(shelf.scanned)
        newest_first = tuple(sorted(shelf.analyses, key=lambda one: one.written, reverse=True))
        if newest_first != self.analyses:
            wanted, self._wanted = self._wanted or (self.shown and self.shown.folder), None
            self.analyses = newest_first
            self.results.clear()
            self.results.addItems([f"{one.sheet.title}: {one.subject}{' ⚠' * one.stale}" for one in self.analyses])
            self.results.setCurrentIndex(next((i for i, one in enumerate(self.analyses) if one.folder == wanted), 0))
            self._show_result()
        if shelf.unreadable:
            self.session.notice.emit(shelf.unreadable[0])

    def _enable(self) -> None:
        self.start.setEnabled(not self._busy and None not in self.form.clouds)
        for control in (self.results, self.open_folder, self.withdraw):
            control.setEnabled(bool(self.analyses))

    def _run(self) -> None:
        def ended() -> None:
            self._busy = False
            self._enable()

        def done(result: Any) -> None:
            self._wanted = result.files[-1].parent

        work, self._busy = self.form.reading.applied_to(self.form.work()), True
        self._enable()
        self.session.tasks.run(self.form.analysis.currentText(), work, self.if_still_open(done), ended=ended)

    def _show_result(self) -> None:
        one = self.shown
        self.tabs.blockSignals(True)
        while self.tabs.count():
            self.tabs.removeTab(0)
        for name in [*(path.stem.replace("-", " ") for path, _ in one.pictures), "table"] if one else ():
            self.tabs.addTab(name.capitalize())
        self.tabs.blockSignals(False)
        self.figures.setText(_in_words(one) if one else "")
        self._show_tab()
        self._enable()

    def _show_tab(self) -> None:
        one, index = self.shown, self.tabs.currentIndex()
        is_table = one is not None and index == len(one.pictures)
        self._stack.setCurrentWidget(self.table if is_table else self.view)
        self.view.placeholder = "" if one else _NOTHING_YET
        self.view.set_picture(None)
        self.caption.clear()
        if one and is_table:
            self._fill_table(one)
        elif one:
            path, caption = one.pictures[index]
            self.caption.setText(caption)
            self.read("picture", partial(_picture, path), self._show_picture, lambda _: self._show_picture(None))

    def _show_picture(self, image: QImage | None) -> None:
        if self.shown:
            self.view.placeholder = "The picture is missing or damaged. Run the analysis again."
            self.view.set_picture(image)

    def _fill_table(self, one: "StoredAnalysis") -> None:
        headings, rows, numeric = product.table_text.readable(one.sheet.table)
        if not 0 < len(rows) <= _MOST_ROWS:
            self.caption.setText(f"The first {_MOST_ROWS} rows. The CSV has all." if rows else "Nothing was found.")
        self.table.clear()
        self.table.setColumnCount(len(headings))
        self.table.setRowCount(min(len(rows), _MOST_ROWS))
        self.table.setHorizontalHeaderLabels([heading.replace(" (", "\n(") for heading in headings])
        for line, texts in enumerate(rows[:_MOST_ROWS]):
            for index, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if numeric[index]:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.table.setItem(line, index, item)
        self.table.resizeColumnsToContents()

    def _open(self) -> None:
        if self.shown:
            self.session.show_outside(self.shown.folder)

    def _withdraw(self) -> None:
        if self.shown:
            self.session.tasks.write(partial(product.stored.withdraw, self.shown))


def _picture(path: Path) -> QImage:
    from damsight.workflows.viewing.images import read_image

    return to_qimage(read_image(path)[..., ::-1])


def _in_words(one: "StoredAnalysis") -> str:
    urgent = [f"⚠ {text}" for text in (one.caution, *one.sheet.attention) if text]
    figures = "\n".join(f"{name}: {value}" for name, value in one.sheet.figures)
    return "\n\n".join([*["Simulated data."] * one.simulated, *urgent, figures, *one.sheet.notes])
