"""Blocks: the names by which defects are located, and by which a sweep is limited."""

from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QPlainTextEdit

from damsight import DamsightError
from gui import product
from gui.field.field_page import FieldPage
from gui.field.parts import PointFileChooser, TextTable, entry, number_in
from gui.field.survey import Survey
from gui.widgets import Findings, button, card, column, form, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.model.faces import Divisions
    from damsight.workflows.field.snapshot import Snapshot


class BlocksPage(FieldPage):
    name, title = "blocks", "Blocks"
    shows_a_face = True

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.joints = PointFileChooser(self.session, "Joints")
        self.joints.fields.setRowVisible(self.joints.unit, False)
        self.first_joint, self.block_width, self.first_number = entry("Along the face"), entry(), entry("1")
        self.block_width.setToolTip("Negative to number the blocks leftwards")
        self.level_lines = QPlainTextEdit(placeholderText="One on each line, such as Crest = 1985.3")
        self.level_lines.setFixedHeight(70)
        self.blocks, self.levels = TextTable("Block", "From [m along]", "To"), TextTable("Level", "From height", "To")
        self.notes = Findings("muted")
        self.name_blocks = button("Name the blocks", self.guarded(self._name_blocks), "primary")
        self.name_levels = button("Name the levels", self.guarded(self._name_levels))
        self.forget = button("Forget all", partial(self._divide, clear=True))
        even = form(
            ("Or the first joint [m]", self.first_joint), ("Block width [m]", self.block_width),
            ("First number", self.first_number),
        )  # fmt: skip
        panel = column(
            self.joints, even, self.name_blocks,
            label("Levels, by the heights at which they begin", "muted"), self.level_lines,
            row((self.name_levels, 1), self.forget), None,
        )  # fmt: skip
        tables = column((row(self.blocks, self.levels), 1), self.notes)
        self.setLayout(row((tables, 1), scrolling_panel(column(card(panel)), 440)))
        self.session.face_chosen.connect(self.refresh)

    def reset(self) -> None:
        for field in (self.joints.path, self.first_joint, self.block_width, self.first_number, self.level_lines):
            field.clear()
        self.notes.clear()

    def show_project(self, snapshot: "Snapshot") -> None:
        self.refresh()

    def refresh(self) -> None:
        for table in (self.blocks, self.levels):
            table.fill(())
        if self.survey.snapshot and self.survey.snapshot.faces and self.session.project and self.isVisible():
            work = partial(product.blocks.divide_face, self.session.folder, face=self.session.face)
            self.session.tasks.read(work, self._show, key="blocks")

    def _name_blocks(self) -> None:
        first, width = number_in(self.first_joint.text(), "first joint"), number_in(self.block_width.text(), "width")
        if (file := self.joints.file()) and first is None and width is None:
            return self._divide(blocks=file, order=self.joints.order.currentData())
        if file or first is None or width is None:
            raise DamsightError("The blocks are not described. Give a file of joints, or the first joint and a width.")
        if (number := number_in(self.first_number.text(), "first number")) is not None and number % 1:
            raise DamsightError(f"The first number cannot be {number:g}. Enter a whole number.")
        self._divide(blocks=product.blocks.EvenBlocks(first, width, 1 if number is None else int(number)))

    def _name_levels(self) -> None:
        levels = {}
        for line in filter(str.strip, self.level_lines.toPlainText().splitlines()):
            name, _, text = line.partition("=")
            if (height := number_in(text, "height")) is None or name.strip() in levels:
                raise DamsightError(f"Cannot use {line!r}. Write each level once, as Crest = 1985.3.")
            levels[name.strip()] = height
        if not levels:
            raise DamsightError("No level is entered. Write each as Crest = 1985.3.")
        self._divide(levels=levels)

    def _divide(self, **changes: Any) -> None:
        work = partial(product.blocks.divide_face, self.session.folder, face=self.session.face, **changes)
        self.session.tasks.write(work, lambda divisions: self.notes.setText("\n".join(divisions.notes)))

    def _show(self, divisions: "Divisions") -> None:
        for table, spans in ((self.blocks, divisions.blocks), (self.levels, divisions.levels)):
            table.fill((s.name, f"{s.start_m:.2f}", "" if s.end_m is None else f"{s.end_m:.2f}") for s in spans)
