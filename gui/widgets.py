"""Short ways to make and arrange the usual widgets."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QFrame, QHBoxLayout, QLabel, QLayout, QPushButton, QVBoxLayout, QWidget

from gui.theme import styled

Part = QWidget | QLayout | None | tuple[QWidget | QLayout, int]
"""None is a stretch; a pair is a part and its share of the spare room."""
B = TypeVar("B", bound=QBoxLayout)


def button(text: str, pressed: Callable[[], object], role: str = "", tip: str = "") -> QPushButton:
    made = styled(QPushButton(text), role)
    made.setToolTip(tip)
    made.clicked.connect(lambda: pressed())
    return made


def label(text: str = "", role: str = "", wrap: bool = True) -> QLabel:
    made = styled(QLabel(text), role)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    return made


def row(*parts: Part) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts)


def column(*parts: Part) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts)


def card(layout: QLayout) -> QFrame:
    frame = styled(QFrame(), "card")
    layout.setContentsMargins(14, 10, 14, 10)
    frame.setLayout(layout)
    return frame


def _filled(layout: B, parts: tuple[Part, ...]) -> B:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for part in parts:
        item, share = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, share)
        else:
            layout.addWidget(item, share)
    return layout
