"""The steps in which the instrument works alone while the chart fills in: scan, overview, close-ups, calibration."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox, QDialog, QLayout, QProgressBar, QWidget

from damsight.progress import Progress
from damsight.survey.live_data import Work
from damsight.survey.timing import spoken
from damsight.words import counted
from gui import product
from gui.field.chart_view import ChartView
from gui.field.field_page import PANEL_WIDTH, FieldPage
from gui.field.panorama import Panorama
from gui.field.parts import TextTable, entry, number_in
from gui.field.worker import Call
from gui.theme import styled
from gui.widgets import button, column, form, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.survey.calibration import CalibrationSummary
    from damsight.workflows.field.scan_plan import ScanWindow
    from damsight.workflows.field.snapshot import Snapshot
    from damsight.workflows.field.summary import SurveySummary


class Acquisition(FieldPage):
    function = about = legend = ""
    pausable = True

    def __init__(self, panorama: Panorama) -> None:
        super().__init__(panorama.survey)
        self.chart = ChartView(panorama, shots=self.name == "scan", close_ups=self.name in ("close-ups", "sweep"))
        self.start_button = button("Start", self.guarded(self.start), "primary")
        self.pause_button = button("Pause", self._pause, tip="Finishes what is in hand, and checks a backsight.")
        self.bar, self.time_left, self.counts = QProgressBar(), label(role="figure"), label()
        self._options = QWidget()
        self._options.setLayout(self.options())
        self._planned = False
        panel = column(
            label(self.about, "muted"), self._options, self.start_button, self.pause_button,
            self.bar, self.time_left, self.counts, (self.log, 1),
        )  # fmt: skip
        chart = column((self.chart, 1), label(f"{self.legend}     ✛ telescope", "muted"))
        self.setLayout(row((chart, 1), scrolling_panel(panel, PANEL_WIDTH)))
        self.survey.worked.connect(self._show_work)

    def options(self) -> QLayout:
        return column()

    def settings(self) -> dict[str, Any]:
        return {}

    def keywords(self) -> dict[str, Any]:
        return {}

    def succeeded(self, result: Any) -> None:
        self.log.add("Done.", "✓")

    def start(self) -> None:
        call = self.survey.step(self.function, settings=self.settings(), **self.keywords())
        self._planned = False
        self.bar.setRange(0, 0)
        self._show_left(None, "Checking the set-up…")
        self.survey.run(self.name, self.title, call, self.succeeded, self.guarded(self.start))

    def show_state(self) -> None:
        survey = self.survey
        running, step = survey.running == self.name, survey.steps().get(self.name)
        done = step is not None and step.state == "done"
        resuming = survey.snapshot is not None and survey.snapshot.status.interrupted == self.name
        self.start_button.setText("Resume" if resuming else "Check and complete" if done else "Start")
        styled(self.start_button, "" if done else "primary").setEnabled(self.can_start)
        self.start_button.setVisible(not running)
        pausing = survey.task is not None and survey.task.token.pausing
        self.pause_button.setText("Pausing…" if pausing else "Pause")
        self.pause_button.setEnabled(not pausing)
        self.pause_button.setVisible(running and self.pausable)
        self._options.setEnabled(not running)
        for part in (self.bar, self.time_left, self.counts):
            part.setVisible(running)

    def report(self, event: Progress) -> None:
        super().report(event)
        if not event.message:
            self.bar.setRange(0, event.total)
            self.bar.setValue(event.done)
            self.bar.setFormat(f"{event.step}: %v of %m")
            if not self._planned:
                self._show_left(event.seconds_left, "")

    def _show_work(self, work: Work) -> None:
        self._planned = bool(work.seconds_left)
        if self.survey.running == self.name:
            counts = {"image": len(work.frames) + work.later_frames, "shot": len(work.shots)}
            parts = [counted(left, noun) for noun, left in counts.items() if left]
            self._show_left(work.seconds_left, f"{' and '.join(parts)} to go" if parts else "")

    def _show_left(self, seconds: float | None, counts: str) -> None:
        self.time_left.setText(f"About {spoken(seconds)} left" if seconds else "Working…")
        self.counts.setText(counts + ", at a real pace" * bool(seconds and self.survey.simulated))

    def _pause(self) -> None:
        if self.survey.task:
            self.survey.task.token.pause()
            self.show_state()


def _given(name: str, text: str, what: str, factor: float) -> dict[str, Any]:
    value = number_in(text, what)
    return {} if value is None else {name: value * factor}


class ScanPage(Acquisition):
    name, title, function = "scan", "Scan", "scan"
    about = "Measures a grid of points without a reflector and fits a smooth surface, adding points where it bends."
    legend = "○ planned     ● measured"

    def options(self) -> QLayout:
        self.tolerance, self.carry_on = entry("10"), QCheckBox("Then take the overview")
        self.plan_button = button("List the on-board scans…", self._plan, tip="Dense scans to enter on the instrument.")
        self.refit = QCheckBox("Fit the frame anew")
        self.refit.setToolTip("The plane or cylinder on which the face is unrolled. It changes for all epochs.")
        self.obstacles = entry("0.8")
        self.obstacles.setToolTip("The narrowest pier that shots along the edge must not miss; 0 for no search.")
        fields = form(("Fit to [mm RMS]", self.tolerance), ("Obstacles from [m]", self.obstacles))
        return column(fields, self.refit, self.carry_on, self.plan_button)

    def keywords(self) -> dict[str, Any]:
        return {"refit": self.refit.isChecked()}

    def settings(self) -> dict[str, Any]:
        width = _given("obstacle_width_m", self.obstacles.text(), "width of obstacles", 1)
        return _given("surface_tolerance_m", self.tolerance.text(), "fit", 0.001) | width

    def show_project(self, snapshot: "Snapshot") -> None:
        self.tolerance.setPlaceholderText(f"{snapshot.settings.surface_tolerance_m * 1000:g}")
        self.obstacles.setPlaceholderText(f"{snapshot.settings.obstacle_width_m:g}")
        self.plan_button.setEnabled(snapshot.setup is not None and bool(snapshot.faces))

    def succeeded(self, result: Any) -> None:
        super().succeeded(result)
        self.refit.setChecked(False)
        if self.carry_on.isChecked():
            self.survey.step_wanted.emit("overview")

    def _plan(self) -> None:
        self.session.tasks.read(partial(product.scan_plan.plan_scans, self.session.folder), self._show_plan)

    def _show_plan(self, windows: "list[ScanWindow]") -> None:
        table = TextTable("Scan", "Hz left", "V top", "Hz right", "V bottom", "Mode", "Spacing [m]", "At [m]", "About")
        table.fill(
            ("Face" if w.defect is None else f"Defect {w.defect}",
             *(f"{angle:.3f}" for angle in (w.hz_left_gon, w.v_top_gon, w.hz_right_gon, w.v_bottom_gon)),
             f"{w.mode_hz} Hz", f"{w.spacing_m:.3f}", f"{w.distance_m:.1f}", spoken(w.seconds))
            for w in windows
        )  # fmt: skip
        dialog = QDialog(self)
        dialog.setWindowTitle("On-board scans")
        advice = label("In gon and face I. Enter them on the instrument, and import their export on the Import page.")
        layout = column(advice, table, row(None, button("Close", dialog.deleteLater)))
        layout.setContentsMargins(12, 12, 12, 12)
        dialog.setLayout(layout)
        dialog.resize(900, 420)
        dialog.show()


class OverviewPage(Acquisition):
    name, title, function = "overview", "Overview", "take_overview"
    about = "Covers the face with overview images, checks the camera, and enters what the detector finds for review."
    legend = "Dashed frame: planned     Photograph: taken"

    def options(self) -> QLayout:
        self.overlap = entry("30")
        return form(("Overlap [%]", self.overlap))

    def settings(self) -> dict[str, Any]:
        return _given("overview_overlap", self.overlap.text(), "overlap", 0.01)

    def show_project(self, snapshot: "Snapshot") -> None:
        self.overlap.setPlaceholderText(f"{snapshot.settings.overview_overlap * 100:g}")

    def succeeded(self, result: "SurveySummary") -> None:
        part = f" Only {result.searched_percent:g} % of the face was searched." * (result.searched_percent < 100)
        self.log.add(
            f"Done: {counted(result.defects, 'defect')}, {result.candidates} to review.{part}", "⚠" if part else "✓"
        )


class CloseUpsPage(Acquisition):
    name, title, function = "close-ups", "Close-ups", "acquire"
    about = "Measures each accepted defect, and covers it with focused telescope images."
    legend = "Dashed frame: planned     Filled frame: taken"

    def options(self) -> QLayout:
        self.overlap, self.estimate = entry("20"), label(role="heading")
        self.leave_on_card = QCheckBox("Leave the images on the SD card")
        self.leave_on_card.setToolTip("Saves the download on a slow link. Import the card in the office.")
        self.leave_on_card.clicked.connect(self.refresh)
        self.left_out = label()
        return column(form(("Overlap [%]", self.overlap)), self.leave_on_card, self.estimate, self.left_out)

    def settings(self) -> dict[str, Any]:
        overlap = _given("detail_overlap", self.overlap.text(), "overlap", 0.01)
        return overlap | {"leave_on_card": self.leave_on_card.isChecked()}

    def show_project(self, snapshot: "Snapshot") -> None:
        self.overlap.setPlaceholderText(f"{snapshot.settings.detail_overlap * 100:g}")
        self.leave_on_card.setChecked(snapshot.settings.leave_on_card)
        candidates = sum(defect.status == "candidate" for defect in snapshot.chart.defects)
        self.left_out.setText(f"⚠ Left out until reviewed: {counted(candidates, 'candidate')}.")
        self.left_out.setVisible(candidates > 0)
        if self.isVisible():
            self.refresh()

    def show_state(self) -> None:
        super().show_state()
        self.estimate.setVisible(self.can_start and bool(self.estimate.text()))

    def refresh(self) -> None:
        def show(jobs: list[tuple[list[int], float]]) -> None:
            defects, seconds = sum(len(ids) for ids, _ in jobs), sum(seconds for _, seconds in jobs)
            self.estimate.setText(f"{counted(defects, 'defect')}: about {spoken(seconds)}" if jobs else "")
            self.show_state()

        show([])
        if self.can_start:
            call = Call(
                "plain", "damsight.workflows.field.steps:estimate_close_ups", (self.session.folder, self.session.link),
                {"settings": {"leave_on_card": self.leave_on_card.isChecked()}},
            )  # fmt: skip
            self.session.tasks.read(lambda: self.survey.remote.call(call), show, key="close-up estimate")


class CalibrationPage(Acquisition):
    name, title, function = "calibration", "Calibration", "calibrate"
    about = (
        "Optional, and worth its six minutes where millimetres count. Calibrates both cameras on the middle of the "
        "face, in both faces. The result applies from this epoch on."
    )
    legend = OverviewPage.legend
    pausable = False

    @property
    def can_start(self) -> bool:
        steps = self.survey.steps()
        return self.survey.ready and steps["setup"].state == steps["outline"].state == "done"

    def succeeded(self, result: "CalibrationSummary") -> None:
        for found in result.cameras:
            self.log.add(f"The {found.camera} camera's focal length is {found.focal_px:.1f} px.", "✓")
