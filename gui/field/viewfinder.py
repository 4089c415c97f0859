"""A still from the instrument, with its crosshair and the corners measured so far."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QImage, QPainter

from damsight.survey.live_data import Offset, Still
from gui import theme
from gui.field.chart_view import draw_crosshair, draw_tag
from gui.picture_view import PictureView


class Viewfinder(PictureView):
    def __init__(self) -> None:
        super().__init__()
        self.still: Still | None = None
        self.rings: tuple[tuple[Offset, ...], ...] = ()
        self.viewport().setCursor(Qt.CursorShape.CrossCursor)

    def show_still(self, still: Still | None) -> None:
        self.still = still
        self.set_picture(QImage.fromData(still.jpeg) if still else None)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        super().drawForeground(painter, rect)
        if (still := self.still) is None:
            return
        painter.save()
        painter.resetTransform()
        painter.setClipRect(self.mapFromScene(self.extent).boundingRect())
        for ring in self.rings:
            before = None
            for number, pixel in enumerate(map(still.pixel_of, ring), 1):
                at = self.viewportTransform().map(QPointF(*pixel)) if math.hypot(*pixel) < 1e5 else None
                if at is not None:
                    painter.setPen(theme.pen(theme.SKY, 3))
                    painter.drawLine(at if before is None else before, at)
                    painter.drawEllipse(at, 5, 5)
                    draw_tag(painter, at + QPointF(7, -7), str(number))
                before = at
        draw_crosshair(painter, self.viewportTransform().map(QPointF(*still.crosshair)), 40)
        painter.restore()
