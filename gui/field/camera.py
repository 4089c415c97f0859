"""The camera view: click to turn there, nudge, switch cameras, measure a point."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QButtonGroup, QGridLayout

from damsight.model.angles import GON
from damsight.progress import CancelToken, ProgressCallback
from damsight.survey.live_data import ASSUMED_DISTANCE_M, Direction, Spot, Still, Work
from gui.field.field_page import PANEL_WIDTH, FieldPage
from gui.field.panorama import Projection
from gui.field.parts import angle_text
from gui.field.question import QuestionCard
from gui.field.survey import Survey
from gui.field.viewfinder import Viewfinder
from gui.field.worker import Call
from gui.widgets import button, choice, column, label, row, scrolling_panel

_ARROWS = {
    Qt.Key.Key_Left: ("◀", -1, 0), Qt.Key.Key_Up: ("▲", 0, 1), Qt.Key.Key_Down: ("▼", 0, -1),
    Qt.Key.Key_Right: ("▶", 1, 0),
}  # fmt: skip
_MOST_STEPS_AHEAD = 10  # a key that is held down must not send the telescope far


class CameraPage(FieldPage):
    name, title = "camera", "Camera"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.view, self._caption = Viewfinder(), label(role="muted")
        self.question = QuestionCard(survey, self.look)
        self.cameras = {name: button(name.title(), self.look) for name in ("overview", "telescope")}
        self._either = QButtonGroup(self)
        for toggle in self.cameras.values():
            toggle.setCheckable(True)
            self._either.addButton(toggle)
        self.cameras["overview"].setChecked(True)
        self.step = choice({f"{gon:g} gon": gon * GON for gon in (10, 1, 0.1, 0.01, 0.002)})
        self.step.setCurrentIndex(2)
        self.refresh_button = button("New still", self.look)
        self.measure_button, self.spot = button("Measure a point", self.measure, "primary"), label()
        self.spot.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.face_button = button(
            "To the face", lambda: self._request("Turning", Call("manual", "turn_to", (self._face(),)))
        )
        self._controls = [*self.cameras.values(), self.refresh_button, self.measure_button, self.face_button]
        pad = QGridLayout()
        for sign, right, up in _ARROWS.values():
            self._controls.append(button(sign, partial(self.nudge, right, up)))
            pad.addWidget(self._controls[-1], 1 - up, 1 + right)
        pad.addWidget(self.step, 1, 1)
        pad.addWidget(self.face_button, 2, 2)
        for place in range(3):
            pad.setColumnStretch(place, 1)
        keys = label("Keys: arrows nudge, C switches camera, R takes a new still, M measures.", "muted")
        panel = column(
            self.question,
            row(*self.cameras.values(), self.refresh_button),
            pad,
            self.measure_button,
            self.spot,
            None,
            keys,
        )
        self.setLayout(row((column((self.view, 1), self._caption), 1), scrolling_panel(panel, PANEL_WIDTH)))
        for control in (*self._controls, self.step):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or they would take the arrow keys
        self._busy, self._look_wanted, self._steps_wanted = False, False, (0, 0)
        self._wishes = (self._steps_wanted, self._look_wanted)
        self.view.clicked.connect(self._turn_to)
        survey.worked.connect(self._show_corners)

    @property
    def usable(self) -> bool:
        return bool(self.session.link) and (self.survey.running is None or self.survey.question is not None)

    def show_state(self) -> None:
        survey = self.survey
        for control in self._controls:
            control.setEnabled(self.usable)
        self.face_button.setVisible(self._face() is not None)
        if survey.running is None:
            self.view.rings = ()
        self.measure_button.setVisible(survey.running is None)
        self.view.placeholder = (
            "Taking a still…" if self._busy
            else "Aim through the eyepiece, or press “New still” to aim from here." if self.usable
            else "The instrument is busy with a step." if self.session.link
            else "Connect to the instrument first."
        )  # fmt: skip
        # A step turns the telescope, and may turn the circle too. Only measuring corners does neither.
        if not self.session.link or (not self.usable and not self.view.rings):
            self.view.show_still(None)
            self._caption.setText("")
            self.spot.clear()
        self.view.viewport().update()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.view.setFocus()
        if not (self.survey.question and self.survey.question.prisms) and not event.spontaneous():
            self.look()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _ARROWS:
            self.nudge(*_ARROWS[key][1:])
        elif key == Qt.Key.Key_C:
            next(toggle for toggle in self.cameras.values() if not toggle.isChecked()).click()
        elif key == Qt.Key.Key_R:
            self.look()
        elif key == Qt.Key.Key_M:
            (self.question.measure if self.survey.question else self.measure)()
        else:
            super().keyPressEvent(event)

    def look(self) -> None:
        self._look_wanted = self._busy
        self._request("Taking a still")

    def nudge(self, right: int, up: int) -> None:
        """Presses that come while the instrument is busy add up to one turn."""
        right, up = right + self._steps_wanted[0], up + self._steps_wanted[1]
        if not self._busy:
            self._steps_wanted, step = (0, 0), self.step.currentData()
            self._request("Turning", Call("manual", "nudge", (right * step, up * step)))
        elif max(abs(right), abs(up)) <= _MOST_STEPS_AHEAD:
            self._steps_wanted = (right, up)

    def measure(self) -> None:
        self._request("Measuring, and checking a backsight", Call("manual", "measure"), self._show_spot)

    def _face(self) -> Direction | None:
        """During a set-up the circle is not oriented yet."""
        snapshot, question = self.survey.snapshot, self.survey.question
        if snapshot is None or not snapshot.chart.outline or (question and question.prisms):
            return None
        return Projection.round(snapshot.chart.outline[0]).middle

    def _turn_to(self, at: QPointF) -> None:
        if self.view.still and self.view.extent.contains(at):
            at_prism = bool(self.survey.question and self.survey.question.prisms)
            pixel = (at.x(), at.y())
            self._request(
                "Turning", Call("manual", "turn_to_pixel", (self.view.still, pixel), {"ranging": not at_prism})
            )

    def _request(self, title: str, first: Call | None = None, show: Callable[[Any], None] | None = None) -> None:
        """Whatever is done, a new still follows."""
        if self._busy or not self.usable:
            return
        remote, tasks = self.survey.remote, self.session.tasks
        look = Call("manual", "look", (next(name for name, toggle in self.cameras.items() if toggle.isChecked()),))

        def work(progress: ProgressCallback, cancel: CancelToken) -> Still:
            if first:
                result = remote.call(first, progress, cancel)
                if show:
                    tasks.post(lambda: show(result))
            return remote.call(look, progress, cancel)

        def ended() -> None:
            self._busy = False
            self.question.measure_button.setEnabled(True)
            self._wishes = (self._steps_wanted, self._look_wanted)
            self._steps_wanted, self._look_wanted = (0, 0), False
            self.show_state()

        self._busy = True
        self.question.measure_button.setEnabled(False)
        if first:
            self.spot.clear()
        self.show_state()
        tasks.run(title, work, self._show_still, writes=False, ended=ended)

    def _show_still(self, still: Still) -> None:
        if not self.usable:
            return
        self.view.show_still(still)
        distance = f"{still.distance:.1f} m" if still.distance else f"an assumed {ASSUMED_DISTANCE_M:g} m"
        crosshair = f" The crosshair holds for {distance}." * (still.camera == "overview")
        self._caption.setText(
            f"A still from {time.strftime('%H:%M:%S')}, not live video. Click to turn there.{crosshair}"
        )
        steps, look = self._wishes
        if any(steps):
            self.nudge(*steps)
        elif look:
            self.look()

    def _show_spot(self, spot: Spot) -> None:
        hz, zenith = (angle_text(self.session, angle) for angle in spot.direction)
        lines = [
            f"{name} {value:.4f} m" for name, value in zip(("East", "North", "Height"), spot.point or (), strict=False)
        ]
        lines += [f"Slope distance {spot.distance:.4f} m"] if spot.distance else []
        self.spot.setText("\n".join([*lines, f"Hz {hz}, V {zenith}", spot.remark]).strip())

    def _show_corners(self, work: Work) -> None:
        self.view.rings = work.corners
        self.view.viewport().update()
