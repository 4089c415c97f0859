"""Above each page: its title, why it must wait if it must, and the way to the next step."""

from collections.abc import Mapping

from PySide6.QtWidgets import QComboBox, QWidget

from gui import theme
from gui.field.survey import Survey
from gui.widgets import button, label, row


class PageHeading(QWidget):
    def __init__(self, survey: Survey, titles: Mapping[str, str]) -> None:
        super().__init__()
        self._survey, self._titles, self._page = survey, titles, ""
        self._title, self.state = label(role="title", wrap=False), label(role="muted", wrap=False)
        self.next_button = button("", self._go_on, "primary")
        self.face, self._shows_a_face = QComboBox(), False
        self.face.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.face.setToolTip("The face that this page shows")
        self.face.textActivated.connect(survey.session.choose_face)
        survey.session.face_chosen.connect(self._show)
        layout = row(self._title, self.face, (self.state, 1), self.next_button)
        layout.setSpacing(16)
        self.setLayout(layout)
        self.setFixedHeight(theme.TARGET)
        survey.changed.connect(self._show)

    def show_page(self, name: str, shows_a_face: bool) -> None:
        self._page, self._shows_a_face = name, shows_a_face
        self._show()

    def _following(self) -> str | None:
        return next((name for name, step in self._survey.steps().items() if step.state == "next"), None)

    def _show(self) -> None:
        survey, following = self._survey, self._following()
        step = survey.steps().get(self._page) if survey.running != self._page else None
        if (faces := survey.session.faces) != list(map(self.face.itemText, range(self.face.count()))):
            self.face.clear()
            self.face.addItems(faces)
        self.face.setCurrentText(survey.session.face or "")
        self.face.setVisible(self._shows_a_face and len(faces) > 1)
        self._title.setText(self._titles.get(self._page, ""))
        words = {"done": "✓ Done. {}", "waiting": "Not yet. {}."}.get(step.state, "{}") if step else ""
        self.state.setText(words.format(step.detail) if step else "")
        if following:
            self.next_button.setText(f"Next: {self._titles.get(following, following)}  ▶")
        elif survey.snapshot:
            self.next_button.setText(f"Begin epoch {survey.snapshot.status.epoch + 1}")
        theme.styled(self.next_button, "primary" if following else "")
        self.next_button.setVisible(survey.running is None and following != self._page)

    def _go_on(self) -> None:
        if following := self._following():
            self._survey.session.go(following)
        else:
            self._survey.set_new_epoch(True)
