"""The ruler, the area tool, and two clicks on a crack."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from gui import product
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.sketch import MapSketch
from gui.problems import Problem
from gui.session import Session
from gui.widgets import Findings

if TYPE_CHECKING:
    from damsight.workflows.review.sketches import Extent
    from damsight.workflows.viewing.defect_views import CrackReading

_HINTS = {
    "ruler": "Click two or more points. Drag a point to move it; Backspace takes the last one back.",
    "area": "Click three or more points round the area. Backspace takes the last one back.",
    "crack": "Click two points on the crack.",
}
_FEWEST = {"ruler": 2, "area": 3, "crack": 2}


class CompareTools(QObject):
    traced = Signal()

    def __init__(self, session: Session, view: MapView, keys: Keys) -> None:
        super().__init__(view)
        self._session, self._view = session, view
        self._defect: int | None = None
        self._epochs: list[int] = []
        self._asked = 0
        self.tool = ""
        self.reading: CrackReading | None = None
        self.buttons = {
            "ruler": keys.button("Ruler", "R", partial(self._toggle, "ruler"), "Measure a length"),
            "area": keys.button("Area", "A", partial(self._toggle, "area"), "Measure an area"),
            "crack": keys.button(
                "Crack", "C", partial(self._toggle, "crack"), "Measure a crack in a defect's close-up"
            ),
        }
        for button in self.buttons.values():
            button.setCheckable(True)
        keys.mention("Backspace", "Take back the last point")
        self.result = Findings("heading")
        view.sketched.connect(self._measure)

    def look_at(self, defect: int | None, epochs: list[int]) -> None:
        """None is the whole face."""
        self._defect, self._epochs = defect, epochs
        for name, button in self.buttons.items():
            button.setEnabled(bool(epochs) and (name != "crack" or defect is not None))
        self._use("")

    def _toggle(self, tool: str) -> None:
        self._use("" if tool == self.tool else tool)
        self._view.setFocus()

    def _use(self, tool: str) -> None:
        self.tool = tool
        for name, button in self.buttons.items():
            button.setChecked(name == tool)
        self._view.set_sketch(MapSketch(closed=tool == "area", joined=tool != "crack") if tool else None)
        self.result.setVisible(bool(tool))
        self._measure()

    def _measure(self) -> None:
        sketch, tasks = self._view.sketch, self._session.tasks
        self._asked += 1
        self.reading = None
        self.traced.emit()
        if sketch and self.tool == "crack" and len(sketch.points) > 2:
            sketch.start_again(sketch.points[-1])
        if sketch is None or len(sketch.points) < _FEWEST[self.tool]:
            self.result.setText(_HINTS.get(self.tool, ""))
            return
        folder, failed = self._session.folder, self._if_current(self._failed)
        if self.tool == "crack" and self._defect is not None:
            self.result.setText("Tracing the crack…")
            trace = partial(product.defect_views.crack_between, folder, self._defect, self._epochs, sketch.places)
            tasks.run("Tracing", trace, self._if_current(self._show_crack), key="compare crack", failed=failed)
            return
        if self._defect is None:
            work = partial(
                product.sketches.measure_on_face, folder, sketch.places, epoch=self._epochs[-1], face=self._session.face
            )
        else:
            work = partial(product.sketches.measure_on_plane, sketch.places)
        tasks.read(work, self._if_current(self._show_extent), key="compare tape", failed=failed)

    def _if_current(self, show: Callable[[Any], None]) -> Callable[[Any], None]:
        asked = self._asked
        return lambda result: show(result) if asked == self._asked else None

    def _failed(self, problem: Problem) -> None:
        self.result.setText(f"⚠ {problem.cause} {problem.remedy}")

    def _show_extent(self, extent: "Extent") -> None:
        on_face = self._defect is None
        if self.tool == "ruler":
            text = f"Length {extent.length_m:.2f} m" if on_face else f"Length {1000 * extent.length_m:,.0f} mm"
        elif extent.area_m2 is None:
            self.result.setText("⚠ The outline crosses itself. Move a point, or take it back.")
            return
        else:
            text = f"Area {extent.area_m2:,.2f} m²" if on_face else f"Area {1e6 * extent.area_m2:,.0f} mm²"
        self.result.setText(f"{text}, {'along the surface' if on_face else 'on the plane of the defect'}, as clicked")

    def _show_crack(self, reading: "CrackReading") -> None:
        self.reading = reading
        self.result.setText(product.loaded("gui.office.compare_display").reading_text(reading))
        self.traced.emit()
