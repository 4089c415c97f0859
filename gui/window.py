"""The window: the steps at the left, one page beside them."""

from importlib import import_module
from importlib.util import find_spec

from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QWidget

from gui.banner import Banner
from gui.page import Page
from gui.session import Session
from gui.widgets import button, column, row


class Window(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        office: list[Page] = import_module("gui.office").pages(session) if find_spec("gui.office") else []
        self.pages = {page.name: page for page in office}
        self.banner = Banner()
        self._stack = QStackedWidget()
        for page in office:
            self._stack.addWidget(page)
        steps = column(*(button(page.title, lambda name=page.name: self.show_page(name)) for page in office), None)
        self.setCentralWidget(QWidget())
        self.centralWidget().setLayout(row(steps, (column(self.banner, (self._stack, 1)), 1)))
        self._stack.setFixedSize(1170, 570)
        session.page_wanted.connect(self.show_page)
        session.problem.connect(self.banner.show_problem)
        session.notice.connect(self.banner.show_notice)

    def show_page(self, name: str) -> None:
        self._stack.setCurrentWidget(self.pages[name])

    def closeEvent(self, event: QCloseEvent) -> None:
        self.session.tasks.close()
