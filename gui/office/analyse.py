"""Analyse: what the detector makes of each overview frame, while its settings are tried out."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider, QWidget

from damsight.words import counted
from gui import product, theme
from gui.office.detector_form import DetectorForm
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.one_at_a_time import OneAtATime
from gui.office.page import OfficePage
from gui.office.scene import Figure, path_of, rect_of
from gui.problems import Problem
from gui.session import Session
from gui.widgets import button, card, column, label, row

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry
    from damsight.workflows.review.review_sheet import Overview
    from damsight.workflows.viewing.frame_preview import FramePreview, FrameSearch

_EMPTY = "There are no overview images yet. Take the overview, or import on-board images."


class AnalysePage(OfficePage):
    name, title = "analyse", "Analyse"
    shows_a_face = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.overview: Overview | None = None
        self.preview: FramePreview | None = None
        self.search: FrameSearch | None = None
        self._frames, self._searches = OneAtATime(session.tasks), OneAtATime(session.tasks)
        keys = Keys(self)
        self.view, self.form = MapView(session.tasks), DetectorForm()
        self.frame = QSlider(Qt.Orientation.Horizontal)
        self.frame.setPageStep(1)
        self.frame.setMinimumHeight(theme.TARGET)
        self.back = keys.button("◀", "PgUp", partial(self._step, -1), "The frame before")
        self.next = keys.button("▶", "PgDown", partial(self._step, 1), "The next frame")
        for step in (self.back, self.next):
            step.setMinimumWidth(56)
        self.shown = {
            "outline": keys.button("Outline", "O", self._draw, "Show the face's outline"),
            "pixels": keys.button("Segmentation", "S", self._draw, "Show the pixels that the method picks"),
            "clusters": keys.button("Clusters", "C", self._draw, "Show the clusters that become candidates"),
        }
        for toggle in self.shown.values():
            toggle.setCheckable(True)
            toggle.setChecked(True)
        self.counter, self.found, self.outcome = label(role="heading", wrap=False), label(), label(role="muted")
        self.defaults = button("Defaults", self._use_defaults)
        self.compute = button("Compute all", self._compute, "primary", "Search every frame, and update the register")

        self._side = QWidget()
        self._side.setFixedWidth(300)
        settings = column(
            label("Detector", "heading"), self.form, None, self.outcome, row(self.defaults, (self.compute, 1))
        )
        self._side.setLayout(column(card(settings)))
        top = row(self.back, self.next, self.counter, (self.frame, 1), *self.shown.values(), keys.help_button())
        self.setLayout(column(top, (row((column((self.view, 1), self.found), 1), self._side), 1)))

        self.frame.valueChanged.connect(self._wanted)
        self.form.changed.connect(self._wanted)
        self.reset()

    def reset(self) -> None:
        self._empty("Loading…")

    def refresh(self) -> None:
        self.read(
            "overview", partial(product.review_sheet.overview_of, self.session.folder, self.session.face), self._loaded
        )

    def _empty(self, words: str) -> None:
        self.overview = self.preview = self.search = None
        self._frames.drop()
        self._searches.drop()
        self.view.clear(words)
        for text in (self.counter, self.found, self.outcome):
            text.clear()
        for control in (self._side, self.frame, self.back, self.next, *self.shown.values()):
            control.setEnabled(False)

    def _loaded(self, overview: "Overview | None") -> None:
        if overview is None:
            self._empty(_EMPTY)
        elif overview != self.overview:
            before, self.overview, self.preview = self.overview, None, None
            self.frame.setRange(0, len(overview.frames) - 1)
            for control in (self._side, self.frame, *self.shown.values()):
                control.setEnabled(True)
            if before is None or before.settings != overview.settings:
                self.form.show_settings(overview.settings)
            self.overview = overview
            self._wanted()

    def _step(self, by: int) -> None:
        self.frame.setValue(self.frame.value() + by)

    def _use_defaults(self) -> None:
        assert self.overview is not None
        self.form.show_settings(type(self.overview.settings)())
        self._wanted()

    def _wanted(self) -> None:
        if self.overview is None:
            return
        at, count = self.frame.value(), len(self.overview.frames)
        self.counter.setText(f"Frame {at + 1} of {count}")
        self.back.setEnabled(at > 0)
        self.next.setEnabled(at < count - 1)
        is_stored = replace(self.overview.settings, **self.form.values) == self.overview.settings
        self.outcome.setText(
            "These are the epoch's settings."
            if is_stored
            else "Only a trial until you compute all. Decisions are kept."
        )
        self._look()

    def _look(self) -> None:
        """The picture comes first, since the search can take a second."""
        assert self.overview is not None
        image, _ = self.overview.frames[self.frame.value()]
        self.view.caption = "Searching…"
        self.view.redraw()
        if self.preview and self.preview.image == image:
            settings = replace(self.overview.settings, **self.form.values)
            self._searches.read(partial(self.preview.search, settings), self._searched, self._failed)
            self._frames.drop()
        else:
            work = partial(product.frame_preview.preview_frame, self.session.folder, image, self.session.face)
            self._frames.read(work, self._laid, self._failed)
            self._searches.drop()

    def _failed(self, problem: Problem) -> None:
        self.preview = self.search = None
        self.found.clear()
        self.view.clear(f"{problem.cause} {problem.remedy}")

    def _laid(self, preview: "FramePreview") -> None:
        self.preview, self.search = preview, None
        self.found.clear()
        self.view.locator = path_of(preview.face)
        self.view.set_extent(rect_of(preview.picture.raster))
        self._draw()
        self._look()

    def _searched(self, search: "FrameSearch") -> None:
        assert self.overview is not None
        self.search, self.view.caption = search, ""
        _, name = self.overview.frames[self.frame.value()]
        picked = " Their pixels are yellow." * bool(search.clusters)
        stray = f" Blue pixels ({search.noise:,}) are too sparse for one." * bool(search.noise)
        self.found.setText(f"{name}: {counted(len(search.clusters), 'cluster')}.{picked}{stray}")
        self._draw()

    def _draw(self) -> None:
        if self.preview is None:
            return
        wanted, search = {name for name, toggle in self.shown.items() if toggle.isChecked()}, self.search
        self.view.layers = [self.preview.picture, *([search.picked] if search and "pixels" in wanted else [])]
        self.view.figures = [Figure(self.view.locator, theme.pen(theme.SKY, 3))] * ("outline" in wanted)
        for mark in search.clusters if search and "clusters" in wanted else ():
            pen = theme.defect_pen(mark.kind, "accepted", 1.5)
            self.view.figures.append(Figure(path_of([mark.outline]), pen, f"{mark.kind} {mark.score:.2f}"))
        self.view.redraw()

    def _compute(self) -> None:
        def done(entries: "list[DefectEntry]") -> None:
            candidates = sum(entry.status == "candidate" for entry in entries)
            if candidates and self.isVisible():
                self.session.go("review")
            self.session.notice.emit(f"All frames are searched: {counted(candidates, 'candidate')} to review.")

        assert self.overview is not None
        work = partial(
            product.api.detect_again, self.session.folder, replace(self.overview.settings, **self.form.values)
        )
        self.compute.setEnabled(False)
        self.session.tasks.run("Detection", work, self.if_still_open(done), ended=lambda: self.compute.setEnabled(True))
