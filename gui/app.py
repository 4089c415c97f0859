"""`damsight-gui [PROJECT]`. The worker process imports this too, so Qt is imported only in `main`."""

import argparse
import os
import signal
import sys
from pathlib import Path

from damsight import DamsightError
from damsight.vc_runtime import missing_runtime
from gui.launch import started_application


def main() -> None:
    parser = argparse.ArgumentParser("damsight-gui", description="Damsight's field application.")
    parser.add_argument("project", metavar="PROJECT", nargs="?", type=Path, help="a project folder to open")
    project = parser.parse_args().project
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    missing = missing_runtime()  # before Qt, whose own copy would hide that the worker process has none
    application = started_application()

    from PySide6.QtCore import QTimer

    from gui import product, theme
    from gui.problems import problem_of
    from gui.session import Session
    from gui.window import Window

    application.setApplicationName("Damsight")
    theme.apply(application)
    session = Session()
    window = Window(session)
    if not os.environ.get("DAMSIGHT_DEBUG"):
        sys.excepthook = lambda kind, error, trace: session.problem.emit(problem_of(error))
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, lambda *_: QTimer.singleShot(0, window.close))
    pulse = QTimer(interval=250)  # Python sees a signal only while it runs
    pulse.timeout.connect(lambda: None)
    pulse.start()

    if session.recall("window", ""):
        window.show()
    else:
        window.showMaximized()
    if project:
        session.open(project.parent if project.name == "project.sqlite" else project)
    else:
        session.tasks.read(
            lambda: product.loaded("damsight.workflows.field.snapshot"), lambda _: None
        )  # while the user chooses
    if missing:
        session.problem.emit(problem_of(DamsightError(missing)))
    sys.exit(application.exec())
