"""Movement: a round of the monitored prisms, the load, and what has moved since an earlier epoch."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QFileDialog, QSpinBox, QTabWidget, QWidget

from damsight import DamsightError, Progress
from gui import product
from gui.field.field_page import PANEL_WIDTH, FieldPage
from gui.field.parts import TextTable, browse_button, entry, number_in
from gui.field.survey import Survey
from gui.office.page import EpochPair
from gui.widgets import Findings, button, column, form, label, row, scrolling_panel, scrolling_text

if TYPE_CHECKING:
    from damsight.workflows.movement import MovementSheet

_LOADS = {
    "reservoir_m": "Reservoir [m]",
    "tailwater_m": "Tailwater [m]",
    "air_c": "Air [°C]",
    "concrete_c": "Concrete [°C]",
}


class FittedFigure(QWidget):
    def __init__(self, png: bytes) -> None:
        super().__init__()
        self._image = QImage.fromData(png)

    def paintEvent(self, event: QPaintEvent) -> None:
        size = self._image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        box = QRectF(0, 0, size.width(), size.height())
        box.moveCenter(QRectF(self.rect()).center())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, self._image)


class MovementPage(FieldPage):
    name, title = "movement", "Movement"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.sheet: MovementSheet | None = None
        self.epochs, self.findings, self.tabs = EpochPair(), Findings(), QTabWidget(documentMode=True)
        self.points, self.teach = entry("The project's"), entry("New names, such as M7,M8")
        self.sets, self.new_epoch = QSpinBox(minimum=1, maximum=20, value=4), QCheckBox("In a new epoch")
        self.start_button = button("Measure a round", self.guarded(self.start), "primary")
        self.loads = {name: entry() for name in (*_LOADS, "weather")}
        self._load_heading = label("Load", "heading")
        self.save_button = button("Save", self.guarded(self._save_load))
        self.utc_offset = entry("UTC + [h]")
        self.utc_offset.setToolTip("How many hours the logger's clock is ahead of UTC.")
        chooser = browse_button(self.session, self.points, lambda folder: self._choose("Monitored points", folder))
        panel = column(
            form(("Points", row((self.points, 1), chooser)), ("Teach", self.teach)),
            form(("Sets", row(self.sets, self.new_epoch))),
            self.start_button, (self.log, 1), self._load_heading,
            form(*((text, self.loads[name]) for name, text in (_LOADS | {"weather": "Weather"}).items())),
            row(self.save_button, button("Read a logger…", self.guarded(self._read_logger)), (self.utc_offset, 1)),
        )  # fmt: skip
        findings = scrolling_text(self.findings)
        findings.setFixedHeight(96)
        self.setLayout(
            row((column(row(self.epochs, None), findings, (self.tabs, 1)), 1), scrolling_panel(panel, PANEL_WIDTH))
        )
        survey.epoch_changed.disconnect(self.log.clear)  # a round may begin the epoch, and its warnings must stay
        self.epochs.chosen.connect(lambda: self._read(*self.epochs.pair))

    def reset(self) -> None:
        super().reset()
        self.sheet = None
        self.epochs.offer({})
        self.findings.clear()
        self._clear_tabs()

    def refresh(self) -> None:
        self.epochs.offer({})
        self._read(None, None)

    def show_state(self) -> None:
        self.start_button.setEnabled(self.survey.ready)

    def start(self) -> None:
        snapshot, names = self.survey.snapshot, [name for name in self.teach.text().replace(",", " ").split() if name]
        assert snapshot is not None
        kept = {name: getattr(snapshot.settings, name) for name in ("targets", "prism", "control_sd_m")}
        call = self.survey.step(
            "monitor", module="monitoring", attended=bool(names), settings=kept, teach=names, sets=self.sets.value(),
            points=self.points.text().strip() or None, new_epoch=self.new_epoch.isChecked() or snapshot.new_epoch,
        )  # fmt: skip
        self.log.clear()
        self.survey.run(self.name, "Round", call, self._measured, again=self.guarded(self.start))

    def _measured(self, _: object) -> None:
        self.teach.clear()
        self.new_epoch.setChecked(False)

    def _read(self, before: int | None, after: int | None) -> None:
        folder = self.session.folder
        self.findings.setText("Working it out…")
        work = partial(product.movement.movement_sheet, folder, before, after)
        self.session.tasks.read(work, partial(self._show, folder), key=self.name)

    def _show(self, folder: Path, sheet: "MovementSheet") -> None:
        if folder != self.session.project:
            return
        self.sheet = sheet
        self.epochs.offer(sheet.epochs)
        self.findings.setText("\n".join(sheet.text))
        shown = self.tabs.tabText(self.tabs.currentIndex())
        self._clear_tabs()
        pages: dict[str, QWidget] = {title: FittedFigure(png) for title, png in sheet.pictures.items()}
        for title, (headings, rows) in sheet.tables.items():
            pages[title] = table = TextTable(*headings)
            table.fill(rows)
        for title, page in pages.items():
            index = self.tabs.addTab(page, title)
            if title == shown:
                self.tabs.setCurrentIndex(index)
        load = next((one for one in sheet.loads if one.epoch == self._epoch), None)
        self._load_heading.setText(f"Load in epoch {load.epoch}" if load else "Load")
        for name, field in self.loads.items():
            field.setText("" if (value := getattr(load, name, None)) is None else str(value))

    def _clear_tabs(self) -> None:
        while page := self.tabs.widget(0):
            self.tabs.removeTab(0)
            page.deleteLater()

    @property
    def _epoch(self) -> int | None:
        loads = self.sheet.loads if self.sheet else ()
        return self.epochs.pair[1] or (loads[-1].epoch if loads else None)

    def _save_load(self) -> None:
        if self._epoch is None:
            raise DamsightError("There is no epoch yet. Set the station up first.")
        typed = {name: field.text() for name, field in self.loads.items() if field.isModified()}
        values: dict[str, Any] = {
            name: text if name == "weather" else number_in(text, _LOADS[name]) for name, text in typed.items()
        }
        self.session.tasks.write(partial(product.api.record_load, self.session.folder, epoch=self._epoch, **values))

    def _read_logger(self) -> None:
        offset = number_in(self.utc_offset.text(), "logger's offset from UTC")
        notes: list[Progress] = []
        if file := self._choose("A logger's readings", str(self.session.folder)):
            work = partial(
                product.api.record_load, self.session.folder, logger=file, utc_offset_h=offset, progress=notes.append
            )
            self.session.tasks.write(work, lambda _: list(map(self.report, notes)))

    def _choose(self, title: str, folder: str) -> str:
        return QFileDialog.getOpenFileName(self, title, folder)[0]
