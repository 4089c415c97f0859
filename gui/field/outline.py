"""The outline of the face: from a file, or measured corner by corner."""

from functools import partial
from typing import TYPE_CHECKING

from damsight import DamsightError
from gui import product
from gui.field.field_page import PANEL_WIDTH, FieldPage
from gui.field.parts import PointFileChooser, entry
from gui.field.sketch import Drawing, Sketch
from gui.field.survey import Survey
from gui.widgets import button, column, form, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.workflows.field.snapshot import Snapshot


class OutlinePage(FieldPage):
    name, title = "outline", "Outline"
    shows_a_face = True

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.sketch = Sketch("There is no outline yet.\nImport one, or measure its corners.")
        self._caption, self._measuring = label(role="muted"), label(role="muted")
        self.chooser = PointFileChooser(self.session, "File")
        self.plan, self.face_name = Sketch(), entry("The face shown")
        self.face_name.setToolTip("A new name adds a face. A known one replaces that face's outline.")
        self.import_button = button("Import", self.guarded(self._import))
        self.measure_button = button("Measure corners", self.start)
        panel = column(
            form(("Face", self.face_name)), label("From a file", "heading"), self.chooser, self.import_button,
            label("With the instrument", "heading"), self._measuring, self.measure_button, (self.log, 1),
        )  # fmt: skip
        self.setLayout(
            row(
                (column((row((self.sketch, 1), (self.plan, 1)), 1), self._caption), 1),
                scrolling_panel(panel, PANEL_WIDTH + 40),
            )
        )

        self.session.face_chosen.connect(lambda: self.show_project(survey.snapshot) if survey.snapshot else None)

    def show_project(self, snapshot: "Snapshot") -> None:
        face = next((face for face in snapshot.faces if self.session.face in (None, face.name)), None)
        self.plan.draw(Drawing(rings=[one.in_plan for one in snapshot.faces], names=self.session.faces))
        self.plan.setVisible(len(snapshot.faces) > 1)
        self.sketch.draw(Drawing(rings=face.unrolled if face else (), in_plan=False))
        self._caption.setText(
            f"Unrolled: {face.area_m2:,.0f} m². A new outline replaces this one and needs a new scan, "
            "unless you give it the name of another face."
            if face
            else "Holes in an outline leave out doors, outlets and ledges."
        )

    def show_state(self) -> None:
        snapshot = self.survey.snapshot
        standing = snapshot is not None and snapshot.status.step("setup").state == "done"
        self.import_button.setEnabled(self.survey.running is None)
        self.measure_button.setEnabled(self.survey.ready and standing)
        self._measuring.setText(
            "Aim at each corner in turn, through the camera or the eyepiece."
            if self.session.link and standing
            else "This needs the instrument and the set-up."
        )

    def start(self) -> None:
        self.log.clear()
        self.survey.run(
            self.name,
            "Outline",
            self.survey.step("measure_outline", attended=True, face=self._face()),
            again=self.start,
        )

    def _face(self) -> str | None:
        return self.face_name.text().strip() or self.session.face

    def _import(self) -> None:
        if (file := self.chooser.file()) is None:
            raise DamsightError("No file is chosen. Browse to the one with the corners of the face.")
        self.log.clear()
        work = partial(
            product.api.import_outline, self.session.folder, file, face=self._face(), **self.chooser.options()
        )
        self.session.tasks.write(work, lambda imported: self._show_notes(imported.notes))

    def _show_notes(self, notes: tuple[str, ...]) -> None:
        self.face_name.clear()
        for note in ("The outline is imported.", *notes):
            self.log.add(note)
