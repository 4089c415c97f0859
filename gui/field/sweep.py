"""Sweep: telescope images of a face, of some of its blocks, or of its joints."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox, QFileDialog, QLayout

from damsight import DamsightError
from damsight.model.regions import FacePart
from damsight.words import counted
from gui.field.acquisition import Acquisition, CloseUpsPage
from gui.field.parts import browse_button, entry, number_in
from gui.widgets import column, form, row

if TYPE_CHECKING:
    from damsight.workflows.field.summary import SurveySummary


class SweepPage(Acquisition):
    name, title, function = "sweep", "Sweep", "sweep"
    about = (
        "Covers concrete with telescope images, which show hairline cracks. Start it again to go on, also days later."
    )
    shows_a_face = True
    legend = CloseUpsPage.legend

    def options(self) -> QLayout:
        self.blocks = entry("All; or such as 3, 4")
        self.joint_width, self.region = entry("Whole blocks"), entry("Its corners")
        self.joint_width.setToolTip("Only a strip so wide along each joint between blocks")
        self.leave_on_card = QCheckBox("Leave the images on the SD card")
        self.leave_on_card.setChecked(True)
        self.leave_on_card.setToolTip("Six times as quick. They are searched when you import the card.")
        browse = browse_button(self.session, self.region, lambda at: QFileDialog.getOpenFileName(self, "Region", at)[0])
        fields = form(
            ("Blocks", self.blocks), ("Joints only [m]", self.joint_width),
            ("Or a file", row((self.region, 1), browse)),
        )  # fmt: skip
        return column(fields, self.leave_on_card)

    def reset(self) -> None:
        super().reset()
        for field in (self.blocks, self.joint_width, self.region):
            field.clear()

    @property
    def can_start(self) -> bool:
        steps = self.survey.steps()
        return self.survey.ready and steps["setup"].state == "done" and steps["overview"].state != "waiting"

    def settings(self) -> dict[str, Any]:
        return {"leave_on_card": self.leave_on_card.isChecked()}

    def keywords(self) -> dict[str, Any]:
        blocks = tuple(filter(None, map(str.strip, self.blocks.text().split(","))))
        width, file = number_in(self.joint_width.text(), "width along the joints"), self.region.text().strip()
        if file and (blocks or width is not None):
            raise DamsightError("The region is given twice. Empty either the file, or the blocks and joints.")
        return {"face": self.session.face, "region": Path(file) if file else FacePart(blocks, width)}

    def succeeded(self, result: "SurveySummary") -> None:
        self.log.add(f"Done: {counted(result.candidates, 'candidate')} to review.", "✓")
