"""The window: the instrument's state on top, the steps at the left, and one page beside them."""

from functools import partial

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QMainWindow, QMenu, QSizePolicy, QStackedWidget, QWidget

from gui import office
from gui.banner import Banner
from gui.field.acquisition import CalibrationPage, CloseUpsPage, OverviewPage, ScanPage
from gui.field.blocks import BlocksPage
from gui.field.camera import CameraPage
from gui.field.connect import ConnectPage
from gui.field.control import ControlPage
from gui.field.movement import MovementPage
from gui.field.outline import OutlinePage
from gui.field.panorama import Panorama
from gui.field.setup import SetupPage
from gui.field.survey import Survey
from gui.field.sweep import SweepPage
from gui.page import Page
from gui.screen import LEAST_WINDOW
from gui.session import Session
from gui.shell.activity_bar import ActivityBar
from gui.shell.guide import Guide
from gui.shell.heading import PageHeading
from gui.shell.new_project import NewProjectScreen
from gui.shell.start import StartScreen
from gui.shell.step_list import StepList
from gui.shell.top_bar import TopBar
from gui.widgets import column, label, row
from gui.window_words import in_window_words

_STEPS = ("connect", "control", "setup", "outline", "scan", "overview", "review", "close-ups", "compare", "report")


class Window(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.survey = session, Survey(session)
        survey, self.panorama = self.survey, Panorama(self.survey)
        pages: list[Page] = [
            *(page(survey) for page in (ConnectPage, ControlPage, SetupPage, OutlinePage, CameraPage, MovementPage)),
            *(page(self.panorama) for page in (ScanPage, OverviewPage, CloseUpsPage, CalibrationPage, SweepPage)),
            BlocksPage(survey),
            *office.pages(session),
        ]
        self.pages = {page.name: page for page in pages}
        self.start, self.new_project = StartScreen(survey), NewProjectScreen(session)
        opening = label("Opening the project…", "title")
        opening.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._screens = {"start": self.start, "new project": self.new_project, "opening": opening, **self.pages}
        self._stack = QStackedWidget()
        self._stack.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # no page may grow the window
        for screen in self._screens.values():
            self._stack.addWidget(screen)

        titles = {name: page.title for name, page in self.pages.items()}
        steps = {name: titles[name] for name in _STEPS if name in titles}
        self.steps = StepList(survey, steps, {name: title for name, title in titles.items() if name not in steps})
        self.banner, self.heading = Banner(), PageHeading(survey, titles)
        self.top_bar, self.activity = TopBar(survey, self._menu()), ActivityBar(survey)
        self._guide = Guide(survey, self.pages, self.banner)
        self._closing = False
        self._lay_out()

        session.page_wanted.connect(self.show_page)
        session.problem.connect(self.banner.show_problem)
        session.notice.connect(lambda text: self.banner.show_notice(in_window_words(text)))
        session.opened.connect(lambda: self.show_page("opening" if session.project else "start"))
        survey.began.connect(self.banner.dismiss)
        session.tasks.ended.connect(lambda: self._closing and QTimer.singleShot(0, self.close))
        survey.changed.connect(self._show_title)
        self.show_page("start")
        self.resize(QSize(1366, 720).boundedTo(self.screen().availableSize()))
        self.restoreGeometry(QByteArray.fromHex(session.recall("window", "").encode()))
        survey.changed.emit()

    @property
    def current(self) -> str:
        return next(name for name, screen in self._screens.items() if screen is self._stack.currentWidget())

    def show_page(self, name: str) -> None:
        if name not in self._screens:
            return
        for part in (self.steps, self.heading):
            part.setVisible(name in self.pages)
        if name in self.pages:
            self.steps.buttons[name].setChecked(True)
            self.heading.show_page(name, self.pages[name].shows_a_face)
        self._stack.setCurrentWidget(self._screens[name])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.session.tasks.stop()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        """During a run the window stays, and alive, until the step has stopped and left the instrument tidy."""
        tasks = self.session.tasks
        if any(task.title for task in tasks.active):
            self._closing = True
            tasks.stop()
            self.banner.show_notice("Stopping safely. The window then closes.", "What was finished is saved.")
            return event.ignore()
        self.session.remember("window", bytes(self.saveGeometry().toHex().data()).decode())
        tasks.close()
        self.survey.close()

    def _lay_out(self) -> None:
        page = column(self.heading, self.banner, (self._stack, 1))
        page.setContentsMargins(12, 6, 8, 8)
        page.setSpacing(6)
        body = row(self.steps, (page, 1))
        whole = column(self.top_bar, (body, 1), self.activity)
        body.setSpacing(0)
        whole.setSpacing(0)
        self.setCentralWidget(centre := QWidget())
        centre.setLayout(whole)
        self.setMinimumSize(LEAST_WINDOW.boundedTo(self.screen().availableSize()))

    def _menu(self) -> QMenu:
        session, survey, menu = self.session, self.survey, QMenu(self)
        leave = menu.addAction("Close the project", partial(session.open, None))
        begin = menu.addAction("Begin a new epoch", partial(survey.set_new_epoch, True))
        back = menu.addAction("Back to the last epoch", partial(survey.set_new_epoch, False))
        menu.addSeparator()
        degrees = menu.addAction("Angles in degrees")
        degrees.setCheckable(True)
        degrees.setChecked(session.recall("degrees", False))
        degrees.toggled.connect(self._use_degrees)
        menu.addSeparator()
        menu.addAction("Quit", self.close)

        def enable() -> None:
            idle, snapshot = not any(task.title or task.writes for task in session.tasks.active), survey.snapshot
            leave.setEnabled(idle and session.project is not None)
            begin.setEnabled(idle and snapshot is not None and snapshot.begun)
            back.setVisible(idle and snapshot is not None and snapshot.new_epoch)

        menu.aboutToShow.connect(enable)
        return menu

    def _use_degrees(self, chosen: bool) -> None:
        self.session.remember("degrees", chosen)
        self.survey.heard.emit()
        self.survey.loaded.emit()

    def _show_title(self) -> None:
        project = [self.session.project.name] if self.session.project else []
        self.setWindowTitle(" \N{EN DASH} ".join([*["SIMULATED"] * self.survey.simulated, *project, "Damsight"]))
