"""Someone at the window, who can press only what is in view and enabled."""

import time

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest


class Surveyor:
    def __init__(self, window, patience=180):
        self.window, self.session, self.survey, self.pages = window, window.session, window.survey, window.pages
        self._patience = patience

    def until(self, condition):
        deadline, loop, timer = time.monotonic() + self._patience, QEventLoop(), QTimer(interval=10)
        timer.timeout.connect(loop.quit)
        timer.start()
        try:
            while not condition() and time.monotonic() <= deadline:
                loop.exec()
        finally:
            timer.stop()
        assert time.monotonic() <= deadline, f"Waited in vain on {self.window.current}: {self.window.banner.problem}"

    def settle(self):
        self.until(lambda: self.session.tasks.idle)

    def press(self, button):
        assert button.isVisible() and button.isEnabled(), f"{button.text()}: {self.window.banner.problem}"
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def do(self, button):
        self.press(button)
        self.settle()
        assert (problem := self.window.banner.problem) is None, problem

    def go_on(self, expected):
        """Follows the Next button, and returns the page that it leads to."""
        self.do(self.window.heading.next_button)
        assert self.window.current == expected
        return self.pages[expected]

    def states(self):
        return {name: button.state for name, button in self.window.steps.buttons.items()}

    def set_up_by_aiming(self):
        """In a practice project."""
        question = self.pages["camera"].question
        self.press(self.pages["setup"].start_button)
        while self.survey.running:
            self.until(lambda: self.survey.question or not self.survey.running)
            if self.survey.question:
                self.press(question.aim_button)
                self.until(question.measure_button.isEnabled)
                self.press(question.measure_button)
        self.settle()

    def accept_all(self):
        review = self.pages["review"]
        review.table.select(list(review.sheet.entries))
        review.table.chosen.emit()
        self.do(review.accept)
