"""`damsight-gui [PROJECT]`."""

import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

from gui import theme
from gui.session import Session
from gui.window import Window


def main() -> None:
    application = QApplication(sys.argv[:1])
    theme.apply(application)
    window = Window(Session())
    if sys.argv[1:]:
        window.session.open(Path(sys.argv[1]))
    window.show()
    sys.exit(application.exec())
