"""Clicks through the installed application, started by its entry point and without standard streams, as by pythonw.

It opens every page of the project given, and then sets a station up in a practice project beside it.
"""

import os
import sys
import time
import traceback
from importlib.metadata import entry_points
from pathlib import Path

PATIENCE_S = 900


def clicks(window, project):
    """Yields what to wait for."""
    session, pages = window.session, window.pages

    def idle():
        return session.tasks.idle

    yield idle
    for name in pages:
        session.go(name)
        yield idle
    assert pages["review"].table.ids and pages["analyse"].search and pages["compare"].sheet.changes
    session.open(None)
    session.remember("projects folder", str(project.parent))
    window.start.try_button.click()
    yield lambda: session.link and idle()
    pages["setup"].finding.setCurrentText("Automatic search")
    pages["setup"].start_button.click()
    yield idle
    assert window.survey.snapshot.setup


def drive(window, project):
    from PySide6.QtCore import QTimer

    steps, deadline, problems = clicks(window, project), time.monotonic() + PATIENCE_S, []
    awaited = next(steps)
    window.session.problem.connect(problems.append)
    window.survey.failed.connect(lambda problem, again: problems.append(problem))

    def look():
        nonlocal awaited
        try:
            assert not problems, problems
            assert time.monotonic() < deadline, f"It hangs on the page {window.current}."
            if awaited() and (awaited := next(steps, None)) is None:
                timer.stop()
                window.close()
        except Exception:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)

    timer = QTimer(window, interval=100)
    timer.timeout.connect(look)
    timer.start()


def main():
    from gui.window import Window

    build = Window.__init__
    Window.__init__ = lambda window, session: build(window, session) or drive(window, Path(sys.argv[1]))
    sys.stdin = sys.stdout = sys.stderr = None
    (entry,) = entry_points(group="gui_scripts", name="damsight-gui")
    entry.load()()


if __name__ == "__main__":
    main()
