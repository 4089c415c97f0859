"""Short ways to make and arrange the usual widgets."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gui.theme import TARGET, styled
from gui.window_words import in_window_words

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


class Findings(QLabel):
    """What a step has found, with its warnings in the window's words."""

    def __init__(self, role: str = "") -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        styled(self, role)

    def setText(self, text: str) -> None:
        super().setText(in_window_words(text))


def choice(options: Mapping[str, object]) -> QComboBox:
    """`currentData()` is the value of the chosen text."""
    made = QComboBox()
    for text, value in options.items():
        made.addItem(text, value)
    return made


def form(*fields: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(6)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields:
        layout.addRow(caption(name), field)
    return layout


def caption(name: str) -> QLabel:
    """Level with the field beside it."""
    made = label(name, wrap=False)
    made.setMinimumHeight(TARGET - 4)
    return made


def scrolling_panel(layout: QLayout, width: int) -> QScrollArea:
    """It scrolls where the screen is too low for it."""
    inside = QWidget()
    inside.setLayout(layout)
    area = scroll_area(inside)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedWidth(width)
    return area


def scrolling_text(text: QLabel) -> QScrollArea:
    text.setAlignment(Qt.AlignmentFlag.AlignTop)
    text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    text.setStyleSheet("QLabel { font-size: 14px; }")
    area = scroll_area(text)
    area.setMinimumHeight(TARGET)
    return area


def scroll_area(content: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(content)
    return area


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
