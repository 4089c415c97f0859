"""Two pictures of one place, with a divider to drag across them."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPen, QTransform

from gui import theme
from gui.office.map_view import MapView
from gui.office.scene import paint_caption, paint_tag
from gui.tasks import Tasks

if TYPE_CHECKING:
    from damsight.workflows.viewing.images import Tiles

_GRIP_PX = 22


class SwipeView(MapView):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__(tasks)
        self.sides: list[tuple[str, Tiles | None]] = []
        """One or two pictures with their captions, the earlier first."""
        self.key: list[tuple[str, QPen, Qt.BrushStyle]] = []
        self.awaited: set[str] = set()
        """The captions of the sides whose pictures are still being made."""
        self.notices: list[str] = []
        """What was last written where a picture is loading."""
        self.divider = 0.5
        self._swiping = False

    def swipe_to(self, share: float) -> None:
        self.divider = min(max(share, 0), 1)
        self.redraw()

    def paint_layers(self, painter: QPainter, to_screen: QTransform, window: QRectF) -> None:
        x = self._divider_x()
        halves = [window.adjusted(0, 0, x - window.width(), 0), window.adjusted(x, 0, 0, 0)]
        self.notices = []
        for (caption, tiles), part in zip(self.sides, halves if len(self.sides) == 2 else [window], strict=False):
            if not self.cache.paint(painter, tiles, to_screen, part) if tiles else caption in self.awaited:
                self.notices.append(f"{caption} is loading…")
                painter.setPen(QColor(theme.PAPER))
                painter.drawText(part, Qt.AlignmentFlag.AlignCenter, self.notices[-1])

    def paint_overlays(self, painter: QPainter, to_screen: QTransform, window: QRectF) -> None:
        super().paint_overlays(painter, to_screen, window)
        if len(self.sides) == 2:
            x = self._divider_x()
            for colour, width in ((theme.INK, 4), (theme.PAPER, 2)):
                painter.setPen(theme.pen(colour, width))
                painter.drawLine(QLineF(x, 0, x, window.height()))
            paint_tag(painter, self._grip_rect(), "◀ ▶")
            paint_caption(painter, self.sides[1][0], QPointF(window.right() - 8, 8), leftwards=True)
        if self.sides:
            paint_caption(painter, self.sides[0][0], QPointF(8, 8))
        for number, (text, pen, hatch) in enumerate(self.key):
            box = QRectF(
                8, 42 + 24 * number, 40 + max(painter.fontMetrics().horizontalAdvance(k[0]) for k in self.key), 24
            )
            painter.fillRect(box, QColor(theme.PAPER))
            painter.fillRect(box.adjusted(2, 1, 30 - box.width(), -1), QColor(theme.MUTED))
            painter.setPen(pen)
            painter.setBrush(QBrush(pen.color(), hatch))
            painter.drawRect(QRectF(box.x() + 6, box.y() + 5, 20, 14))
            painter.setPen(QColor(theme.INK))
            painter.drawText(box.adjusted(34, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        on_line = abs(event.position().x() - self._divider_x()) < _GRIP_PX / 3 and not self.sketch
        self._swiping = len(self.sides) == 2 and (on_line or self._grip_rect().contains(event.position()))
        if not self._swiping:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._swiping:
            self.swipe_to(event.position().x() / self.viewport().width())
        else:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._swiping = False
        super().mouseReleaseEvent(event)

    def _divider_x(self) -> int:
        return round(self.divider * self.viewport().width())

    def _grip_rect(self) -> QRectF:
        return QRectF(
            self._divider_x() - _GRIP_PX - 4,
            self.viewport().height() - theme.TARGET - 2,
            2 * _GRIP_PX + 8,
            theme.TARGET,
        )
