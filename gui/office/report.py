"""Report: the thresholds, the names, the PDF and the files for other programs."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QPushButton, QTabWidget

from damsight.reports.places import export_folder, report_file
from damsight.reports.thresholds import project_thresholds
from damsight.words import counted
from gui import product
from gui.office.page import EpochPair, OfficePage
from gui.office.thresholds_form import ThresholdsForm
from gui.session import Session
from gui.widgets import Findings, button, card, column, label, row, scroll_area, scrolling_text

if TYPE_CHECKING:
    from damsight.workflows.export import Export
    from damsight.workflows.report import Report
    from damsight.workflows.viewing.defect_views import Epochs

_NAMES = {"structure": "Structure", "owner": "Owner", "surveyor": "Surveyor", "engineer": "Engineer"}
_FORMATS = {
    "xlsx": ("Excel", "The register, as a workbook"),
    "csv": ("CSV", "The register, as text"),
    "dxf": ("DXF", "The plan of the defects, for CAD"),
    "gltf": ("glTF", "The textured 3D model"),
    "obj": ("OBJ", "The textured 3D model"),
    "laz": ("LAZ", "The coloured point cloud"),
    "gama": ("Gama", "The prisms' observations, for GNU Gama"),
}
_FIRST_TICKED = ("xlsx", "dxf")
_EMPTY = "Nothing has been surveyed yet. The thresholds and names can be set already."


class ReportPage(OfficePage):
    name, title = "report", "Report"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.pdf: Path | None = None
        self.exports: Path | None = None
        self._busy = False
        self.thresholds, self.epochs, self.outcome = ThresholdsForm(session), EpochPair(), Findings()
        self.names = {name: QLineEdit() for name in _NAMES}
        self.formats = {name: QCheckBox(text) for name, (text, _) in _FORMATS.items()}
        self.write = button("Write the report", self._write, "primary")
        self.open_pdf = button("Open the PDF", lambda: self._open(self.pdf))
        self.export = button("Export", self._export)
        self.orthophotos = button("Orthophotos", self._make_orthophotos, tip="GeoTIFFs of the face and of each defect")
        self.open_exports = button("Open the folder", lambda: self._open(self.exports))

        self.names["structure"].setPlaceholderText("The project's name")
        names, formats = QGridLayout(), row(*self.formats.values())
        for index, (name, field) in enumerate(self.names.items()):
            names.addWidget(label(_NAMES[name], wrap=False), index, 0)
            names.addWidget(field, index, 1)
            field.textEdited.connect(lambda text, name=name: session.remember(self._key(name), text))
        for name, box in self.formats.items():
            box.setToolTip(_FORMATS[name][1])
            box.setChecked(session.recall(f"export/{name}", name in _FIRST_TICKED))
            box.toggled.connect(partial(session.remember, f"export/{name}"))
            box.toggled.connect(self._enable)
        limits = card(column(
            label("The first values come from no standard: have the dam's engineer set them.", "muted"),
            self.thresholds, None,
        ))  # fmt: skip
        self._tabs = QTabWidget(documentMode=True)
        self._tabs.tabBar().setDrawBase(False)
        self._tabs.addTab(scroll_area(limits), "What needs attention")
        self._tabs.addTab(card(column(scrolling_text(self.outcome))), "Result")
        report = column(row(self.epochs, None), names, row((self.write, 1), self.open_pdf))
        files = row((self.export, 1), (self.orthophotos, 1), self.open_exports)
        others = column(label("For other programs", "heading"), formats, files)
        self.setLayout(row((self._tabs, 3), (column(card(report), card(others), None), 2)))
        self.epochs.chosen.connect(self._other_epochs)
        self.reset()

    def reset(self) -> None:
        self.pdf = self.exports = None
        self.epochs.offer({})
        self._tabs.setCurrentIndex(0)
        self.outcome.clear()
        for name, field in self.names.items() if self.session.project else ():
            field.setText(self.session.recall(self._key(name), ""))
        self._enable()

    def refresh(self) -> None:
        folder = self.session.folder
        self.read("thresholds", partial(project_thresholds, folder), self.thresholds.show_thresholds)
        self.read("epochs", partial(product.defect_views.reportable_epochs, folder), self._loaded)

    def _other_epochs(self) -> None:
        self.exports = None
        self.refresh()

    def _key(self, name: str) -> str:
        """The surveyor stays the same from one project to the next."""
        project = hashlib.sha256(bytes(self.session.folder)).hexdigest()[:12]
        return "names/surveyor" if name == "surveyor" else f"names/{project}/{name}"

    def _loaded(self, epochs: "Epochs") -> None:
        self.epochs.offer(epochs.dates)
        folder, (since, epoch) = self.session.folder, self.epochs.pair
        if epoch is None:
            self.outcome.setText(_EMPTY)
        else:
            pdf, exports = report_file(folder, epoch, since), export_folder(folder, epoch)
            self.pdf = pdf if pdf.is_file() else None
            self.exports = self.exports or (exports if exports.is_dir() else None)
            if self.outcome.text() == _EMPTY:
                self.outcome.clear()
        self._enable()

    def _enable(self) -> None:
        ready = self.epochs.pair[1] is not None and not self._busy
        states: dict[QPushButton, object] = {self.write: ready, self.orthophotos: ready, self.open_pdf: self.pdf}
        states |= {self.export: ready and self._ticked(), self.open_exports: self.exports}
        for control, state in states.items():
            control.setEnabled(bool(state))

    def _ticked(self) -> list[str]:
        return [name for name, box in self.formats.items() if box.isChecked()]

    def _run(self, title: str, step: Callable[..., Any], done: Callable[[Any], None], **options: Any) -> None:
        def ended() -> None:
            self._busy = False
            self._enable()

        folder, options["epoch"], self._busy = self.session.folder, self.epochs.pair[1], True
        self.thresholds.save_typed()
        self.outcome.clear()
        self._enable()
        self.session.tasks.run(title, partial(step, folder, **options), self.if_still_open(done), ended=ended)

    def _write(self) -> None:
        names = {name: field.text().strip() for name, field in self.names.items()}
        self._run("Writing the report", product.api.write_report, self._written, since=self.epochs.pair[0], **names)

    def _export(self) -> None:
        since = self.epochs.pair[0]
        self._run("Exporting", product.api.export_project, self._exported, formats=self._ticked(), since=since)

    def _make_orthophotos(self) -> None:
        def done(made: Any) -> None:
            self.exports = made.face.measurement.parent
            self._tell(
                f"Orthophotos of the face and of {counted(len(made.defects), 'defect')} are made.", [], made.warnings
            )

        self._run("Orthophotos", product.api.make_orthophotos, done)

    def _written(self, report: "Report") -> None:
        self.pdf = report.file
        head = f"{report.file.name}: {counted(report.defects, 'defect')}, {len(report.attention)} listed for attention."
        listed = [f"Defect {one.defect} ({one.verdict}): {one.findings[0]}" for one in report.attention]
        self._tell(head, listed, (*report.reservations, *report.warnings))

    def _exported(self, export: "Export") -> None:
        self.exports = export.files[0].file.parent
        lines = [f"{one.file.name}: {one.note}" if one.note else one.file.name for one in export.files]
        self._tell(f"{counted(len(export.files), 'file')} exported.", lines, export.warnings)

    def _open(self, path: Path | None) -> None:
        if path:
            self.session.show_outside(path)

    def _tell(self, head: str, lines: list[str], warnings: tuple[str, ...]) -> None:
        self.outcome.setText("\n".join([f"✓ {head}", *(f"⚠ {one}" for one in dict.fromkeys(warnings)), *lines]))
        self._tabs.setCurrentIndex(1)
        self._enable()
