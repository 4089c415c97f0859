"""The foot of the window: what is running, and the simulator's cable and calendar."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QProgressBar, QSizePolicy

from damsight.progress import Progress
from damsight.survey.timing import spoken
from gui import theme
from gui.field.survey import Survey
from gui.tasks import Task
from gui.widgets import button, label, row
from gui.window_words import in_window_words

_WAITING = "Waiting for you to aim, on the Camera page."


class ActivityBar(QFrame):
    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self._survey, self._tasks = survey, survey.session.tasks
        self._shown: Task | None = None
        self.title, self._message, self._bar = label(role="heading", wrap=False), label(wrap=False), QProgressBar()
        self._message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._bar.setFixedWidth(200)
        self._bar.setTextVisible(False)
        self.cable_button = button("", self._toggle_cable)
        self.epoch_button = button("Next simulated epoch", lambda: survey.set_new_epoch(True), tip="Defects grow.")
        for control in (self.cable_button, self.epoch_button):  # or they would inherit a pressed button's focus
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout = row(self.title, self._bar, (self._message, 1), self.cable_button, self.epoch_button)
        layout.setContentsMargins(12, 2, 6, 2)
        layout.setSpacing(12)
        self.setLayout(layout)
        self.setFixedHeight(theme.TARGET + 6)
        self.setStyleSheet(f"ActivityBar {{ background: {theme.PANEL}; border-top: 1px solid {theme.LINE}; }}")
        for signal in (self._tasks.started, self._tasks.ended, self._tasks.stopping):
            signal.connect(self._show_task)
        self._tasks.progressed.connect(self._show_progress)
        survey.changed.connect(self._show_practice)
        survey.changed.connect(self._show_question)
        self._show_task()
        self._show_practice()

    def _show_task(self) -> None:
        task = next((task for task in self._tasks.active if task.title), None)
        if task is not self._shown:
            self._bar.setRange(0, 0)
            self._message.clear()
        self._shown = task
        self._bar.setVisible(task is not None)
        self.title.setText(
            "" if task is None else "Stopping after the call in hand" if task.token.cancelled else task.title
        )

    def _show_progress(self, task: Task, event: Progress) -> None:
        if task is not self._shown:
            return
        if event.message:
            text, metrics = "⚠ " * event.is_warning + in_window_words(event.message), self._message.fontMetrics()
            self._message.setText(metrics.elidedText(text, Qt.TextElideMode.ElideRight, self._message.width()))
        else:
            self._bar.setRange(0, event.total)
            self._bar.setValue(event.done)
            left = (
                f", about {spoken(event.seconds_left)} left" if event.seconds_left and not self._survey.running else ""
            )
            self._message.setText(f"{event.step}: {event.done} of {event.total}{left}")

    def _show_question(self) -> None:
        if (waiting := self._survey.question is not None) or self._message.text() == _WAITING:
            self._message.setText(_WAITING * waiting)

    def _show_practice(self) -> None:
        survey, practice = self._survey, self._survey.practice
        for control in (self.cable_button, self.epoch_button):
            control.setVisible(practice is not None)
        self.cable_button.setText("Plug the cable in" if practice and not practice.plugged_in else "Pull the cable")
        self.cable_button.setEnabled(bool(survey.session.link or (practice and not practice.plugged_in)))
        self.epoch_button.setEnabled(survey.running is None and survey.snapshot is not None and survey.snapshot.begun)

    def _toggle_cable(self) -> None:
        if practice := self._survey.practice:
            practice.plug(not practice.plugged_in)
            self._show_practice()
