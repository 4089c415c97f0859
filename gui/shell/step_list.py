"""The steps in order. A sign and a line of text tell of each whether it is done, is next, or must wait."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractButton, QFrame, QGridLayout

from gui import theme
from gui.field.survey import Survey
from gui.widgets import column, row, scrolling_panel

_WIDTH = 186
_BADGES = {  # fill, ink and sign; without a sign, the step's number
    "done": ("#007A59", theme.PAPER, "✓"),
    "next": (theme.YELLOW, theme.INK, "▶"),
    "running": (theme.SKY, theme.INK, "…"),
    "open": (theme.PAPER, theme.INK, ""),
    "waiting": ("#D5DAE0", theme.MUTED, ""),
}


class StepButton(QAbstractButton):
    def __init__(self, title: str, number: int | None) -> None:
        super().__init__()
        self.setText(title)
        self.setCheckable(True)
        self.setAutoExclusive(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMinimumHeight(theme.TARGET if number else theme.TARGET - 6)
        self.state, self.detail, self._number = "open", "", number

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 46) if self._number else QSize(_WIDTH // 2, theme.TARGET)

    def show_status(self, state: str, detail: str) -> None:
        self.state, self.detail = state, detail
        self.setAccessibleDescription(f"{state}. {detail}")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        box, chosen = QRectF(self.rect()), self.isChecked()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(box, QColor(theme.NAVY if chosen else "#DCEBF6" if self.hasFocus() else theme.PANEL))
            if self._number:
                fill, ink, sign = _BADGES[self.state]
                disc = QRectF(7, box.center().y() - 13, 26, 26)
                painter.setBrush(QColor(fill))
                painter.setPen(theme.pen(theme.MUTED, 1))
                painter.drawEllipse(disc)
                self._write(painter, disc, sign or str(self._number), ink, 14, True, Qt.AlignmentFlag.AlignHCenter)
            ink = theme.PAPER if chosen else theme.MUTED if self.state == "waiting" else theme.INK
            left, size = (41, 15) if self._number else (6, 13)
            line = QRectF(left, box.center().y() - (19 if self.detail else 10), box.width() - left - 2, 20)
            self._write(painter, line, self.text(), ink, size, bool(self._number) and self.state != "waiting")
            self._write(painter, line.translated(0, 18), self.detail, theme.PAPER if chosen else theme.MUTED, 12, False)

    def _write(
        self, painter: QPainter, box: QRectF, text: str, colour: str, size: int, bold: bool,
        align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft,
    ) -> None:  # fmt: skip
        font = self.font()
        font.setPixelSize(size)
        font.setBold(bold)
        painter.setFont(font)
        painter.setPen(QColor(colour))
        fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
        painter.drawText(box, align | Qt.AlignmentFlag.AlignVCenter, fitted)


class StepList(QFrame):
    def __init__(self, survey: Survey, steps: Mapping[str, str], tools: Mapping[str, str]) -> None:
        """Both give the pages' titles by their names."""
        super().__init__()
        self._survey = survey
        self.buttons = {name: StepButton(title, number) for number, (name, title) in enumerate(steps.items(), 1)}
        self.buttons |= {name: StepButton(title, None) for name, title in tools.items()}
        rule = QFrame()
        rule.setFixedHeight(1)
        rule.setStyleSheet(f"background: {theme.LINE}")
        grid = QGridLayout()
        grid.setSpacing(0)
        for index, name in enumerate(tools):
            grid.addWidget(self.buttons[name], *divmod(index, 2))
            grid.setColumnStretch(index % 2, 1)
        layout = column(*(self.buttons[name] for name in steps), rule, grid, None)
        layout.setSpacing(0)
        area = scrolling_panel(layout, _WIDTH)
        if inside := area.widget():
            inside.setObjectName("steps")
            inside.setStyleSheet(f"#steps {{ background: {theme.PANEL}; }}")
        self.setLayout(row(area))
        for name, step in self.buttons.items():
            step.clicked.connect(partial(self._go, name))
        survey.changed.connect(self._show)

    def _go(self, name: str, checked: bool = True) -> None:
        self._survey.session.go(name)

    def _show(self) -> None:
        steps = self._survey.steps()
        for name, button in self.buttons.items():
            step = steps.get(name)
            if name == self._survey.running:
                button.show_status("running", "Running")
            elif step:
                words = {"next": "Next", "done": "Done"}.get(step.state, "")
                button.show_status(
                    step.state, f"Next: {step.detail}" if step.state == "next" and step.detail else step.detail or words
                )
            else:
                button.show_status("open", "")
