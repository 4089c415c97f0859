"""What a step asks of the operator: to aim at a prism, or at the next corner."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFrame, QPushButton, QWidget

from damsight.progress import Progress
from gui import theme
from gui.field.survey import Survey
from gui.field.worker import Question
from gui.widgets import button, column, label, row
from gui.window_words import in_window_words


class QuestionCard(QFrame):
    def __init__(self, survey: Survey, look_again: Callable[[], None]) -> None:
        super().__init__()
        self._survey, self._look_again = survey, look_again
        self._shown: Question | None = None
        self._named = ""
        self._heading, self._said = label(role="heading"), label()
        self.prism = QComboBox()
        self.aim_button = button("Aim for me (simulated)", self._aim, tip="The simulated cameras show no prisms.")
        self.measure_button = button("", self.measure, "primary")
        self.undo_button = button("Undo", lambda: survey.answer("undo"))
        self.hole_button = button("New hole", lambda: survey.answer("hole"))
        self.done_button = button("Finish", lambda: survey.answer("done"))
        self._for_corners = QWidget()
        self._for_corners.setLayout(row(self.undo_button, self.hole_button, self.done_button))
        layout = column(self._heading, self.prism, self.aim_button, self.measure_button, self._for_corners, self._said)
        layout.setContentsMargins(10, 8, 10, 8)
        self.setLayout(layout)
        self.setStyleSheet(
            f"QuestionCard {{ background: #E2F1FB; border: 2px solid {theme.BLUE}; border-radius: 6px }}"
        )
        for control in self.findChildren(QWidget):
            if isinstance(control, QPushButton | QComboBox):
                control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the arrow keys stay with the camera
        survey.changed.connect(self._show_state)
        survey.reported.connect(self._repeat)
        self.hide()

    def measure(self) -> None:
        if (question := self._survey.question) and self.measure_button.isEnabled():
            self._say("")
            self._named = self.prism.currentText()
            self._survey.answer(self.prism.currentText() if question.prisms else "measure")

    def _show_state(self) -> None:
        question = self._survey.question
        self.setEnabled(question is not None)
        if self._survey.running is None:
            self._say("")
            self._named = ""
            self.hide()
        if question is not None and question is not self._shown:
            self.prism.clear()
            self.prism.addItems(question.prisms)
            subject = f"hole {question.ring}" if question.ring else "the face"
            corner = f"Aim at corner {question.corners + 1} of {subject}"
            was_taken = self._named and self._named not in question.prisms
            prism = (
                f"✓ {self._named} is measured. Aim at another, and name it"
                if was_taken
                else "Aim at a prism, and name it"
            )
            self._heading.setText(prism if question.prisms else corner)
            self.measure_button.setText("Measure the prism" if question.prisms else "Measure the corner")
            self.prism.setVisible(bool(question.prisms))
            self.aim_button.setVisible(bool(question.prisms and self._survey.practice))
            self._for_corners.setVisible(not question.prisms)
            self.show()
        self._shown = question

    def _repeat(self, page: str, event: Progress) -> None:
        is_the_reason = event.is_warning and not self._said.text()  # such as a tripod that has moved
        if event.message and (is_the_reason or not self.isHidden()):
            self._say(in_window_words(event.message))

    def _say(self, text: str) -> None:
        self._said.setText(text)
        self._said.setVisible(bool(text))

    def _aim(self) -> None:
        if self._survey.practice:
            self._survey.practice.aim_at_prism(self.prism.currentText())
            self._look_again()
