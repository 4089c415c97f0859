"""The inspector's verdict on one entry: its severity, the action, and the date of its repair."""

from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from damsight.model.kinds import SEVERITIES

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry


class AssessmentDialog(QDialog):
    def __init__(self, parent: QWidget, entry: "DefectEntry") -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Assess defect {entry.id}")
        self.setMinimumWidth(460)
        self._id = entry.id
        self.severity = QComboBox()
        for severity in ("", *SEVERITIES):
            self.severity.addItem(severity.capitalize() or "Not rated", severity)
        self.severity.setCurrentIndex(self.severity.findData(entry.severity or ""))
        self.action = QLineEdit(entry.action or "", placeholderText="Such as: inject before winter")
        self.repaired = QLineEdit(entry.repaired or "", placeholderText="YYYY-MM-DD")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Save | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        for text, field in (("Severity", self.severity), ("Action", self.action), ("Repaired on", self.repaired)):
            form.addRow(text, field)
        form.addRow(buttons)

    @property
    def decisions(self) -> dict[str, Any]:
        """As arguments of `review_defects`."""
        texts = {
            "severity": self.severity.currentData(),
            "action": self.action.text(),
            "repaired": self.repaired.text(),
        }
        return {name: {self._id: text} for name, text in texts.items()}
