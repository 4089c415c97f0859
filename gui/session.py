"""What all pages share: the open project, the link, the tasks and the remembered settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSettings, QUrl, Signal
from PySide6.QtGui import QDesktopServices

from damsight import DamsightError
from gui.problems import Problem, problem_of
from gui.tasks import Task, Tasks

T = TypeVar("T", str, int, float, bool)

_MOST_RECENT = 6


class Session(QObject):
    opened = Signal()
    """Another project is open, or none."""
    face_chosen = Signal()
    changed = Signal()
    """The project's content may differ: sent after `opened`, and after every task that writes."""
    page_wanted = Signal(str)
    attempted = Signal()
    problem = Signal(Problem)
    notice = Signal(str)

    def __init__(self, settings: QSettings | None = None) -> None:
        super().__init__()
        self.settings = settings or QSettings("Damsight", "Damsight")
        self.tasks = Tasks(self)
        self.project: Path | None = None
        self.faces: list[str] = []
        self.face: str | None = None
        """The one that the pages show. None while the project has only one."""
        self.link = ""
        """Empty until the surveyor has connected."""
        self.tasks.problem.connect(self.problem)
        self.tasks.ended.connect(self._task_ended)

    def open(self, project: Path | None) -> None:
        self.project = project and project.resolve()
        self.faces, self.face = [], None
        self.opened.emit()
        self.changed.emit()

    def offer_faces(self, names: list[str]) -> None:
        if names != self.faces:
            self.faces = names
            self.choose_face(self.face if self.face in names else names[0] if len(names) > 1 else None)

    def choose_face(self, name: str | None) -> None:
        if (name := name if len(self.faces) > 1 else None) != self.face:
            self.face = name
            self.face_chosen.emit()

    @property
    def folder(self) -> Path:
        """The project, for pages, which are shown only while one is open."""
        assert self.project is not None
        return self.project

    def recent_projects(self) -> list[Path]:
        return [Path(line) for line in self.recall("recent", "").splitlines()]

    def note_as_recent(self, folder: Path) -> None:
        """Once it has proved to be a project."""
        self._keep_recent([folder, *self.recent_projects()])

    def forget_recent(self, folder: Path) -> None:
        self._keep_recent([other for other in self.recent_projects() if other != folder])

    def go(self, page: str) -> None:
        """Shows the page of this name."""
        self.page_wanted.emit(page)

    def show_outside(self, path: Path) -> None:
        """Opens a file or a folder in the program that the desktop has for it."""
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(path)):
            self.problem.emit(Problem(f"No program here opens {path.name}.", f"You find it in {path.parent}."))

    def attempt(self, action: Callable[[], object]) -> None:
        """Runs a quick action here and now. A refusal, such as of what was typed, goes to the banner."""
        self.attempted.emit()
        try:
            action()
        except DamsightError as error:
            self.problem.emit(problem_of(error))

    def recall(self, key: str, default: T) -> T:
        stored: Any = self.settings.value(key, default)
        try:
            return type(default)(stored in (True, "true") if isinstance(default, bool) else stored)
        except (TypeError, ValueError):
            return default

    def remember(self, key: str, value: str | float | bool) -> None:
        self.settings.setValue(key, value)

    def _keep_recent(self, folders: list[Path]) -> None:
        self.remember("recent", "\n".join(list(dict.fromkeys(map(str, folders)))[:_MOST_RECENT]))

    def _task_ended(self, task: Task) -> None:
        if task.writes:
            self.changed.emit()
