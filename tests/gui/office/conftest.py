import shutil

import pytest
from PySide6.QtCore import Qt

from gui.office.scene import point_at


@pytest.fixture
def visit(qtbot, window, session, settle, tmp_path):
    """Opens a copy of a project on a page, and returns the page. `problems` collects what the banner is told."""

    def go(name, project, prepare=None):
        copy = shutil.copytree(project, tmp_path / "Staumauer ä", ignore=shutil.ignore_patterns("*.lock", "wire"))
        if prepare:
            prepare(copy)
        session.open(copy)
        settle()
        session.go(name)
        with qtbot.waitActive(window):
            window.activateWindow()
        settle()
        return window.pages[name]

    return go


@pytest.fixture
def problems(session):
    told = []
    session.problem.connect(lambda problem: told.append(problem.cause))
    return told


@pytest.fixture
def press(qtbot, window):
    def keys(*sequence):
        for key in sequence:
            qtbot.keyClick(window.focusWidget() or window, key)

    return keys


@pytest.fixture
def click(qtbot):
    def at(view, *places, modifier=Qt.KeyboardModifier.NoModifier):
        for place in places:
            qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, modifier, view.mapFromScene(point_at(place)))

    return at
