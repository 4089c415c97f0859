"""Import: dense scans and images made on board, and close-ups that were left on the card."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QWidget,
)

from damsight.words import counted
from gui import product
from gui.office.cloud_reading import ReadingButton
from gui.office.clouds_form import CLOUD_UNITS
from gui.office.page import OfficePage
from gui.session import Session
from gui.widgets import Findings, button, card, choice, column, label, row, scroll_area, scrolling_text

if TYPE_CHECKING:
    from damsight.workflows.importing import ImportResult
    from damsight.workflows.viewing.defect_views import Epochs

_ORDERS = {"As the file shows": None, "East first": "PENZD", "North first": "PNEZD"}
_NEW = 0


class ImportPage(OfficePage):
    name, title = "import", "Import"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.paths: list[Path] = []
        self.list, self.outcome = QListWidget(), Findings()
        self.epoch, self.unit, self.order = QComboBox(), choice(CLOUD_UNITS), choice(_ORDERS)
        self.date = QLineEdit(placeholderText="2024-05-31; empty for today")
        self.date.setToolTip("For an epoch that was surveyed without Damsight")
        self.swap = QCheckBox("The scans give North before East")
        self.shift = [QDoubleSpinBox(decimals=4, minimum=-1e8, maximum=1e8, suffix=" m") for _ in range(3)]
        self.tolerance = QDoubleSpinBox(decimals=3, maximum=10, singleStep=0.05, suffix=" m")
        self.tolerance.setSpecialValueText("Usual")
        self.tolerance.setToolTip("How far a scan may lie from the face: 0.05 m, or 0.25 m from a bare outline")
        self.reading, self.register = ReadingButton(), QCheckBox("Fit each scan to the epoch's earlier ones")
        self.register.setToolTip("Removes the rigid offset between stations. The points are stored as measured")
        self.start = button("Import", self._import, "primary")
        self.empty = button("Clear the list", self._clear)

        form = QGridLayout()
        lines: list[tuple[str, QWidget]] = [
            ("They belong to", self.epoch),
            ("Surveyed on", self.date),
            ("", label("Only if an import is refused", "heading")),
            ("Unit of the scans", self.unit),
            ("", self.swap),
            *zip(("Add to East", "Add to North", "Add to Height"), self.shift, strict=True),
            ("Tolerance", self.tolerance),
            ("Camera positions", self.order),
        ]
        for line, (text, field) in enumerate(lines):
            form.addWidget(label(text, wrap=False), line, 0)
            form.addWidget(field, line, 1)
        files = column(
            label("Scans and images from the instrument", "heading"),
            label("Add dense scans, an on-board export with its LandXML, or the SD card with close-ups that were left "
                  "on it. You can also drop them here. A scan that does not lie on the face is refused.", "muted"),
            row(button("Add files…", self._add_files), button("Add a folder…", self._add_folder), None, self.empty),
            (self.list, 2), row(self.reading, self.register, None), (scrolling_text(self.outcome), 1),
        )  # fmt: skip
        self.setLayout(row((files, 3), (scroll_area(card(column(form, None, self.start))), 2)))
        self.setAcceptDrops(True)
        self.reset()

    def reset(self) -> None:
        self._clear()
        self._offer_epochs({})
        self.outcome.clear()
        # What put one project's scan right would put another's wrong.
        for field in (*self.shift, self.tolerance):
            field.setValue(0)
        for box in (self.unit, self.order):
            box.setCurrentIndex(0)
        for tick in (self.swap, self.register):
            tick.setChecked(False)
        self.reading.reset()
        self.date.clear()

    def refresh(self) -> None:
        self.read("epochs", partial(product.defect_views.reportable_epochs, self.session.folder), self._loaded)

    def add(self, paths: Iterable[str | Path]) -> None:
        self.paths = list(dict.fromkeys([*self.paths, *map(Path, paths)]))
        self.list.clear()
        self.list.addItems([str(path) for path in self.paths] or ["Nothing has been added yet."])
        self.list.setEnabled(bool(self.paths))
        for control in (self.start, self.empty):
            control.setEnabled(bool(self.paths))
        if self.paths:
            self.session.remember("imports", str(self.paths[-1].parent))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        self.add(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())

    def _loaded(self, epochs: "Epochs") -> None:
        if self.epoch.count() != len(epochs.dates) + 2:
            self._offer_epochs(epochs.dates)

    def _offer_epochs(self, dates: dict[int, str]) -> None:
        self.epoch.clear()
        self.epoch.addItem("The latest epoch", None)
        self.epoch.addItem("A new epoch", _NEW)
        for number, date in reversed(dates.items()):
            self.epoch.addItem(f"Epoch {number} ({date})", number)

    def _clear(self) -> None:
        self.paths = []
        self.add([])

    def _add_files(self) -> None:
        self.add(QFileDialog.getOpenFileNames(self, "Add files", self.session.recall("imports", ""))[0])

    def _add_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Add a folder", self.session.recall("imports", "")):
            self.add([folder])

    def _import(self) -> None:
        east, north, height = (field.value() for field in self.shift)
        work = partial(
            product.api.import_files, self.session.folder, *self.paths, epoch=self.epoch.currentData() or None,
            new_epoch=self.epoch.currentData() == _NEW, unit=self.unit.currentData(), swap_axes=self.swap.isChecked(),
            shift_m=(east, north, height), tolerance_m=self.tolerance.value() or None,
            order=self.order.currentData(), date=self.date.text().strip() or None,
            register=self.register.isChecked(),
        )  # fmt: skip
        self.start.setEnabled(False)
        self.outcome.clear()
        done = self.if_still_open(self._imported)
        self.session.tasks.run("Importing", self.reading.applied_to(work), done, ended=lambda: self.add([]))

    def _imported(self, result: "ImportResult") -> None:
        new = [f"{counted(result.scans, 'scan')} ({result.points:,} points)"] * bool(result.scans)
        new += [counted(result.images, "image")] * bool(result.images)
        where = f" into epoch {result.epoch}" if result.epoch else ""
        lines = [f"✓ Imported {' and '.join(new)}{where}." if new else "Nothing was new."]
        for offset in result.offsets:
            free = f" The shape leaves undetermined: {'; '.join(offset.undetermined)}." if offset.undetermined else ""
            size = f"{math.hypot(*offset.shift_mm):.1f} mm and {math.hypot(*offset.turn_mm_per_m):.2f} mm/m"
            lines.append(f"{offset.name} was corrected by {size}, to ±{offset.error_mm:.1f} mm.{free}")
        if result.missing:
            lines.append(
                f"⚠ Not found: {counted(len(result.missing), 'close-up')}. Add the card that was in the instrument."
            )
        self.outcome.setText("\n".join([*lines, *(f"⚠ {warning}" for warning in result.warnings)]))
        self._clear()
        self.date.clear()
