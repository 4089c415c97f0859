"""Choosing one of the project's faces."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QComboBox

if TYPE_CHECKING:
    from damsight.workflows.field.snapshot import Snapshot


class FaceChoice(QComboBox):
    def offer(self, snapshot: "Snapshot") -> None:
        names = [face.name for face in snapshot.faces]
        if names != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(names)
        self.setEnabled(len(names) > 1)

    @property
    def face(self) -> str | None:
        return self.currentText() or None
