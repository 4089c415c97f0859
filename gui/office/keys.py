"""Buttons that show their key, and a list of all keys of a page."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QKeySequence, QPainter, QPixmap, QShortcut
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from gui import theme
from gui.widgets import button

_CAP_PX, _SHARPNESS = 22, 3
_OF_EVERY_PICTURE = (("Drag", "Pan"), ("Wheel, + or -", "Zoom"), ("Home", "Show it all"))


class Keys:
    """They work while the page is in view, unless text is being typed."""

    def __init__(self, page: QWidget) -> None:
        self._page = page
        self._listed: list[tuple[str, str]] = []

    def button(self, text: str, key: str, pressed: Callable[[], object], tip: str, colour: str = "") -> QPushButton:
        made = button(text, pressed, tip=f"{tip} ({key})")
        made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        made.setStyleSheet("QPushButton { padding: 0 7px; }")
        if len(key) == 1:
            made.setIcon(_key_cap(key, colour or theme.MUTED))
            made.setIconSize(QSize(_CAP_PX + 3, _CAP_PX))
        # A coloured key stands on its button in plain view, and the list is long enough.
        self.bind(key, lambda: made.click() if made.isVisible() else None, "" if colour else tip).setAutoRepeat(False)
        return made

    def bind(self, key: str, pressed: Callable[[], object], meaning: str = "") -> QShortcut:
        shortcut = QShortcut(QKeySequence(key), self._page)
        shortcut.activated.connect(pressed)
        if meaning:
            self.mention(key, meaning)
        return shortcut

    def mention(self, key: str, meaning: str) -> None:
        self._listed.append((key, meaning))

    def help_button(self) -> QPushButton:
        def show() -> None:
            menu.clear()
            for key, meaning in (*self._listed, *_OF_EVERY_PICTURE):
                menu.addAction(f"{meaning}\t{key}")
            menu.popup(made.mapToGlobal(made.rect().bottomRight()) - menu.rect().topRight())

        made = self.button("Keys", "?", show, "List the keys")
        menu = QMenu(made)
        menu.setStyleSheet("QMenu::item { padding: 2px 16px; }")
        return made


def _key_cap(key: str, colour: str) -> QIcon:
    pixmap = QPixmap((_CAP_PX + 3) * _SHARPNESS, _CAP_PX * _SHARPNESS)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.scale(_SHARPNESS, _SHARPNESS)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        painter.drawRoundedRect(cap := QRectF(0, 0, _CAP_PX, _CAP_PX), 4, 4)
        font = QFont(painter.font())
        font.setPixelSize(15)
        font.setBold(True)
        painter.setFont(font)
        painter.setPen(QColor(theme.INK if colour in (theme.ORANGE, theme.PURPLE) else theme.PAPER))
        painter.drawText(cap, Qt.AlignmentFlag.AlignCenter, key)
    return QIcon(pixmap)
