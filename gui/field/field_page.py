"""What the field pages have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from damsight.progress import Progress
from gui.field.parts import Log
from gui.field.survey import Survey
from gui.page import Page

if TYPE_CHECKING:
    from damsight.workflows.field.snapshot import Snapshot

PANEL_WIDTH = 370


class FieldPage(Page):
    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.session)
        self.survey = survey
        self.log = Log("What the instrument reports appears here.")
        survey.loaded.connect(lambda: self.show_project(survey.snapshot) if survey.snapshot else None)
        survey.changed.connect(self.show_state)
        survey.epoch_changed.connect(self.log.clear)
        survey.stopped.connect(self._tell_of_stop)
        survey.reported.connect(lambda page, event: self.report(event) if page == self.name else None)

    def reset(self) -> None:
        self.log.clear()

    def show_project(self, snapshot: "Snapshot") -> None:
        """The project has been read anew."""

    def show_state(self) -> None:
        """The link has changed, or a step has begun or ended."""

    def report(self, event: Progress) -> None:
        if event.message:
            self.log.add(event.message, "⚠" if event.is_warning else "•")

    def guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """For an action that reads what was typed, and may refuse it."""
        return lambda: self.session.attempt(action)

    def _tell_of_stop(self, page: str, paused: bool) -> None:
        if page == self.name:
            self.log.add(f"{'Paused' if paused else 'Stopped'}. What was finished is saved.", "■")

    @property
    def can_start(self) -> bool:
        step = self.survey.steps().get(self.name)
        return self.survey.ready and not (step and step.state == "waiting")
