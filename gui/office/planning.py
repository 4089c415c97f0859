"""Plan: what candidate stations would see, and the fewest that do the job."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QFileDialog

from damsight import DamsightError
from gui import product
from gui.field.parts import PointFileChooser, TextTable, browse_button, entry, number_in
from gui.office.page import OfficePage
from gui.session import Session
from gui.widgets import Findings, button, caption, card, column, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.workflows.planning import StationPlan


class PlanPage(OfficePage):
    name, title = "plan", "Plan"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stations, self.model = PointFileChooser(session, "Candidates"), entry("The last epoch's")
        self.gsd, self.slack, self.tripod, self.water = entry("Any"), entry("2"), entry("1.6"), entry("None")
        self.model.setToolTip("A point cloud or a design mesh, in the grid of the control")
        self.slack.setToolTip("Of each face's coverage, that may be given up to save a station")
        browse = browse_button(session, self.model, lambda start: QFileDialog.getOpenFileName(self, "Model", start)[0])
        self.stations.fields.addRow(caption("Model"), row((self.model, 1), browse))
        for name, field in (
            ("Coarsest GSD [mm]", self.gsd), ("Slack [points]", self.slack),
            ("Instrument height [m]", self.tripod), ("Water level [m]", self.water),
        ):  # fmt: skip
            self.stations.fields.addRow(caption(name), field)
        self.start = button("Plan", lambda: session.attempt(self._plan), "primary")
        self.each = TextTable("Station", "Chosen", "Coverage [%]", "GSD [mm]", "Images", "Hours", "Sweep hours")
        self.faces = TextTable("Face, from the chosen stations", "Area [m²]", "Coverage [%]", "GSD [mm]")
        self.outcome = Findings()
        about = label("Predicts what each candidate station would see of the faces, before you go there.", "muted")
        panel = scrolling_panel(column(card(column(about, self.stations, None, self.start))), 440)
        self.setLayout(row((column((self.each, 1), self.outcome, (self.faces, 1)), 1), panel))

    def reset(self) -> None:
        for field in (self.stations.path, self.model, self.water, self.outcome):
            field.clear()
        for table in (self.each, self.faces):
            table.fill(())

    def _plan(self) -> None:
        if (stations := self.stations.file()) is None:
            raise DamsightError("There are no candidates yet. Choose a file with the stations' coordinates.")
        typed: dict[str, Any] = {
            "model": self.model.text().strip().strip('"') or None,
            "gsd_mm": number_in(self.gsd.text(), "GSD"),
            "slack_percent": number_in(self.slack.text(), "slack"),
            "instrument_height_m": number_in(self.tripod.text(), "instrument height"),
            "water_level_m": number_in(self.water.text(), "water level"),
        }
        options = self.stations.options() | {name: value for name, value in typed.items() if value is not None}
        work = partial(product.api.plan_stations, self.session.folder, stations, **options)
        self.start.setEnabled(False)
        self.session.tasks.run("Plan", work, self.if_still_open(self._show), ended=lambda: self.start.setEnabled(True))

    def _show(self, plan: "StationPlan") -> None:
        self.each.fill(
            (s.id, "✓" * (s.id in plan.chosen), *map(_figure, (s.coverage_percent, s.gsd_mm)), str(s.overview_images),
             *map(_figure, (s.hours, s.sweep_hours)))
            for s in plan.stations
        )  # fmt: skip
        self.faces.fill((f.name, *map(_figure, (f.area_m2, f.coverage_percent, f.gsd_mm))) for f in plan.faces)
        summary = (
            f"The chosen stations cover {plan.coverage_percent:.1f} % in about {plan.hours:.1f} h, without close-ups. "
            f"All candidates cover {plan.possible_percent:.1f} %. The model is that of {plan.model}."
        )
        self.outcome.setText("\n".join([summary, *(f"⚠ {warning}" for warning in plan.warnings)]))


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"
