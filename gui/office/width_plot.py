"""A crack's width along its length, with the 95 % band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from gui import theme
from gui.scales import ticks

_LOOKS = ((theme.VERMILION, Qt.PenStyle.SolidLine), (theme.BLUE, Qt.PenStyle.DashLine))
_MOST_POINTS = 500


@dataclass(frozen=True)
class Profile:
    name: str
    along_mm: Sequence[float]
    widths_mm: Sequence[float | None]
    uncertainties_mm: Sequence[float | None]

    def runs(self) -> list[list[tuple[float, float, float]]]:
        """A place without a width leaves a gap. Of neighbours too close to be drawn apart, the widest stands."""
        samples = zip(self.along_mm, self.widths_mm, self.uncertainties_mm, strict=True)
        step, runs = 1 + len(self.along_mm) // _MOST_POINTS, []
        for is_known, group in groupby(samples, lambda one: one[1] is not None and math.isfinite(one[1])):
            if is_known:
                run = [(along, width or 0.0, spread or 0.0) for along, width, spread in group]
                runs.append([max(run[at : at + step], key=lambda one: one[1]) for at in range(0, len(run), step)])
        return runs


class WidthPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.profiles: list[Profile] = []
        self.setFixedHeight(140)
        self.hide()

    def show_profiles(self, profiles: list[Profile]) -> None:
        """The earlier first."""
        self.profiles = [profile for profile in profiles if profile.runs()]
        self.setVisible(bool(self.profiles))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        series = [(profile.name, profile.runs()) for profile in self.profiles]
        samples = [one for _, runs in series for run in runs for one in run]
        if not samples:
            return
        longest, widest = max(one[0] for one in samples) or 1, max(one[1] + one[2] for one in samples) or 1
        box = QRectF(self.rect()).adjusted(40, 24, -24, -20)

        def at(along: float, width: float) -> QPointF:
            return QPointF(
                box.left() + box.width() * along / longest, box.bottom() - box.height() * max(width, 0) / widest
            )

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
            for index, ((name, runs), (colour, line)) in enumerate(zip(series[::-1], _LOOKS, strict=False)):
                band = QColor(colour)
                band.setAlpha(45)
                for run in runs:
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(band)
                    painter.drawPolygon(
                        QPolygonF([at(a, w + u) for a, w, u in run] + [at(a, w - u) for a, w, u in run[::-1]])
                    )
                    painter.setPen(QPen(QColor(colour), 2, line))
                    painter.drawPolyline(QPolygonF([at(along, width) for along, width, _ in run]))
                left = self.width() - 100 * (index + 1)
                painter.drawLine(QLineF(left, 10, left + 26, 10))
                painter.setPen(QColor(theme.INK))
                painter.drawText(QPointF(left + 31, 15), name)
