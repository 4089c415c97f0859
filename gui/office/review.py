"""Review: the face and the register side by side, and one key for each decision."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QInputDialog, QMenu, QPushButton, QWidget

from damsight.model.kinds import KINDS, USUAL_KINDS
from gui import product
from gui.office.defect_card import DefectCard
from gui.office.defect_table import DefectTable
from gui.office.keys import Keys
from gui.office.map_view import MapView
from gui.office.one_at_a_time import OneAtATime
from gui.office.page import OfficePage
from gui.office.review_display import COLUMNS, RANK, cells_of, figures_of, tally, times_text
from gui.office.review_tools import ReviewTools
from gui.office.scene import path_of
from gui.session import Session
from gui.widgets import column, label, row

if TYPE_CHECKING:
    from damsight.analysis.register.journal import Step
    from damsight.workflows.review.review_sheet import ReviewSheet
    from damsight.workflows.viewing.images import Tiles

_EMPTY = "There is nothing to review yet. Take the overview, or import on-board images."
_SIDE_PX = 420


class ReviewPage(OfficePage):
    name, title = "review", "Review"
    shows_a_face = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sheet: ReviewSheet | None = None
        self._face: Tiles | None = None
        self._face_of: object = None
        self._unsaved: list[tuple[list[int], dict[str, str]]] = []
        self._select_next: list[int] = []
        self._timing = OneAtATime(session.tasks)
        keys = Keys(self)
        self.view, self.table = MapView(session.tasks), DefectTable(COLUMNS)
        self.table.horizontalHeader().setSortIndicator(RANK, self.table.horizontalHeader().sortIndicatorOrder())
        self.accept = keys.button("Accept", "A", partial(self._decide, "accept"), "Accept as a defect")
        self.mask_button = keys.button(
            "Mask", "M", partial(self._decide, "mask"), "Mask as a false find, in later epochs too"
        )
        self.kinds = {
            kind: keys.button(
                kind.capitalize(), mark.key, partial(self._classify, kind), f"Accept as {kind}", mark.colour
            )
            for kind, mark in KINDS.items()
            if kind in USUAL_KINDS
        }
        self.more_kinds = self.kinds["more"] = QPushButton("More")
        self.more_kinds.setMenu(QMenu(self.more_kinds))
        self.more_kinds.menu().aboutToShow.connect(self._list_more_kinds)
        for kind, mark in KINDS.items():
            if kind not in USUAL_KINDS:
                keys.bind(mark.key, partial(self._classify, kind))
        self.reset_button = keys.button("Reset", "0", partial(self._decide, "reset"), "Make it a candidate again")
        self.tools = ReviewTools(session, self.view, keys)
        self.undo = keys.button("Undo", "Z", partial(self._travel, back=True), "Undo (also Ctrl+Z)")
        self.redo = keys.button("Redo", "Y", partial(self._travel, back=False), "Redo (also Ctrl+Y)")
        self.earlier = keys.button("Earlier", "H", self._show_figures, "Show the outlines of earlier epochs")
        self.outlines = keys.button("Outlines", "O", self._show_figures, "Show or hide the outlines")
        for toggle in (self.earlier, self.outlines):
            toggle.setCheckable(True)
            toggle.setChecked(True)
        self.card = DefectCard(session, keys)
        self.whole = keys.button("Whole face", "F", self.view.fit, "Show the whole face")
        keys.bind("Ctrl+Z", self.undo.click)
        keys.bind("Ctrl+Y", self.redo.click)
        keys.bind("Enter", self.tools.save.click)
        keys.bind("Ctrl+A", lambda: self._choose(self._candidates(), show=False), "Select all candidates")
        keys.bind("Space", lambda: self._choose(self._next_candidate()), "Skip to the next candidate")
        keys.bind("Down", partial(self.table.step, 1), "Next row")
        keys.bind("Up", partial(self.table.step, -1), "Row before")
        self.status, self.times = label(), label(role="muted")

        side = QWidget()
        side.setFixedWidth(_SIDE_PX)
        side.setLayout(column((self.table, 1), (self.card, 1)))
        tools, words = self.tools, column(self.status, self.times)
        words.setSpacing(0)
        edits = row(*tools.buttons.values(), tools.merge, self.undo, self.redo, None)
        for part in (self.outlines, self.earlier, keys.help_button()):
            edits.addWidget(part)
        face = column((self.view, 1), row((words, 1), tools.save, tools.cancel, self.whole))
        decisions = row(self.accept, self.mask_button, self.reset_button, None, *self.kinds.values())
        self.setLayout(column(edits, (row((face, 1), side), 1), decisions))
        self.setFocusProxy(self.view)

        self.view.picked.connect(self._picked)
        self.table.chosen.connect(lambda: self._choose(self.table.selected, in_table=False))
        self.card.pictured.connect(self._show_controls)
        self.card.typed.connect(self.view.setFocus)
        tools.changed.connect(self._show_controls)
        # Else a key or a note meant for the new defect would go to the old selection while the drawing is saved.
        tools.drawing.connect(lambda: self._choose([], show=False))
        tools.edited.connect(lambda ids: setattr(self, "_select_next", ids))
        self.reset()

    def reset(self) -> None:
        self.sheet = self._face = self._face_of = None
        self._unsaved, self._select_next = [], []
        self._timing.drop()
        self.table.set_rows([])
        self.view.clear("Loading…")
        self.tools.stop()

    def refresh(self) -> None:
        self.read(
            "sheet", partial(product.review_sheet.review_sheet, self.session.folder, self.session.face), self._loaded
        )

    def _loaded(self, sheet: "ReviewSheet | None") -> None:
        if sheet is None:
            self.reset()
            self.view.clear(_EMPTY)
            return
        is_first = self.sheet is None or self.sheet.epoch != sheet.epoch
        self.sheet = sheet
        if sheet.pictures != self._face_of:
            self._face_of = sheet.pictures
            self._face = None if is_first else self._face
            self.view.locator = path_of(sheet.face)
            box = self.view.locator.boundingRect()
            room = 0.02 * box.width()
            self.view.set_extent(box.adjusted(-room, -2 * room, room, room))
            if sheet.has_overview:
                self.read(
                    "face",
                    partial(product.views.face_tiles, self.session.folder, sheet.epoch, self.session.face),
                    self._show_face,
                )
            else:
                self._face = None
        self._show_register()
        if wanted := [number for number in self._select_next if number in sheet.entries]:
            self._choose(wanted, show=not any(f.defect in wanted and self.view.shows(f) for f in self.view.figures))
        elif is_first:
            self._choose(self._candidates()[:1], show=False)
            self.view.setFocus()
        self._select_next = []

    def _show_face(self, tiles: "Tiles") -> None:
        self._face = tiles
        # The first fine tile needs every photograph read, which can happen while the operator takes in the whole.
        self.read("warming", partial(tiles.tile, 0, 0, 0), lambda _: None)
        self._show_controls()

    def _show_register(self) -> None:
        """Decisions show at once, though they may still be waiting for their turn to be written."""
        assert self.sheet is not None
        entries = self.sheet.entries
        for ids, changes in self._unsaved:
            entries.update({n: replace(entries[n], **changes) for n in ids if n in entries})  # type: ignore[arg-type]
        self.table.set_rows((number, cells_of(entry)) for number, entry in entries.items())
        self._show_figures()
        self._choose(self.table.selected, show=False, in_table=False)

    def _show_figures(self) -> None:
        self.view.hides_figures = not self.outlines.isChecked()
        self.view.figures = figures_of(self.sheet, self.earlier.isChecked()) if self.sheet else []
        self.view.redraw()

    def _picked(self, defect: int | None, adding: bool) -> None:
        self._choose(list(({defect} if defect else set()) ^ set(self.table.selected if adding else ())), show=False)

    def _choose(self, ids: list[int], *, show: bool = True, in_table: bool = True) -> None:
        if in_table:
            self.table.select(ids)
        if show:
            self.view.show_defects(set(ids))
        self._show_controls()
        if self.sheet:
            entries = self.sheet.entries.values()
            accepted = [entry.id for entry in entries if entry.status == "accepted"]
            choices = [accepted, accepted + self._candidates(), ids]
            work = partial(product.review_sheet.close_up_seconds, self.session.folder, self.session.link, choices)
            self._timing.read(lambda: times_text(choices, work()), self.times.setText)

    def _show_controls(self) -> None:
        sheet, ids, tool = self.sheet, self.table.selected, self.tools.tool
        self.card.show_entries(sheet, ids)
        self.tools.offer_for([sheet.shapes[number] for number in ids] if sheet else [], sheet is not None)
        for decision in (self.accept, self.mask_button, self.reset_button):
            decision.setEnabled(bool(ids) and not tool)
        for kind in self.kinds.values():
            kind.setEnabled(tool == "draw" or (bool(ids) and not tool))
        for verb, control, step in (
            ("Undo", self.undo, sheet and sheet.undo),
            ("Redo", self.redo, sheet and sheet.redo),
        ):
            control.setEnabled(bool(step or (self._unsaved and verb == "Undo")) and not tool)
            control.setToolTip(f"{verb}: {step.what}" if step else f"Nothing to {verb.lower()}")
        self.earlier.setEnabled(bool(sheet and sheet.earlier))
        for control in (self.whole, self.outlines):
            control.setEnabled(sheet is not None)
        self.status.setText(self.tools.hint or (tally(sheet) if sheet else ""))
        self.times.setVisible(sheet is not None and not tool)
        close_up = self.card.close_up
        is_finer = sheet and close_up and close_up.epoch == sheet.epoch
        self.view.layers = [tiles for tiles in (self._face, close_up.tiles if close_up and is_finer else None) if tiles]
        lack = "Laying the overview images on the face…" if sheet and sheet.has_overview else "No overview images"
        self.view.caption = lack if sheet and not self._face else ""
        self.view.chosen = set(ids)
        self.view.redraw()

    def _candidates(self) -> list[int]:
        return [n for n in self.table.ids if self.sheet and self.sheet.entries[n].status == "candidate"]

    def _next_candidate(self) -> list[int]:
        """The one below the selection, or else the first."""
        selected, place = self.table.selected, {number: index for index, number in enumerate(self.table.ids)}
        after = place[selected[-1]] if selected else -1
        others = [number for number in self._candidates() if number not in selected]
        return sorted(others, key=lambda number: place[number] < after)[:1] or selected

    def _list_more_kinds(self) -> None:
        (menu := self.more_kinds.menu()).clear()
        for kind in self.sheet.kinds[len(USUAL_KINDS) :] if self.sheet else ():
            key = f"\t{KINDS[kind].key}" * (kind in KINDS)
            menu.addAction(kind[0].upper() + kind[1:] + key, partial(self._classify, kind))
        menu.addAction("New kind…", self._add_kind)

    def _add_kind(self) -> None:
        name, given = QInputDialog.getText(self, "New kind", "The name of a kind of this project's own:")
        if given:
            work = partial(product.api.add_defect_kind, self.session.folder, name)
            self.session.tasks.write(work, lambda _: self._classify(name.strip()))

    def _classify(self, kind: str) -> None:
        if not self.more_kinds.isEnabled():
            return
        if self.tools.tool:
            self.tools.finish(kind)
        else:
            self._decide("accept", kind)

    def _decide(self, verb: str, kind: str = "") -> None:
        ids, status = self.table.selected, {"accept": "accepted", "mask": "masked", "reset": "candidate"}[verb]
        decisions: dict[str, Any] = {verb: ids, "classify": dict.fromkeys(ids, kind) if kind else None}
        following = ids if verb == "reset" else self._next_candidate()
        self._unsaved.append(unsaved := (ids, {"status": status} | ({"kind": kind} if kind else {})))
        task = self.session.tasks.write(partial(product.api.review_defects, self.session.folder, **decisions))
        task.ended = lambda: unsaved in self._unsaved and self._unsaved.remove(unsaved)  # type: ignore[func-returns-value]
        self.table.select(following)
        self._show_register()
        if following != ids:
            self.view.show_defects(set(following))

    def _travel(self, *, back: bool) -> None:
        def done(step: "Step") -> None:
            self._select_next = list(step.defects)

        travel = product.journal.undo_review if back else product.journal.redo_review
        self.session.tasks.write(partial(travel, self.session.folder), done)
