"""The owner's limits for what the report lists as needing attention."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from damsight.reports.thresholds import DEFAULTS, LIMITS, Thresholds
from gui import product
from gui.session import Session
from gui.widgets import column, label

_LAST_COLUMN = 5


class ThresholdsForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.fields: dict[tuple[str, str], QLineEdit] = {}
        self.switches: dict[str, QCheckBox] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(8)
        for line, (section, values) in enumerate(DEFAULTS.items()):
            grid.addWidget(label(section.capitalize(), wrap=False, role="heading"), line, 0)
            for place, key in enumerate(values, 1):
                limit = LIMITS[key]
                if key == "new":
                    switch = self.switches[section] = QCheckBox("New")
                    switch.setToolTip("List every new one, however small")
                    switch.clicked.connect(partial(self._save, section, key))
                    grid.addWidget(switch, line, _LAST_COLUMN)
                    continue
                field = self.fields[section, key] = QLineEdit(placeholderText="no limit")
                field.setToolTip(limit.meaning)
                field.editingFinished.connect(partial(self._edited, section, key))
                name = label(f"{limit.name.removeprefix('greatest ').capitalize()}, {limit.unit}", "muted", wrap=False)
                name.setStyleSheet("QLabel { font-size: 13px; }")
                grid.addLayout(cell := column(name, field), line, place)
                grid.setColumnStretch(place, 1)
                cell.setSpacing(0)

    def show_thresholds(self, thresholds: Thresholds) -> None:
        for (section, key), field in self.fields.items():
            value = thresholds.values[section][key]
            if not field.isModified():
                field.setText("" if value is False else f"{value:g}")
        for section, switch in self.switches.items():
            switch.setChecked(bool(thresholds.values[section]["new"]))

    def save_typed(self) -> None:
        """A button does not take the focus on every system."""
        for section, key in self.fields:
            self._edited(section, key)

    def _edited(self, section: str, key: str) -> None:
        if (field := self.fields[section, key]).isModified():
            field.setModified(False)
            self._save(section, key, field.text())

    def _save(self, section: str, key: str, value: str | bool) -> None:
        self._session.tasks.write(
            partial(product.threshold_edits.set_threshold, self._session.folder, section, key, value)
        )
