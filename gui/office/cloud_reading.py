"""The fields that say how a cloud is read, for the pages that read one."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from gui import product
from gui.widgets import choice, column, form

_UP = {"Z, or recognised": "", "Z": "z", "Y": "y", "X": "x", "Z, downwards": "-z", "Y, downwards": "-y"}


class ReadingFields(QWidget):
    """They are hidden, and have no effect, until the box above them is ticked."""

    def __init__(self) -> None:
        super().__init__()
        self.wanted, self.skip = QCheckBox("Crop, or say how to read it"), QCheckBox("Skip invalid rows")
        self.up, self.columns = choice(_UP), QLineEdit(placeholderText="Such as 3,4,5")
        self.columns.setToolTip("Of a text file: the numbers of the columns of East, North and Height")
        self.box = QLineEdit(placeholderText="E,N,H, E,N,H")
        self.box.setToolTip("Two opposite corners, in the file's own unit")
        self.polygon = QLineEdit(placeholderText="E,N E,N E,N …")
        self.polygon.setToolTip("Corners in plan, or as E,N,H on a wall; or the path of a file of points")
        fields = QWidget(visible=False)
        rows = ("Box", self.box), ("Polygon", self.polygon), ("Columns", self.columns), ("Up axis", self.up)
        fields.setLayout(column(form(*rows), self.skip))
        self.wanted.toggled.connect(fields.setVisible)
        self.setLayout(column(self.wanted, fields))

    def reset(self) -> None:
        for line in (self.columns, self.box, self.polygon):
            line.clear()
        for tick in (self.wanted, self.skip):
            tick.setChecked(False)
        self.up.setCurrentIndex(0)

    def applied_to(self, work: Callable[..., Any]) -> Callable[..., Any]:
        """The work with its `reading`. That is made within the task, since its module is slow to import."""
        if not self.wanted.isChecked():
            return work
        texts, skip = (
            (self.columns.text(), self.up.currentData(), self.box.text(), self.polygon.text()),
            self.skip.isChecked(),
        )

        def with_reading(**more: Any) -> Any:
            reading = product.loaded("damsight.formats.clouds.settings").typed_reading(*texts, skip_invalid=skip)
            return work(reading=reading, **more)

        return with_reading
