"""Making a project from a file of control points, which is shown as it is read."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFileDialog, QWidget

from damsight import DamsightError
from damsight.words import counted
from gui import product
from gui.field.control import ControlPreview
from gui.field.parts import Log, PointFileChooser, browse_button, entry, number_in
from gui.problems import Problem
from gui.session import Session
from gui.shell.start import projects_folder
from gui.widgets import button, caption, column, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.formats.points import PointFile

_NOT_IN_A_NAME = set('\\/:*?"<>|')


class NewProjectScreen(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.name, self.folder = entry("Of the structure"), entry(text=str(projects_folder(session)))
        self.chooser, self.grid_scale = (
            PointFileChooser(session, "Control points"),
            entry("1, unless in a map projection"),
        )
        self.preview, self.notes = ControlPreview(stacked=True), Log("How the file was read appears here.")
        self.create_button = button("Create the project", partial(session.attempt, self._create), "primary")
        self.create_button.setEnabled(False)
        browse = browse_button(session, self.folder, partial(QFileDialog.getExistingDirectory, self, "Folder"))
        self.chooser.fields.insertRow(0, caption("Name"), self.name)
        self.chooser.fields.insertRow(1, caption("In the folder"), row((self.folder, 1), browse))
        self.chooser.fields.addRow(caption("Grid scale"), self.grid_scale)
        actions = row(button("Back", partial(session.go, "start")), (self.create_button, 1))
        panel = column(label("New project", "title"), self.chooser, (self.notes, 1), actions)
        layout = row(scrolling_panel(panel, 520), (self.preview, 1))
        layout.setContentsMargins(14, 8, 4, 4)
        layout.setSpacing(18)
        self.setLayout(layout)
        self._previewed: object = None
        self.chooser.chosen.connect(self._read)

    def _read(self) -> None:
        file, options = self.chooser.file(), self.chooser.options()
        if file is None or (file, options) == self._previewed:
            return

        read = partial(product.site.read_control, file, **options)
        self._previewed = (file, options)
        self.create_button.setEnabled(False)
        self._session.tasks.read(read, self._show, key="control preview", failed=self._refuse)

    def _show(self, file: "PointFile") -> None:
        self.preview.show_points(file.points)
        self.notes.clear()
        unit = f"converted from the {file.unit}" if file.unit not in (None, "metre") else "in metres"
        self.notes.add(f"{counted(len(file.points), 'point')}, {unit}. Check East, North and the sketch.", "✓")
        for note in file.notes:
            self.notes.add(note)
        self.create_button.setEnabled(True)

    def _refuse(self, problem: Problem) -> None:
        self._previewed = None
        self.preview.show_points([])
        self.notes.clear()
        self.notes.add(f"{problem.cause} {problem.remedy}", "✕")

    def _create(self) -> None:
        name, parent = self.name.text().strip(), Path(self.folder.text().strip()).expanduser()
        if not name.strip(".") or _NOT_IN_A_NAME & set(name):
            raise DamsightError('The project needs a name for its folder. Enter one without \\ / : * ? " < > |.')
        if not parent.is_absolute():
            raise DamsightError("The project needs a folder to go in. Browse to one.")
        file, options = self.chooser.file(), self.chooser.options()
        scale = number_in(self.grid_scale.text(), "grid scale")
        options["grid_scale"] = 1.0 if scale is None else scale

        def created(_: object) -> None:
            self._session.remember("projects folder", str(parent))
            self.name.clear()
            self._session.open(parent / name)

        self._session.tasks.write(partial(product.api.init_project, parent / name, file or "", **options), created)
