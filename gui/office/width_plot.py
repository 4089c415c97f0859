"""A crack's width along its length, with the 95 % band."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from gui import theme
from gui.scales import ticks

if TYPE_CHECKING:
    from damsight.reports.width_profile import WidthProfile

_MOST_POINTS = 500
_STYLES = ((theme.VERMILION, Qt.PenStyle.SolidLine), (theme.BLUE, Qt.PenStyle.DashLine))


class WidthPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.profiles: list[WidthProfile] = []
        self.setFixedHeight(140)
        self.hide()

    def show_profiles(self, profiles: list["WidthProfile"]) -> None:
        """The earlier first."""
        self.profiles = [profile.thinned(_MOST_POINTS) for profile in profiles if profile.curves]
        self.setVisible(bool(self.profiles))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.profiles:
            return
        longest = max(one.curves[-1][-1, 0] for one in self.profiles) or 1
        widest = max(one.highest_mm for one in self.profiles) or 1
        box = QRectF(self.rect()).adjusted(40, 24, -24, -20)

        def at(along: float, width: float) -> QPointF:
            return QPointF(box.left() + box.width() * along / longest, box.bottom() - box.height() * width / widest)

        with QPainter(self) as painter:
            font = painter.font()
            font.setPixelSize(13)
            painter.setFont(font)
            for width in ticks(widest, 4):
                painter.setPen(QColor(theme.PANEL).darker(115))
                painter.drawLine(QLineF(at(0, width), at(longest, width)))
                painter.setPen(QColor(theme.INK))
                painter.drawText(QRectF(0, at(0, width).y() - 9, 34, 18), Qt.AlignmentFlag.AlignRight, f"{width:g}")
            for along in ticks(longest, 8):
                painter.drawText(
                    QRectF(at(along, 0).x() - 30, box.bottom() + 2, 60, 18), Qt.AlignmentFlag.AlignCenter, f"{along:g}"
                )
            painter.drawText(QPointF(0, 15), "Width in mm with its 95 % band, against mm along the crack")
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for index, (profile, (colour, line)) in enumerate(zip(self.profiles[::-1], _STYLES, strict=False)):
                band = QColor(colour)
                band.setAlpha(45)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(band)
                for outline in profile.bands:
                    painter.drawPolygon(QPolygonF([at(*point) for point in outline]))
                painter.setPen(QPen(QColor(colour), 2, line))
                for curve in profile.curves:
                    painter.drawPolyline(QPolygonF([at(*point) for point in curve]))
                left = self.width() - 100 * (index + 1)
                painter.drawLine(QLineF(left, 10, left + 26, 10))
                painter.setPen(QColor(theme.INK))
                painter.drawText(QPointF(left + 31, 15), profile.name)
