"""One screen of the window."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from gui.session import Session


class Page(QWidget):
    """It has about 1170 x 570 px on a 1366 x 768 screen, must shrink to 1060 x 460, and lays itself out.

    The window shows the title, progress and errors. Call `damsight` in tasks, through `gui.product`.
    """

    name = ""
    """For `Session.go`."""
    title = ""
    shows_a_face = False
    """It follows `Session.face`, which the heading then offers."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._stale = True
        session.opened.connect(self.reset)
        session.changed.connect(self._changed)

    def reset(self) -> None:
        """Forget the last project: another is open, or none."""

    def refresh(self) -> None:
        """Load what is shown, through `session.tasks`. Called after a change, once the page is in view."""

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh_if_due()

    def _changed(self) -> None:
        self._stale = True
        self._refresh_if_due()

    def _refresh_if_due(self) -> None:
        if self._stale and self.isVisible() and self.session.project:
            self._stale = False
            self.refresh()
