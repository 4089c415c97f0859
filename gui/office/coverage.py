"""Coverage: how finely each part of a face was seen, what is unseen, and the operator's marks of what is hidden."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt

from gui import product, theme
from gui.field.parts import TextTable
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.page import OfficePage
from gui.office.scene import Figure, path_of
from gui.office.sketch import MapSketch
from gui.session import Session
from gui.widgets import column, label, row

if TYPE_CHECKING:
    from damsight.workflows.viewing.coverage_views import CoverageSheet

_SIDE_PX = 440


class CoveragePage(OfficePage):
    name, title = "coverage", "Coverage"
    shows_a_face = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sheet: CoverageSheet | None = None
        keys, self.view = Keys(self), MapView(session.tasks)
        self.table = TextTable("Face", "Area [m²]", "Unseen [m²]", "Stations")
        self.photograph = keys.button("Photograph", "P", self._show, "Show the images in place of the colours")
        self.mark = keys.button("Mark as hidden", "D", self._begin, "Go round ice, scaffolding or plants")
        for toggle in (self.photograph, self.mark):
            toggle.setCheckable(True)
        self.save = keys.button("Save (Enter)", "Return", self._save, "Save what is drawn")
        self.unmark = keys.button("Remove the last mark", "Z", self._unmark, "Take back the last mark on this face")
        self.key, self.words = label(), label(role="muted")
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.table.setFixedWidth(_SIDE_PX)
        self.words.setFixedWidth(_SIDE_PX)
        tools = row(self.mark, self.save, self.unmark, None, self.photograph, keys.help_button())
        body = row((column((self.view, 1), self.key), 1), column((self.table, 1), self.words))
        self.setLayout(column(tools, (body, 1)))
        self.setFocusProxy(self.view)
        self.view.sketched.connect(self._show)
        self.table.cellClicked.connect(lambda line, _: session.choose_face(self.table.cell(line, 0).text()))
        self.reset()

    def reset(self) -> None:
        self.sheet = None
        self.mark.setChecked(False)
        self.view.set_sketch(None)
        self.view.clear("Loading…")
        self._show()

    def refresh(self) -> None:
        work = partial(product.coverage_views.coverage_sheet, self.session.folder, self.session.face)
        self.read("sheet", work, self._loaded)

    def _loaded(self, sheet: "CoverageSheet | None") -> None:
        is_first, self.sheet = self.sheet is None or not self.sheet.rings, sheet
        faces = sheet.faces if sheet else ()
        self.table.fill((f.name, f"{f.area_m2:,.1f}", f"{f.unseen_m2:,.1f}", str(f.stations)) for f in faces)
        if not (sheet and sheet.rings):
            self.view.clear("This face has not been scanned in the latest epoch, so none of it is covered.")
        elif is_first:
            self.view.locator = path_of(sheet.rings)
            self.view.set_extent(self.view.locator.boundingRect())
        self._show()

    def _show(self) -> None:
        sheet, drawn = self.sheet, self.view.sketch
        self.mark.setEnabled(bool(sheet and sheet.rings))
        self.unmark.setEnabled(bool(sheet and sheet.marks))
        self.photograph.setEnabled(bool(sheet and sheet.photograph))
        self.save.setVisible(drawn is not None)
        self.save.setEnabled(drawn is not None and len(drawn.points) > 2)
        self.words.setText(sheet.words if sheet else "")
        swatches = (f'<span style="color: {colour}">■</span> {words}' for words, colour in sheet.key) if sheet else ()
        self.key.setText(f"Narrowest crack [mm]: {' '.join(swatches)} · hatched: unseen" if sheet else "")
        if sheet and sheet.colours:
            shown = sheet.photograph if self.photograph.isChecked() and sheet.photograph else sheet.colours
            self.view.layers, self.view.caption = [shown], ""
            self.view.figures = [
                Figure(path_of(sheet.unseen), theme.pen(theme.VERMILION, 1), hatch=Qt.BrushStyle.BDiagPattern),
                Figure(path_of(sheet.rings), theme.pen(theme.INK, 1)),
            ]
            self.view.redraw()

    def _begin(self) -> None:
        self.view.set_sketch(MapSketch((), closed=True) if self.mark.isChecked() else None)
        self.view.setFocus()
        self._show()

    def _save(self) -> None:
        if self.view.sketch is not None:
            places, session = self.view.sketch.places, self.session
            session.tasks.write(
                partial(product.api.mark_hidden, session.folder, places, face=session.face), self._marked
            )

    def _unmark(self) -> None:
        if self.sheet and self.sheet.marks:
            work = partial(product.api.unmark_hidden, self.session.folder, self.sheet.marks[-1])
            self.session.tasks.write(work, self._marked)

    def _marked(self, _: object) -> None:
        self.mark.setChecked(False)
        self._begin()
        self.session.notice.emit("Search the frames again on the Analyse page, so that the register follows.")
