"""The set-up: what is asked before, and the adjustment after."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QComboBox

from damsight import DamsightError
from gui.field.control import in_plan
from gui.field.field_page import PANEL_WIDTH, FieldPage
from gui.field.parts import TextTable, entry, fine_angle, number_in
from gui.field.sketch import Drawing, Sketch
from gui.field.survey import Survey
from gui.theme import styled
from gui.widgets import button, card, choice, column, form, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.workflows.field.snapshot import Snapshot

_PRISMS = {"Leica round": "round", "Leica mini": "mini", "Reflective tape": "tape", "Leica 360°": "360"}
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class SetupPage(FieldPage):
    name, title = "setup", "Set-up"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.station, self.instrument_height = QComboBox(), entry("Above the mark")
        self.prism = choice(_PRISMS)
        self.temperature, self.pressure, self.humidity = (
            entry("Or it is estimated"),
            entry("Or it is estimated"),
            entry("60"),
        )
        self.control_sd = entry("1.5")
        self.finding = choice({"I aim at two": True, "Automatic search": False})
        self.finding.setCurrentIndex(not self.session.recall("aim by hand", True))
        self.finding.setToolTip("A search takes a minute or two with PowerSearch, and up to half an hour without.")
        self._form = form(
            ("Station", self.station), ("Height [m]", self.instrument_height), ("Usual prism", self.prism),
            ("Find prisms", self.finding), ("Temperature [°C]", self.temperature), ("Pressure [hPa]", self.pressure),
            ("Humidity [%]", self.humidity), ("Control SD [mm]", self.control_sd),
        )  # fmt: skip
        self.start_button = button("Set up", self.guarded(self.start), "primary")
        self.next_button = button(
            "Set up at the next station", self.guarded(partial(self.start, True)), tip="It adds to this epoch."
        )
        self.drop_button = button("Drop the unticked points", self._drop, tip="Adjusts again without measuring again.")
        self.table = TextTable("Use", "Target [m]", "Own prism", "", "", "", "")
        self.table.setToolTip("A point's own prism is round, mini, tape, 360, or a Leica constant such as +4.4mm.")
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.sketch, self.result = Sketch(), label()
        self.result.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.result.setTextFormat(Qt.TextFormat.RichText)
        self._shown: object = None

        panel = column(self._form, self.start_button, self.next_button, (self.log, 1))
        findings = card(column((self.result, 1), self.drop_button))
        findings.setFixedWidth(330)
        self.setLayout(
            row((column((row((self.sketch, 1), findings), 1), (self.table, 1)), 1), scrolling_panel(panel, PANEL_WIDTH))
        )
        self.station.currentIndexChanged.connect(self.show_state)
        self.table.itemChanged.connect(self.show_state)
        self.table.cellClicked.connect(self._tick)
        self.finding.currentIndexChanged.connect(
            lambda: self.session.remember("aim by hand", self.finding.currentData())
        )

    def reset(self) -> None:
        super().reset()
        self._shown = None

    def show_project(self, snapshot: "Snapshot") -> None:
        # What was typed stays until there is another set-up to show.
        if self._shown != (snapshot.status.epoch, snapshot.setup_id):
            self._shown = (snapshot.status.epoch, snapshot.setup_id)
            self._show_settings(snapshot)
        result = snapshot.setup
        self._show_residuals(snapshot)
        station, rejected = ((result.east_m, result.north_m), result.rejected) if result else (None, ())
        rings = [face.in_plan for face in snapshot.faces]
        self.sketch.draw(Drawing(in_plan(snapshot.control), rings, station, self._used(), rejected))
        self.result.setText(self._described(snapshot))

    def show_state(self) -> None:
        snapshot = self.survey.snapshot
        self._form.setRowVisible(1, self.station.currentData() is not None)
        if snapshot is None:
            return
        status = snapshot.status
        standing = status.step("setup").state == "done"
        text = f"Begin epoch {status.epoch + 1}" if status.finished else "Set up again" if standing else "Set up"
        self.start_button.setText(text)
        styled(self.start_button, "" if standing else "primary")
        self.start_button.setEnabled(self.survey.running is None if status.finished else self.can_start)
        self.next_button.setVisible(status.step("overview").state == "done" or status.finished)
        self.next_button.setEnabled(self.survey.ready)
        self.drop_button.setVisible(standing and not status.finished)
        self.drop_button.setEnabled(self.can_start and bool(self._used() - set(self._ticked())))

    def start(self, next_station: bool = False) -> None:
        snapshot = self.survey.snapshot
        assert snapshot is not None
        if snapshot.status.finished and not next_station:
            return self.survey.set_new_epoch(True)
        call = self.survey.step(
            "set_up", settings=self._settings(snapshot), new_epoch=snapshot.new_epoch, next_station=next_station
        )
        self.log.clear()
        self.survey.run(self.name, "Set-up", call, again=self.guarded(partial(self.start, next_station)))

    def _drop(self) -> None:
        assert self.survey.snapshot is not None and self.survey.snapshot.setup is not None
        dropped = sorted({*self._used(), *self.survey.snapshot.setup.rejected} - set(self._ticked()))
        self.survey.run(self.name, f"Dropping {', '.join(dropped)}", self.survey.step("drop_from_setup", dropped))

    def _settings(self, snapshot: "Snapshot") -> dict[str, Any]:
        station, ticked = self.station.currentData(), self._ticked()
        if not ticked:
            raise DamsightError("No point is ticked. Tick those that carry a prism.")
        heights = [
            (
                point.id,
                number_in(self.table.cell(line, 1).text(), f"target height of {point.id}") or 0.0,
                point.target_height,
            )
            for line, point in enumerate(snapshot.control)
        ]
        usual = self.prism.currentData()
        prisms = [(p.id, self.table.cell(line, 2).text().strip(), p.prism) for line, p in enumerate(snapshot.control)]
        sd_mm = number_in(self.control_sd.text(), "control's standard deviation")
        settings = {
            "station": station,
            "instrument_height_m": number_in(self.instrument_height.text(), "instrument's height") if station else None,
            "targets": () if len(ticked) == len(snapshot.control) else tuple(ticked),
            "target_heights_m": tuple((name, now) for name, now, usual in heights if abs(now - (usual or 0)) > 5e-5),
            "prism": usual,
            "target_prisms": tuple((name, now or usual) for name, now, kept in prisms if now != (kept or "")),
            "temperature_c": number_in(self.temperature.text(), "temperature"),
            "pressure_hpa": number_in(self.pressure.text(), "pressure"),
            "humidity_percent": number_in(self.humidity.text(), "humidity"),
            "control_sd_m": sd_mm and sd_mm / 1000,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def _tick(self, line: int, place: int) -> None:
        """The whole cell is the target, and not only its small box."""
        if place == 0:
            name = self.table.cell(line, 0)
            name.setCheckState(_UNTICKED if name.checkState() == _TICKED else _TICKED)

    def _ticked(self) -> list[str]:
        names = (self.table.cell(line, 0) for line in range(self.table.rowCount()))
        return [name.text() for name in names if name.checkState() == _TICKED]

    def _used(self) -> set[str]:
        setup = self.survey.snapshot and self.survey.snapshot.setup
        return {residual.target for residual in setup.residuals} if setup else set()

    def _show_settings(self, snapshot: "Snapshot") -> None:
        settings, table = snapshot.settings, self.table
        heights = {point.id: point.target_height or 0.0 for point in snapshot.control} | dict(settings.target_heights_m)
        table.blockSignals(True)
        table.fill(
            (point.id, f"{heights[point.id]:.4f}", point.prism or "", "", "", "", "") for point in snapshot.control
        )
        for line, point in enumerate(snapshot.control):
            table.cell(line, 0).setFlags(Qt.ItemFlag.ItemIsEnabled)
            table.cell(line, 0).setCheckState(
                _UNTICKED if settings.targets and point.id not in settings.targets else _TICKED
            )
            for place in (1, 2):
                table.cell(line, place).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsEditable)
        table.blockSignals(False)
        self.station.clear()
        self.station.addItem("Free station", None)
        for point in snapshot.control:
            self.station.addItem(f"On {point.id}", point.id)
        self.station.setCurrentIndex(max(self.station.findData(settings.station), 0))
        if self.prism.findData(settings.prism) < 0:
            self.prism.addItem(settings.prism, settings.prism)
        self.prism.setCurrentIndex(self.prism.findData(settings.prism))
        for field, value in (
            (self.instrument_height, settings.instrument_height_m), (self.temperature, settings.temperature_c),
            (self.pressure, settings.pressure_hpa), (self.humidity, settings.humidity_percent),
            (self.control_sd, settings.control_sd_m * 1000),
        ):  # fmt: skip
            field.setText("" if value is None else f"{value:g}")

    def _show_residuals(self, snapshot: "Snapshot") -> None:
        """Of each point, the larger of its two faces."""
        per_gon, unit = fine_angle(self.session, 1.0)
        headings = ["Use", "Target [m]", "Own prism", f"ΔHz [{unit}]", f"ΔV [{unit}]", "ΔDist [mm]", "Largest"]
        self.table.setHorizontalHeaderLabels(headings)
        residuals, rejected = (snapshot.setup.residuals, snapshot.setup.rejected) if snapshot.setup else ((), ())
        self.table.blockSignals(True)
        for line, point in enumerate(snapshot.control):
            own = [residual for residual in residuals if residual.target == point.id]
            for place, (kinds, factor) in enumerate(
                ((("direction",), per_gon), (("zenith",), per_gon), (("slope", "horizontal"), 1000)), 3
            ):
                values = [residual.value * factor for residual in own if residual.kind in kinds]
                self.table.cell(line, place).setText(f"{max(values, key=abs):+.1f}" if values else "")
            worst = max((residual.normalised for residual in own), default=None)
            unused = "✕ rejected" if point.id in rejected else "not used" * bool(snapshot.setup)
            self.table.cell(line, 6).setText(unused if worst is None else f"{worst:.1f} SD")
        self.table.blockSignals(False)

    def _described(self, snapshot: "Snapshot") -> str:
        if (result := snapshot.setup) is None:
            return (
                "<b>No station yet</b><p>Level the instrument. Tick the points that carry a prism, tap a target "
                "height or a prism to change it, and enter the weather.</p>"
            )
        sd = result.sd_apriori
        lines = [
            (name, f"{getattr(result, key):.4f}", f"± {own * 1000:.1f} mm" if (own := getattr(sd, key)) else "")
            for name, key in (("East", "east_m"), ("North", "north_m"), ("Height", "height_m"))
        ]
        lines.append(("Orient.", "", "± {:.1f} {}".format(*fine_angle(self.session, sd.orientation_gon))))
        cells = "".join(f"<tr><td>{a}</td><td align=right><b>{b}</b></td><td>{c}</td></tr>" for a, b, c in lines)
        standing = snapshot.status.step("setup").state == "done"
        heading = "✓ Station [m]" if standing else "✕ No longer in force"
        ratio = "" if result.sigma0_ratio is None else f", σ₀ ratio {result.sigma0_ratio:.2f}"
        return f"<b>{heading}</b><table cellpadding=3>{cells}</table><p>Redundancy {result.redundancy}{ratio}</p>"
