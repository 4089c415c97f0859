"""The look: black on white for sunlight, targets for a gloved finger, and no meaning that rests on colour alone.

Sizes are Qt's logical pixels, so they follow the screen's scale. `styled` gives a widget one of these roles:
buttons "primary", "stop", "flat"; labels "title", "heading", "muted", "figure"; frames "card".
"""

from dataclasses import dataclass
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette, QPen
from PySide6.QtWidgets import QApplication, QWidget

from damsight.model.kinds import KINDS

W = TypeVar("W", bound=QWidget)

# Okabe and Ito's colours, which colour-blind eyes can tell apart.
ORANGE, SKY, GREEN, YELLOW = "#E69F00", "#56B4E9", "#009E73", "#F0E442"
BLUE, VERMILION, PURPLE = "#0072B2", "#D55E00", "#CC79A7"
INK, MUTED, LINE, PANEL, PAPER, BACKDROP = "#101418", "#414A53", "#8A949E", "#EEF1F4", "#FFFFFF", "#2B3138"
NAVY, RED = "#0B2A44", "#B32D00"

TARGET = 40
"""The least height of anything that is pressed."""


@dataclass(frozen=True)
class Mark:
    colour: str
    symbol: str
    """The second cue: a letter or a sign."""
    line: Qt.PenStyle = Qt.PenStyle.SolidLine


STATUSES = {
    "candidate": Mark(ORANGE, "?", Qt.PenStyle.DashLine),
    "accepted": Mark(GREEN, "✓"),
    "masked": Mark(LINE, "✕", Qt.PenStyle.DotLine),
}

_STYLE = f"""
QWidget {{ font-size: 15px; }}
QToolTip {{ color: {INK}; background: {PAPER}; border: 1px solid {INK}; padding: 4px; }}
QLabel[role=title] {{ font-size: 23px; font-weight: bold; }}
QLabel[role=heading] {{ font-size: 16px; font-weight: bold; }}
QLabel[role=figure] {{ font-size: 21px; font-weight: bold; }}
QLabel[role=muted] {{ color: {MUTED}; }}
QFrame[role=card] {{ background: {PANEL}; border-radius: 6px; }}
QPushButton, QToolButton {{
    min-height: {TARGET - 4}px; padding: 0 12px; color: {INK}; background: {PAPER};
    border: 2px solid {MUTED}; border-radius: 6px;
}}
QPushButton:hover, QToolButton:hover {{ background: #DCEBF6; }}
QPushButton:focus, QToolButton:focus {{ border-color: {BLUE}; background: #DCEBF6; outline: none; }}
QPushButton:pressed, QToolButton:pressed, QPushButton:checked, QToolButton:checked {{
    color: {PAPER}; background: {NAVY}; border-color: {NAVY};
}}
QPushButton[role=primary] {{ color: {PAPER}; background: #005A8F; border-color: #005A8F; font-weight: bold; }}
QPushButton[role=primary]:hover, QPushButton[role=primary]:focus {{ background: {NAVY}; }}
QPushButton[role=stop] {{
    color: {PAPER}; background: {RED}; border-color: {RED}; font-size: 21px; font-weight: bold; min-height: 48px;
}}
QPushButton[role=flat] {{ border-color: transparent; background: transparent; }}
QPushButton[role=flat]:hover, QPushButton[role=flat]:focus {{ border-color: {MUTED}; }}
QPushButton:disabled, QToolButton:disabled, QPushButton[role=primary]:disabled, QPushButton[role=stop]:disabled {{
    color: #69737D; background: #E1E5E9; border-color: #C3CAD1;
}}
QLineEdit, QComboBox, QAbstractSpinBox {{ min-height: {TARGET - 6}px; }}
QComboBox QAbstractItemView::item {{ min-height: {TARGET - 6}px; }}
QCheckBox, QRadioButton {{ min-height: {TARGET - 6}px; spacing: 8px; }}
QCheckBox::indicator, QRadioButton::indicator, TextTable::indicator {{ width: 22px; height: 22px; }}
QHeaderView::section {{
    background: {PANEL}; font-weight: bold; border: none; border-bottom: 2px solid {MUTED}; padding: 5px 8px;
}}
TextTable::item {{ padding: 0 6px; }}
QTabBar::tab {{
    min-height: {TARGET - 4}px; padding: 0 16px; color: {MUTED}; border-bottom: 3px solid {PANEL};
}}
QTabBar::tab:selected {{ color: {INK}; background: {PANEL}; border-color: {NAVY}; }}
QTabBar {{ font-weight: bold; }}
QProgressBar {{
    min-height: 22px; border: 2px solid {MUTED}; border-radius: 4px; background: {PAPER}; text-align: center;
}}
QProgressBar::chunk {{ background: {SKY}; }}
QMenu::item {{ padding: 9px 24px; }}
QMenu::item:selected {{ color: {PAPER}; background: {NAVY}; }}
"""


def apply(application: QApplication) -> None:
    """The same on every system, and light also where the desktop is dark."""
    if application.styleSheet() == _STYLE:
        return
    application.setStyle("Fusion")
    palette, role = QPalette(QColor(PANEL), QColor(PAPER)), QPalette.ColorRole
    for text in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(text, QColor(INK))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor("#69737D"))
    others = {role.Base: PAPER, role.AlternateBase: PANEL, role.Highlight: NAVY, role.HighlightedText: PAPER}
    for name, colour in (others | {role.PlaceholderText: "#69737D", role.Link: BLUE}).items():
        palette.setColor(name, QColor(colour))
    application.setPalette(palette)
    application.setStyleSheet(_STYLE)
    # Fusion derives a field's edge from the window's colour, and makes it too faint for sunlight.
    palette.setColor(role.Window, QColor("#66707A"))
    for kind in ("QLineEdit", "QComboBox", "QAbstractSpinBox", "QCheckBox", "QRadioButton"):
        application.setPalette(palette, kind)  # type: ignore[arg-type]


def styled(widget: W, role: str) -> W:
    widget.setProperty("role", role)
    widget.style().unpolish(widget)
    widget.style().polish(widget)
    return widget


def pen(colour: str, width: float = 2, line: Qt.PenStyle = Qt.PenStyle.SolidLine) -> QPen:
    """As wide on the screen at any zoom."""
    made = QPen(QColor(colour), width, line)
    made.setCosmetic(True)
    return made


def defect_pen(kind: str, status: str, width: float = 2.5) -> QPen:
    """The colour tells the kind and the dashes the status. Put the kind's symbol beside it."""
    return pen(LINE if status == "masked" else KINDS[kind].colour, width, STATUSES[status].line)
