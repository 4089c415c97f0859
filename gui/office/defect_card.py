"""One entry under review: its close-up, the second opinion, the note and the photographs."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QFileDialog, QLineEdit, QMenu, QPushButton, QWidget

from damsight.model.kinds import KINDS
from damsight.reports.entry_facts import entry_facts
from damsight.words import counted
from gui import product
from gui.office.assessment import AssessmentDialog
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.one_at_a_time import OneAtATime
from gui.office.scene import rect_of
from gui.session import Session
from gui.widgets import column, label, row, scrolling_text

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry
    from damsight.workflows.review.review_sheet import ReviewSheet
    from damsight.workflows.viewing.face_views import CloseUp

_PICTURE_PX = 180
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_PHOTOGRAPHS = "Photographs (*.jpg *.jpeg *.png *.tif *.tiff *.bmp *.webp);;All files (*)"
_OPINIONS = {"confirms": "✓ Confirmed", "reclassifies": "⚠ Reclassified", "doubts": "⚠ Doubted"}


class DefectCard(QWidget):
    pictured = Signal()
    typed = Signal()
    """The note is finished, and the keys can be the page's again."""

    def __init__(self, session: Session, keys: Keys) -> None:
        super().__init__()
        self._session = session
        self._entry: DefectEntry | None = None
        self._folder = session.project
        self._pictured: object = None
        self._close_ups = OneAtATime(session.tasks)
        self.close_up: CloseUp | None = None
        self.heading, self.facts = label(role="heading", wrap=False), label()
        self.heading.setMinimumWidth(1)
        facts = scrolling_text(self.facts)
        self.view = MapView(session.tasks)
        self.view.setFixedWidth(_PICTURE_PX)
        self.note = QLineEdit(placeholderText="Note (N)")
        self.note.editingFinished.connect(self._save_note)
        self.note.returnPressed.connect(self.typed)
        self.note.installEventFilter(self)
        keys.bind("N", self.note.setFocus, "Write a note")
        self.attach = keys.button("Photo…", "P", self._attach, "Add photographs")
        self.assess = keys.button("Assess…", "!", self._assess, "Set the severity, the action and the repair")
        self.photos = QPushButton()
        self.photos.setMenu(QMenu(self.photos))
        self.setLayout(
            column(
                self.heading,
                (row(self.view, (facts, 1)), 1),
                row((self.note, 1), self.assess, self.attach, self.photos),
            )
        )
        self.show_entries(None, [])

    def show_entries(self, sheet: "ReviewSheet | None", ids: list[int]) -> None:
        entry = sheet.entries[ids[0]] if sheet and len(ids) == 1 else None
        if (entry and entry.id) != (self._entry and self._entry.id):
            self._save_note()
        self._entry, self._folder = entry, self._session.project
        if not self.note.isModified():
            self.note.setText(entry.note if entry else "")
        for widget in (self.note, self.assess, self.attach):
            widget.setEnabled(entry is not None)
        self.view.setVisible(entry is not None)
        self._list_photographs()
        if sheet is None or entry is None:
            self.heading.setText(f"{len(ids)} entries selected" if ids else "Nothing is selected")
            many = "A key decides them all, and Merge makes one defect of them."
            self.facts.setText(many if ids else "Click an outline or a row. Ctrl-click selects several.")
            self.close_up = self._pictured = None
            return
        self.heading.setText(f"{entry.id} · {entry.kind.capitalize()} · {entry.location}")
        self.facts.setText("\n".join(_facts(entry)))
        if (pictured := (entry.id, entry.outline, entry.detail_images, entry.second_opinion)) != self._pictured:
            self._pictured, self.close_up = pictured, None
            self.view.clear("Loading…")
            work = partial(product.views.close_up_of, self._session.folder, entry.id)
            self._close_ups.read(work, partial(self._show_close_up, sheet, pictured))

    def showEvent(self, event: QShowEvent) -> None:
        self.window().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # The field loses the focus only after the window has stopped taking work, too late for a half-typed note.
        if event.type() == QEvent.Type.Close:
            self._save_note()
        elif watched is self.note and isinstance(event, QKeyEvent) and event.key() in _ENTER:
            event.accept()  # it ends the note, and is not the page's Save
        return False

    def _show_close_up(self, sheet: "ReviewSheet", pictured: object, close_up: "CloseUp | None") -> None:
        if pictured != self._pictured:
            return
        self.close_up = close_up
        self.view.clear("No close-up yet")
        if close_up:
            self.view.layers = [close_up.tiles]
            self.view.caption = "" if close_up.epoch == sheet.epoch else f"Epoch {close_up.epoch}"
            self.view.set_extent(rect_of(close_up.tiles.raster))
        self.pictured.emit()

    def _save_note(self) -> None:
        if self._entry and self._folder and self.note.isModified():
            self.note.setModified(False)
            notes = {self._entry.id: self.note.text().strip()}
            self._session.tasks.write(partial(product.api.review_defects, self._folder, annotate=notes))

    def _assess(self) -> None:
        assert self._entry is not None
        dialog, session = AssessmentDialog(self, self._entry), self._session
        dialog.accepted.connect(
            lambda: session.tasks.write(partial(product.api.review_defects, session.folder, **dialog.decisions))
        )
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _attach(self) -> None:
        session, entry = self._session, self._entry
        files, _ = QFileDialog.getOpenFileNames(
            self, "Add photographs", session.recall("photographs", ""), _PHOTOGRAPHS
        )
        assert entry is not None
        for file in files:
            session.remember("photographs", str(Path(file).parent))
            session.tasks.write(partial(product.attachments.attach_photograph, session.folder, entry.id, file))

    def _list_photographs(self) -> None:
        session, menu, entry = self._session, self.photos.menu(), self._entry
        menu.clear()
        self.photos.setVisible(bool(entry and entry.attachments))
        if entry:
            self.photos.setText(counted(len(entry.attachments), "photo"))
            for number, file in enumerate(entry.attachments, 1):
                menu.addAction(f"Open photograph {number}", partial(session.show_outside, session.folder / file))
                detach = partial(product.attachments.detach_photograph, session.folder, entry.id, file)
                menu.addAction(f"Remove photograph {number}", partial(session.tasks.write, detach))


def _facts(entry: "DefectEntry") -> list[str]:
    area = "" if KINDS[entry.kind].is_linear else f", {entry.area_m2:.2f} m²"
    depth = f", {1000 * entry.depth_m:.0f} mm deep" if KINDS[entry.kind].has_relief and entry.depth_m else ""
    lines = [f"{entry.size_m:.2f} m across{area}{depth}", *(fact[0].upper() + fact[1:] for fact in entry_facts(entry))]
    if shape := entry.shape:
        sizes = f" of {1000 * shape.depth_m:.0f} mm and {1000 * shape.volume_m3:.2f} l"
        lines.append(f"The scan shows a {shape.kind}{sizes * (shape.kind != 'crack')}")
    if entry.second_opinion:
        lines.append(f"{_OPINIONS.get(entry.second_opinion, 'No opinion')}: {entry.second_opinion_reason}")
    if entry.drawn:
        lines.append("Outline drawn by hand")
    elif not entry.detected:
        lines.append("Not detected this time; the outline is carried over")
    elif entry.frames_showing and entry.score is not None:
        lines.append(f"Found in {entry.frames_finding} of {counted(entry.frames_showing, 'frame')}")
    lines.append(
        f"Known since epoch {entry.first_epoch}" if entry.first_epoch < entry.epoch else "Entered in this epoch"
    )
    return lines
