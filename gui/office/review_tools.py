"""Drawing, reshaping, splitting and merging on the face."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from damsight.model.kinds import UNCLASSIFIED
from gui import product
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.scene import point_at
from gui.office.sketch import MapSketch
from gui.session import Session

if TYPE_CHECKING:
    from damsight.workflows.review.review_sheet import Shape

_HINTS = {
    "draw": "Click along a crack, or round anything else. Then press its kind.",
    "pick": "Click into a defect, and it is outlined.",
    "reshape": "Drag a corner, click to add one, right-click to remove one.",
    "split": "Click a line that goes right across the defect.",
}


class ReviewTools(QObject):
    changed = Signal()
    drawing = Signal()
    edited = Signal(list)
    """The ids that an edit has left."""

    def __init__(self, session: Session, view: MapView, keys: Keys) -> None:
        super().__init__(view)
        self._session, self._view = session, view
        self._shapes: list[Shape] = []
        self._saving = False
        self.tool = ""
        self.buttons = {
            "draw": keys.button("Draw", "D", lambda: self._begin("draw"), "Draw a missed defect"),
            "pick": keys.button("Pick", "K", lambda: self._begin("pick"), "Outline a missed defect with one click"),
            "reshape": keys.button("Reshape", "R", lambda: self._begin("reshape"), "Change the outline"),
            "split": keys.button("Split", "X", lambda: self._begin("split"), "Cut the defect in two"),
        }
        for button in self.buttons.values():
            button.setCheckable(True)
        self.merge = keys.button("Merge", "J", self._merge, "Join the selected defects into one")
        self.save = keys.button("Save (Enter)", "Return", self.finish, "Save what is drawn")
        self.cancel = keys.button("Cancel", "Q", self.stop, "Drop what is drawn")
        keys.mention("Backspace", "Take back the last point")
        view.sketched.connect(self.changed)
        view.sketched.connect(self._pick)

    @property
    def hint(self) -> str:
        return _HINTS.get(self.tool, "")

    def offer_for(self, shapes: "list[Shape]", has_face: bool) -> None:
        if self.tool in ("reshape", "split") and [s.defect for s in shapes] != [s.defect for s in self._shapes]:
            self._shapes = shapes
            self.stop()
        self._shapes = shapes
        for name, button in self.buttons.items():
            button.setChecked(name == self.tool)
            button.setEnabled(has_face and (name in ("draw", "pick") or len(shapes) == 1))
        self.merge.setEnabled(len(shapes) > 1 and not self.tool)
        for button in (self.save, self.cancel):
            button.setVisible(bool(self.tool))
        self.save.setEnabled(len(self._view.sketch.points if self._view.sketch else ()) > (self.tool != "split") + 1)

    def stop(self) -> None:
        self.tool = ""
        self._view.set_sketch(None)
        self.changed.emit()

    def finish(self, kind: str = UNCLASSIFIED.name) -> None:
        if self._view.sketch is None or self.tool == "pick":
            return
        folder, places = self._session.folder, self._view.sketch.places
        if self.tool == "draw":
            self._save(partial(product.edits.draw_defect, folder, places, kind, self._session.face))
        elif self.tool == "reshape":
            self._save(partial(product.edits.reshape_defect, folder, self._shapes[0].defect, places))
        else:
            self._save(partial(product.edits.split_defect, folder, self._shapes[0].defect, places))

    def _begin(self, tool: str) -> None:
        if tool == self.tool:
            self.stop()
            return
        self.tool = tool
        if tool in ("draw", "pick"):
            self.drawing.emit()
        else:
            self._view.show_defects({self._shapes[0].defect}, closely=tool == "reshape")
        corners = map(point_at, self._shapes[0].corners()) if tool == "reshape" else ()
        self._view.set_sketch(MapSketch(corners, closed=tool == "reshape"))
        self._view.setFocus()
        self.changed.emit()

    def _pick(self) -> None:
        if self.tool == "pick" and (sketch := self._view.sketch) and sketch.points:
            sketch.start_again(sketch.points[-1])
            self._save(partial(product.edits.pick_defect, self._session.folder, sketch.places[0]))

    def _merge(self) -> None:
        self._save(partial(product.edits.merge_defects, self._session.folder, [shape.defect for shape in self._shapes]))

    def _save(self, work: Callable[[], Any]) -> None:
        """A refusal leaves the sketch, so that it can be put right."""
        before = [shape.defect for shape in self._shapes]

        def done(ids: int | list[int] | None) -> None:
            self.stop()
            self.edited.emit([ids] if isinstance(ids, int) else ids or before)

        if not self._saving:
            self._saving = True
            self._session.attempted.emit()
            self._session.tasks.write(work, done).ended = lambda: setattr(self, "_saving", False)
