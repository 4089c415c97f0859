"""Opens a project as `damsight-gui PROJECT` does, and prints how long each stage took from the start of Python."""

import argparse
import os
import resource
import tempfile
import time
from pathlib import Path

from PySide6.QtCore import QEventLoop, QSettings

from gui import theme
from gui.launch import started_application
from gui.session import Session
from gui.window import Window


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("--pages", nargs="*", default=[], help="To be shown afterwards.")
    options = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    theme.apply(application := started_application())

    def report(stage: str, since: float) -> float:
        application.processEvents()
        while not session.tasks.idle:
            application.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        window.grab()
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"  {stage:24}{time.process_time() - since:.2f} s, {megabytes:.0f} MB {window.banner.problem or ''}")
        return time.process_time()

    with tempfile.TemporaryDirectory() as scratch:
        session = Session(QSettings(f"{scratch}/settings.ini", QSettings.Format.IniFormat))
        (window := Window(session)).show()
        session.open(options.project)
        since = report("application, open", 0.0)
        for page in options.pages:
            session.go(page)
            since = report(f"application, {page}", since)
        window.close()


if __name__ == "__main__":
    main()
