"""Leads the surveyor: to the camera when a step asks, and on after a failure, a lost link or a crash."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import QObject

from damsight.progress import Progress
from gui.banner import Banner
from gui.field.survey import Survey
from gui.page import Page
from gui.problems import Problem
from gui.window_words import in_window_words

_LOST = Problem("The instrument does not answer.", "Check the cable and the battery. Damsight keeps trying.")


class Guide(QObject):
    def __init__(self, survey: Survey, pages: Mapping[str, Page], banner: Banner) -> None:
        super().__init__()
        self._survey, self._session, self._pages, self._banner = survey, survey.session, pages, banner
        self._greeted = self._lost = self._new_epoch = False
        self._asked_by: str | None = None
        self._warnings: list[str] = []
        self._session.opened.connect(self._opened)
        self._session.attempted.connect(self._drop_old_news)
        self._session.page_wanted.connect(self._drop_old_news)
        self._session.tasks.started.connect(lambda task: self._drop_old_news() if task.title else None)
        survey.loaded.connect(self._greet)
        survey.changed.connect(self._follow_question)
        survey.changed.connect(self._repeat_warnings)
        survey.reported.connect(self._follow_work)
        survey.heard.connect(self._watch_link)
        survey.failed.connect(self._offer_to_go_on)
        survey.step_wanted.connect(self.start)

    def start(self, name: str) -> None:
        self._session.go(name)
        self._session.attempt(self._pages[name].start)  # type: ignore[attr-defined]

    def _opened(self) -> None:
        self._greeted = False
        self._banner.dismiss()

    def _drop_old_news(self) -> None:
        """Once the surveyor has gone on, it would seem to be about the new try. A way to go on with a step stays."""
        if self._banner.problem is not _LOST and not self._banner.offer.isVisible():
            self._banner.dismiss()

    def _greet(self) -> None:
        survey = self._survey
        if survey.snapshot is None:
            return
        was_new, self._new_epoch = self._new_epoch, survey.snapshot.new_epoch
        if self._greeted:
            if self._new_epoch and not was_new:
                self._session.go("setup")
            return
        self._greeted = True
        name = survey.snapshot.status.interrupted
        following = next((step.name for step in survey.steps().values() if step.state == "next"), "review")
        self._session.go(name or following)
        if name:
            link = "" if survey.practice else self._session.recall("link", "")
            self._banner.show_notice(
                f"The step “{self._pages[name].title}” of epoch {survey.snapshot.status.epoch} did not finish.",
                "All that was measured is saved. Damsight checks the set-up first, and does only what is missing.",
                (f"Continue on {link}" if link else "Continue", partial(self._continue, name, link)),
            )

    def _continue(self, name: str, link: str) -> None:
        survey = self._survey
        # A set-up needs today's weather, and the other steps need a station.
        standing = survey.snapshot is not None and survey.snapshot.status.step("setup").state == "done"
        then = partial(self.start, name) if standing else partial(self._session.go, "setup")
        if self._session.link:
            then()
        elif link or survey.practice:
            survey.connect_to(link, then)
        else:
            self._session.go("connect")

    def _follow_question(self) -> None:
        survey = self._survey
        if survey.question and self._asked_by is None:
            self._asked_by = survey.running
            self._session.go("camera")
        elif survey.running is None:
            self._go_back()

    def _follow_work(self, page: str, event: Progress) -> None:
        if not event.message:
            self._go_back()
        elif event.is_warning:
            self._warnings.append(event.message)

    def _repeat_warnings(self) -> None:
        """By the end of a step they have scrolled out of its log."""
        if self._warnings and self._survey.running is None:
            warnings, self._warnings = list(dict.fromkeys(self._warnings)), []
            if self._banner.problem is None:
                self._banner.show_warnings([in_window_words(text) for text in warnings])

    def _go_back(self) -> None:
        page, self._asked_by = self._asked_by, None
        if page:
            self._session.go(page)

    def _watch_link(self) -> None:
        was_lost, self._lost = self._lost, bool(self._session.link) and not self._survey.vitals.answering
        if self._lost and not was_lost and not self._banner.offer.isVisible():
            self._banner.show_problem(_LOST)
        elif not self._lost and self._banner.problem is _LOST:
            self._banner.dismiss()

    def _offer_to_go_on(self, problem: Problem, again: Callable[[], object] | None) -> None:
        words = "Go on" if self._session.link else "Try again"
        self._banner.show_problem(problem, again and (words, partial(self._session.attempt, again)))
