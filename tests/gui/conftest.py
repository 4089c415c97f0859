import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from PySide6.QtCore import QSettings

import damsight
from gui import theme
from gui.session import Session
from gui.window import Window


@pytest.fixture
def session(qapp, tmp_path):
    """With settings of its own, and no project open."""
    theme.apply(qapp)
    made = Session(QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat))
    yield made
    made.tasks.close()


@pytest.fixture
def window(qtbot, session):
    """Shown at 1366 x 768. Go on with `session.open(folder)`, `session.go(name)` and `window.pages[name]`."""
    made = Window(session)
    qtbot.addWidget(made)
    made.resize(1366, 768)
    made.show()
    yield made
    session.tasks.close()  # a window does not close by itself while a step runs
    made.survey.close()


@pytest.fixture
def new_project(tmp_path):
    (control := tmp_path / "control.csv").write_text("id,east,north,height\nA,1000,2000,10\nB,1100,2050,12\n")
    damsight.init_project(tmp_path / "new", control)
    return tmp_path / "new"


@pytest.fixture
def settle(qtbot, session):
    """Call it to wait until every task has ended, also those that others start."""

    def wait(seconds=120):
        qtbot.waitUntil(lambda: session.tasks.idle, timeout=seconds * 1000)

    return wait
