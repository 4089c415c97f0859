"""A line or an outline while it is being drawn."""

from collections.abc import Iterable
from itertools import pairwise

from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPolygonF, QTransform

from gui import theme
from gui.office.scene import place_of

_GRIP_PX = 12


class MapSketch:
    """A new point goes at the end; if it began with points, into the nearest edge."""

    def __init__(self, points: Iterable[QPointF] = (), *, closed: bool = False, joined: bool = True) -> None:
        self.points, self.closed, self._joined = list(points), closed, joined
        self._inserts = bool(self.points)
        self._added: list[int] = []

    @property
    def places(self) -> list[tuple[float, float]]:
        return [place_of(point) for point in self.points]

    def add(self, point: QPointF) -> None:
        index = len(self.points)
        if self._inserts and self.points:
            gaps = [_gap(point, *edge) for edge in pairwise([*self.points, self.points[0]])]
            index = gaps.index(min(gaps)) + 1
        self.points.insert(index, point)
        self._added.append(index)

    def remove(self, index: int) -> None:
        del self.points[index]
        self._added = [other - (other > index) for other in self._added if other != index]

    def start_again(self, point: QPointF) -> None:
        self.points, self._added = [point], [0]

    def take_back(self) -> None:
        if self._added:
            del self.points[self._added.pop()]

    def grip_at(self, point: QPointF, zoom: float) -> int | None:
        gaps = [zoom * QLineF(point, grip).length() for grip in self.points]
        return gaps.index(min(gaps)) if gaps and min(gaps) < _GRIP_PX else None

    def paint(self, painter: QPainter, to_screen: QTransform) -> None:
        points, path = [to_screen.map(point) for point in self.points], QPainterPath()
        path.addPolygon(QPolygonF(points if self._joined else []))
        if self.closed:
            path.closeSubpath()
        painter.strokePath(path, theme.pen(theme.INK, 4))
        painter.strokePath(path, theme.pen(theme.YELLOW, 2))
        painter.setPen(theme.pen(theme.INK))
        painter.setBrush(QColor(theme.YELLOW))
        for point in points:
            painter.drawRect(QRectF(point.x() - 5, point.y() - 5, 10, 10))


def _gap(point: QPointF, start: QPointF, end: QPointF) -> float:
    edge = end - start
    share = QPointF.dotProduct(point - start, edge) / (QPointF.dotProduct(edge, edge) or 1)
    return QLineF(point, start + edge * min(max(share, 0), 1)).length()
