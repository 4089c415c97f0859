"""The start screen."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, QStandardPaths, Qt
from PySide6.QtWidgets import QFileDialog, QListWidget, QListWidgetItem, QWidget

from gui.field.survey import Survey
from gui.session import Session
from gui.widgets import button, card, choice, column, label, row

if TYPE_CHECKING:
    from damsight.workflows.practice import Practice


def projects_folder(session: Session) -> Path:
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    return Path(session.recall("projects folder", str(Path(documents) / "Damsight")))


def _is_there(folder: Path) -> bool:
    try:
        return folder.is_dir()
    except OSError:  # on a drive that is locked or gone
        return False


class StartScreen(QWidget):
    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self._survey, self._session = survey, survey.session
        self.new_button = button("New project", partial(self._session.go, "new project"), "primary")
        self.open_button = button("Open a project…", self.browse)
        self.scene = choice({"A small wall": "small", "A whole dam": "dam"})
        self.try_button = button("Try with the simulator", self._practise)
        self.recent = QListWidget()
        self.recent.setAlternatingRowColors(True)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._nothing_recent = label("The projects that you open will be listed here.", "muted")
        survey_card = column(
            label("Survey a structure", "heading"), label("A project begins with a file of control points."),
            row(self.new_button, self.open_button),
        )  # fmt: skip
        practice_card = column(
            label("No instrument at hand?", "heading"),
            label("Practise the whole survey on a simulated MS60."),
            row(self.scene, self.try_button),
        )
        course = column(
            label("How it goes", "heading"),
            label(
                "Set the station up. The instrument scans and photographs the face. You review what the detector "
                "finds, and the telescope takes close-ups of what you accept. Each later visit is compared with the "
                "last, and ends in a report."
            ),
            None,
        )
        choices = column(card(survey_card), card(practice_card), (card(course), 1))
        choices.setSpacing(16)
        body = row(
            (choices, 1),
            (card(column(label("Recent projects", "heading"), self._nothing_recent, (self.recent, 99), None)), 1),
        )
        body.setSpacing(16)
        layout = column(
            label("Survey the face of a concrete dam with a Leica MS60", "title"),
            label("The driver has been tested against a simulator, and not yet on a real instrument.", "muted"),
            (body, 1),
        )
        layout.setContentsMargins(100, 20, 100, 20)
        layout.setSpacing(14)
        self.setLayout(layout)
        for signal in (self.recent.itemClicked, self.recent.itemActivated):
            signal.connect(self._open_recent)
        self._session.opened.connect(self._list_recent)
        survey.changed.connect(lambda: self.setEnabled(survey.running is None))
        self._list_recent()

    def browse(self, instead_of: Path | None = None) -> None:
        title = f"Where is {instead_of.name} now?" if instead_of else "Open a project"
        if folder := QFileDialog.getExistingDirectory(self, title, str(projects_folder(self._session))):
            if instead_of:
                self._session.forget_recent(instead_of)
            self._session.open(Path(folder))

    def _open_recent(self, item: QListWidgetItem) -> None:
        if self._session.project is not None:  # a double click comes as two signals
            return
        if _is_there(folder := Path(item.toolTip())):
            self._session.open(folder)
        else:
            self.browse(instead_of=folder)

    def _list_recent(self) -> None:
        self.recent.clear()
        for folder in self._session.recent_projects():
            gone = "" if _is_there(folder) else "   ⚠ Not found. Click to look for it."
            item = QListWidgetItem(f"{folder.name}{gone}\n{folder.parent}", self.recent)
            item.setToolTip(str(folder))
            item.setSizeHint(QSize(100, 56))
        self.recent.setVisible(self.recent.count() > 0)
        self._nothing_recent.setVisible(self.recent.count() == 0)

    def _practise(self) -> None:
        parent, scene = projects_folder(self._session), self.scene.currentData()

        def begin(**_: object) -> "Practice":
            from damsight.workflows.practice import Practice

            return Practice.begin(parent, scene)

        def begun(practice: "Practice") -> None:
            self._survey.practice = practice
            self._session.open(practice.folder)
            self._survey.connect_to()

        self._survey.run("start", "Building a simulated site", begin, begun, writes=False)
