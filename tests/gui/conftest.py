import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from PySide6.QtCore import QSettings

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
def settle(qtbot, session):
    """Call it to wait until every task has ended, also those that others start."""

    def wait(seconds=120):
        qtbot.waitUntil(lambda: session.tasks.idle, timeout=seconds * 1000)

    return wait
