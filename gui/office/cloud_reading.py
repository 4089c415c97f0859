"""How a cloud is read and cropped: a button, and the dialog behind it."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QPushButton

from gui import product
from gui.widgets import button, choice, column, form, label, row

_UP = {
    "Z, unless the shape denies it": "",
    "Z": "z",
    "Y": "y",
    "X": "x",
    "Minus Z": "-z",
    "Minus Y": "-y",
    "Minus X": "-x",
}
_TITLE = "Crop and reading"


class ReadingButton(QPushButton):
    """Its text shows whether anything is set."""

    def __init__(self) -> None:
        super().__init__()
        self.box = QLineEdit(placeholderText="East,North,Height of two opposite corners")
        self.polygon = QLineEdit(placeholderText="E,N E,N … in plan; E,N,H … on a wall; or a file of points")
        self.columns = QLineEdit(placeholderText="Of East, North and Height in a text file, such as 3,4,5")
        self.up, self.skip = choice(_UP), QCheckBox("Skip the rows that cannot be read")
        self.dialog = QDialog(self)
        self.dialog.setWindowTitle(_TITLE)
        self.dialog.setMinimumWidth(600)
        fields = form(("Box", self.box), ("Polygon", self.polygon), ("Columns", self.columns), ("Up axis", self.up))
        done = button("Done", self.dialog.accept, "primary")
        done.setDefault(True)
        layout = column(label("A crop is in the file's own unit.", "muted"), fields, self.skip)
        layout.addLayout(row(button("Clear", self.reset), None, done))
        layout.setContentsMargins(14, 14, 14, 14)
        self.dialog.setLayout(layout)
        self.clicked.connect(lambda: self.dialog.open())
        self.dialog.finished.connect(self._show_state)
        self._show_state()

    def reset(self) -> None:
        for line in (self.columns, self.box, self.polygon):
            line.clear()
        self.skip.setChecked(False)
        self.up.setCurrentIndex(0)
        self._show_state()

    def applied_to(self, work: Callable[..., Any]) -> Callable[..., Any]:
        """The work with its `reading`. That is made within the task, since its module is slow to import."""
        texts, skip = self._texts(), self.skip.isChecked()

        def with_reading(**more: Any) -> Any:
            reading = product.loaded("damsight.formats.clouds.settings").typed_reading(*texts, skip_invalid=skip)
            return work(reading=reading, **more)

        return with_reading

    def _texts(self) -> tuple[str, ...]:
        return self.columns.text(), self.up.currentData(), self.box.text(), self.polygon.text()

    def _show_state(self) -> None:
        self.setText(f"✓ {_TITLE} are set…" if any(self._texts()) or self.skip.isChecked() else f"{_TITLE}…")
