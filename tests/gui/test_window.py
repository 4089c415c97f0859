import os
import subprocess
import sys

import pytest
from PySide6.QtCore import QSize
from PySide6.QtWidgets import QStackedWidget

from gui.problems import Problem
from gui.screen import LEAST_WINDOW, fitting_scale


@pytest.mark.parametrize(
    ("pixels", "desktop", "fitting"),
    [((1366, 768), 1.25, 1), ((1366, 768), 1.5, 1), ((1920, 1080), 1.5, 1.5), ((1920, 1080), 1.75, 1.5),
     ((3840, 2160), 2.5, 2.5), ((1024, 768), 1, 1)],
)  # fmt: skip
def test_the_scale_gives_way_only_as_far_as_the_window_needs(pixels, desktop, fitting):
    above_the_task_bar = QSize(round(pixels[0] / desktop), round(pixels[1] / desktop) - 32)
    assert fitting_scale(above_the_task_bar, desktop) == fitting


def test_qt_starts_again_at_the_fitting_scale():
    code = "from gui.screen import fitted_application as start; print(start().devicePixelRatio())"
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "QT_SCALE_FACTOR": "1.5"}
    assert float(subprocess.check_output([sys.executable, "-c", code], env=environment)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [("sys.modules['PySide6.QtGui'] = sys.modules['PySide6.QtWidgets'] = None", "Qt cannot be loaded"),
     ("os.environ['QT_QPA_PLATFORM'] = 'none'", "Qt cannot open a window")],
)  # fmt: skip
def test_a_qt_that_cannot_start_gives_one_line(spoil, cause):
    code = f"import os, sys; {spoil}; from gui.app import main; main()"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode == 1 and ended.stderr.startswith(f"error: {cause}") and ended.stderr.count("\n") == 1


def test_every_page_fits_the_least_window(window, session, settle, new_project):
    session.open(new_project)
    window.resize(LEAST_WINDOW)
    settle()
    room = window.findChild(QStackedWidget).size()
    sizes = {name: page.minimumSizeHint() for name, page in window.pages.items()}
    assert {name: size for name, size in sizes.items() if size.expandedTo(room) != room} == {}


def test_a_problem_goes_with_the_next_try_unless_it_offers_to_go_on(window, session):
    for go_on in (lambda: session.attempt(lambda: None), lambda: session.go("new project")):
        session.problem.emit(Problem("The file is wrong."))
        assert window.banner.isVisible()
        go_on()
        assert not window.banner.isVisible()
    window.survey.failed.emit(Problem("Lost the instrument."), lambda: None)
    session.go("start")
    assert window.banner.isVisible()
