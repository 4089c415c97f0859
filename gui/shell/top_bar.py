"""Always in view: the project, the link, battery, angles and tilt, and Stop."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel, QMenu, QPushButton, QSizePolicy

from damsight.model.angles import GON
from gui import theme
from gui.field.parts import angle_text, fine_angle
from gui.field.survey import Survey
from gui.widgets import button, column, label, row

_UNKNOWN = "\N{EN DASH}"
_STYLE = f"""
TopBar {{ background: {theme.NAVY}; }}
QLabel {{ color: {theme.PAPER}; font-size: 17px; font-weight: bold; }}
QLabel[role=muted] {{ color: #C9D6E2; font-size: 12px; font-weight: normal; }}
QLabel[role=alarm], QLabel[role=badge] {{ color: {theme.INK}; background: {theme.YELLOW}; border-radius: 4px; }}
QLabel[role=badge] {{ padding: 6px 8px; }}
QPushButton[role=stop]:disabled {{ color: #9FB0BF; background: #24435E; border-color: #4A667F; }}
QPushButton[role=stop] {{ border-color: {theme.PAPER}; }}
QPushButton::menu-indicator {{ width: 0; }}
"""


class TopBar(QFrame):
    def __init__(self, survey: Survey, menu: QMenu) -> None:
        super().__init__()
        self._survey, self._session = survey, survey.session
        self.setStyleSheet(_STYLE)
        opener = QPushButton("☰ Menu")
        opener.setMenu(menu)
        self._project, self._epoch = label(wrap=False), label(role="muted", wrap=False)
        for part in (self._project, self._epoch):  # on a narrow screen they give way to Stop
            part.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.badge = label("SIMULATED", "badge", wrap=False)
        self.stop_button = button("■ Stop", self._session.tasks.stop, "stop", "Esc. What was finished is saved.")
        self.stop_button.setFixedWidth(150)
        self.stop_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.readouts: dict[str, QLabel] = {}
        cells = []
        for name, width in (("Link", 76), ("Battery", 82), ("Hz", 142), ("V", 142), ("Tilt", 108)):
            self.readouts[name] = label(wrap=False)
            self.readouts[name].setFixedWidth(width)
            cells.append(column(label(name, "muted", wrap=False), self.readouts[name]))
        title = column(self._epoch, self._project)
        for cell in (title, *cells):
            cell.setSpacing(0)
        layout = row(opener, (title, 1), self.badge, *cells, self.stop_button)
        layout.setAlignment(self.badge, Qt.AlignmentFlag.AlignVCenter)
        layout.setContentsMargins(8, 4, 6, 4)
        layout.setSpacing(10)
        self.setLayout(layout)
        for signal in (survey.changed, survey.loaded):
            signal.connect(self._show_project)
        survey.heard.connect(self._show_vitals)
        for signal in (self._session.tasks.started, self._session.tasks.ended):
            signal.connect(self._show_stop)
        self._show_project()
        self._show_vitals()
        self._show_stop()

    def _show_project(self) -> None:
        status = self._survey.snapshot and self._survey.snapshot.status
        self._project.setText(status.name if status else "Damsight")
        self._epoch.setText(f"Epoch {status.epoch}{', finished' * status.finished}" if status else "No project")
        self.badge.setVisible(self._survey.simulated)

    def _show_stop(self) -> None:
        self.stop_button.setEnabled(any(task.title for task in self._session.tasks.active))

    def _show_vitals(self) -> None:
        vitals, session = self._survey.vitals, self._session
        lost = bool(session.link) and not vitals.answering
        self._put("Link", "✕ Lost" if lost else "✓ Up" if session.link else "None", alarm=lost)
        percent = vitals.battery_percent if vitals.answering else None
        charge = _UNKNOWN if percent is None else "External" if vitals.external_power else f"{percent} %"
        self._put("Battery", "⚠ " * vitals.battery_low + charge, alarm=vitals.battery_low)
        direction = vitals.direction if vitals.answering else None
        for axis, name in enumerate(("Hz", "V")):
            self._put(name, angle_text(session, direction[axis]) if direction else _UNKNOWN)
        tilt = vitals.tilt if vitals.answering else None
        self._put("Tilt", _UNKNOWN if tilt is None else "{:.1f} {}".format(*fine_angle(session, tilt / GON)))

    def _put(self, name: str, text: str, alarm: bool = False) -> None:
        readout = self.readouts[name]
        readout.setText(text)
        if readout.property("role") != (role := "alarm" if alarm else ""):
            theme.styled(readout, role)
