"""The project's control points."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QComboBox, QWidget

from damsight import DamsightError
from damsight.words import counted
from gui import product
from gui.field.field_page import FieldPage
from gui.field.parts import PointFileChooser, TextTable
from gui.field.sketch import Drawing, Place, Sketch
from gui.field.survey import Survey
from gui.widgets import button, column, label, row

if TYPE_CHECKING:
    from damsight.formats.points import SurveyPoint
    from damsight.workflows.field.snapshot import Snapshot

_MOST_ROWS = 1000


def in_plan(points: "Sequence[SurveyPoint]") -> dict[str, Place]:
    return {point.id: (point.east, point.north) for point in points}


def _metres(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"


class ControlPreview(QWidget):
    def __init__(self, *, stacked: bool = False) -> None:
        super().__init__()
        self.table = TextTable("Point", "East [m]", "North [m]", "Height [m]", "Target [m]", "Prism")
        self.sketch = Sketch("Choose a file to see its points.")
        self.setLayout((column if stacked else row)((self.table, 1), (self.sketch, 1)))

    def show_points(self, points: "Sequence[SurveyPoint]", outlines: Sequence[Sequence[Place]] = ()) -> None:
        self.table.fill(
            (p.id, *map(_metres, (p.east, p.north, p.height, p.target_height)), p.prism or "")
            for p in points[:_MOST_ROWS]
        )
        self.sketch.draw(Drawing(in_plan(points), outlines))


class ControlPage(FieldPage):
    name, title = "control", "Control points"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.preview, self._note = ControlPreview(), label(role="muted")
        self.chooser = PointFileChooser(self.session, "More points")
        self.add_button = button("Add", self.guarded(self._add))
        self.retire_button = button("Retire", self._retire, tip="No later set-up uses it.")
        self.point = QComboBox()
        self.log.setMaximumHeight(130)
        changes = row(
            (self.chooser, 1), column(self.add_button, row(self.point, self.retire_button), None), (self.log, 1)
        )
        self.setLayout(column((self.preview, 1), self._note, changes))

    def show_project(self, snapshot: "Snapshot") -> None:
        self.preview.show_points(snapshot.control, [face.in_plan for face in snapshot.faces])
        self.point.clear()
        self.point.addItems([point.id for point in snapshot.control])
        self._note.setText(
            f"{counted(len(snapshot.control), 'point')}, in metres, with a grid scale of {snapshot.grid_scale:.9g}. "
            "A point's coordinates never change. Target heights and prisms go on the Set-up page."
        )

    def show_state(self) -> None:
        for one in (self.add_button, self.retire_button):
            one.setEnabled(self.survey.running is None)

    def _add(self) -> None:
        if (file := self.chooser.file()) is None:
            raise DamsightError("No file is chosen. Browse to the one with the new control points.")
        self._change("The points are added.", add=file, **self.chooser.options())

    def _retire(self) -> None:
        name = self.point.currentText()
        self._change(f"{name} is retired. Adding it again from a file takes that back.", retire=[name])

    def _change(self, done: str, **changes: Any) -> None:
        work = partial(product.api.change_control, self.session.folder, **changes)
        self.session.tasks.write(work, lambda control: self.log.add(" ".join([done, *control.notes])))
