"""Widgets that several field pages use."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QFont, QPainter, QPaintEvent, QResizeEvent, QTextBlockFormat, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import (
    QFileDialog,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QTextEdit,
    QWidget,
)

from damsight import DamsightError
from damsight.model.angles import GON
from gui import theme
from gui.session import Session
from gui.widgets import button, choice, form, row
from gui.window_words import in_window_words

_HANGING_PX = 15
_ARC_SECONDS_A_GON = 3240


def number_in(text: str, what: str) -> float | None:
    """None for an empty field. A decimal comma is read too."""
    if not text.strip():
        return None
    try:
        if math.isfinite(value := float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))):
            return value
    except ValueError:
        pass
    raise DamsightError(f"The {what} cannot be {text.strip()!r}. Enter a number.")


def entry(placeholder: str = "", text: str = "") -> QLineEdit:
    made = QLineEdit(text)
    made.setPlaceholderText(placeholder)
    return made


def angle_text(session: Session, radians: float) -> str:
    if session.recall("degrees", False):
        return f"{math.degrees(radians):.4f}°"
    return f"{radians / GON:.4f} gon"


def fine_angle(session: Session, gon: float) -> tuple[float, str]:
    return (gon * _ARC_SECONDS_A_GON, "″") if session.recall("degrees", False) else (gon * 1000, "mgon")


class Log(QTextEdit):
    def __init__(self, placeholder: str = "") -> None:
        super().__init__()
        self.placeholder = placeholder
        self.setReadOnly(True)
        self.setMinimumHeight(60)
        self.document().setMaximumBlockCount(500)

    def sizeHint(self) -> QSize:
        """It takes the room that is left, and pushes no button out of a panel."""
        return QSize(super().sizeHint().width(), self.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        bar = self.verticalScrollBar()
        at_the_end = bar.value() == bar.maximum()
        super().resizeEvent(event)
        if at_the_end:
            bar.setValue(bar.maximum())

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.document().isEmpty():  # Qt's own placeholder shows only its first line
            with QPainter(self.viewport()) as painter:
                painter.setPen(self.palette().placeholderText().color())
                painter.drawText(
                    self.viewport().rect().adjusted(4, 4, -4, -4), Qt.TextFlag.TextWordWrap, self.placeholder
                )

    def add(self, message: str, sign: str = "•") -> None:
        block, letters, cursor = QTextBlockFormat(), QTextCharFormat(), QTextCursor(self.document())
        block.setLeftMargin(_HANGING_PX)
        block.setTextIndent(-_HANGING_PX)
        block.setBottomMargin(5)
        letters.setFontWeight(QFont.Weight.Bold if sign in "⚠✕" else QFont.Weight.Normal)
        cursor.movePosition(QTextCursor.MoveOperation.End)
        (cursor.setBlockFormat if self.document().isEmpty() else cursor.insertBlock)(block)
        cursor.insertText(f"{sign} {in_window_words(message)}", letters)
        self.setTextCursor(cursor)


class TextTable(QTableWidget):
    """The first column is a name; the others are aligned as numbers."""

    def __init__(self, *headings: str) -> None:
        super().__init__(0, len(headings))
        self.setHorizontalHeaderLabels(headings)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(theme.TARGET - 4)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        for place in range(len(headings)):
            if heading := self.horizontalHeaderItem(place):
                heading.setTextAlignment(_alignment(place))

    def fill(self, rows: Iterable[Sequence[str]]) -> None:
        self.setRowCount(0)
        for number, cells in enumerate(rows):
            self.insertRow(number)
            for place, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                item.setTextAlignment(_alignment(place))
                self.setItem(number, place, item)

    def cell(self, line: int, place: int) -> QTableWidgetItem:
        item = self.item(line, place)
        assert item is not None
        return item


def _alignment(place: int) -> Qt.AlignmentFlag:
    return (Qt.AlignmentFlag.AlignRight if place else Qt.AlignmentFlag.AlignLeft) | Qt.AlignmentFlag.AlignVCenter


def browse_button(session: Session, field: QLineEdit, ask: Callable[[str], str]) -> QWidget:
    """`ask` is given the folder to start in, and returns a path or nothing."""

    def browse() -> None:
        if chosen := ask(field.text() or session.recall("last folder", "")):
            session.remember("last folder", str(Path(chosen).parent))
            field.setText(str(Path(chosen)))
            field.editingFinished.emit()

    return button("Browse…", browse)


class PointFileChooser(QWidget):
    """A file of points, with the reader's options."""

    chosen = Signal()

    def __init__(self, session: Session, name: str) -> None:
        super().__init__()
        self.path = entry("CSV, GSI, LandXML")
        self.order = choice({"As the file says": None, "East first": "PENZD", "North first": "PNEZD"})
        self.unit = choice({"As the file says": None, "Metre": "m", "Foot": "ft", "US survey foot": "usft"})
        browse = browse_button(session, self.path, lambda start: QFileDialog.getOpenFileName(self, name, start)[0])
        self.fields = form((name, row((self.path, 1), browse)), ("Column order", self.order), ("Unit", self.unit))
        self.setLayout(self.fields)
        self.path.editingFinished.connect(self.chosen)
        for box in (self.order, self.unit):
            box.currentIndexChanged.connect(self.chosen)

    def file(self) -> Path | None:
        return Path(text) if (text := self.path.text().strip().strip('"')) else None

    def options(self) -> dict[str, Any]:
        return {"order": self.order.currentData(), "unit": self.unit.currentData()}
