"""The project's control points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from damsight.words import counted
from gui.field.field_page import FieldPage
from gui.field.parts import TextTable
from gui.field.sketch import Drawing, Place, Sketch
from gui.field.survey import Survey
from gui.widgets import column, label, row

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
        self.setLayout(column((self.preview, 1), self._note))

    def show_project(self, snapshot: "Snapshot") -> None:
        self.preview.show_points(snapshot.control, [face.in_plan for face in snapshot.faces])
        self._note.setText(
            f"{counted(len(snapshot.control), 'point')}, in metres, with a grid scale of {snapshot.grid_scale:.9g}. "
            "The control ties all epochs together, so it is fixed. Target heights and prisms go on the Set-up page."
        )
