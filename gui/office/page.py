"""What the office's pages share."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from gui.page import Page
from gui.session import Session
from gui.tasks import Done, Failed
from gui.widgets import label, row


class OfficePage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        if self.shows_a_face:
            session.face_chosen.connect(self.reset)
            session.face_chosen.connect(self._changed)

    def read(self, key: str, work: Callable[[], Any], done: Done, failed: Failed | None = None) -> None:
        """Only the newest answer for each key is delivered."""
        self.session.tasks.read(work, self.if_still_open(done), key=f"{self.name} {key}", failed=failed)

    def if_still_open(self, done: Done) -> Done:
        def shown() -> object:
            return self.session.project, self.shows_a_face and self.session.face

        asked_for = shown()
        return lambda result: shown() == asked_for and done(result)


class EpochPair(QWidget):
    """An epoch, and an earlier one to compare it with."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._dates: dict[int, str] = {}
        self.later, self.earlier = QComboBox(), QComboBox()
        for box in (self.later, self.earlier):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._since = label("since", wrap=False)
        self.setLayout(row(label("Epoch", wrap=False), self.later, self._since, self.earlier))
        self.later.activated.connect(self._list_earlier)
        self.later.activated.connect(self.chosen)
        self.earlier.activated.connect(self.chosen)

    @property
    def pair(self) -> tuple[int | None, int | None]:
        return self.earlier.currentData(), self.later.currentData()

    def offer(self, dates: dict[int, str]) -> None:
        if dates != self._dates or not dates:
            self._dates = dates
            self._fill(self.later, list(dates))
            self._list_earlier()
        self.setEnabled(bool(dates))

    def _list_earlier(self) -> None:
        self._fill(self.earlier, [number for number in self._dates if number < self.later.currentData()])
        for part in (self._since, self.earlier):
            part.setVisible(self.earlier.count() > 0)

    def _fill(self, box: QComboBox, numbers: list[int]) -> None:
        box.clear()
        for number in reversed(numbers):
            box.addItem(f"{number} ({self._dates[number]})", number)
