"""A drawing to scale: control, station and outline in plan, or the outline unrolled."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QWidget

from gui import theme
from gui.scales import round_down

Place = tuple[float, float]

_MARGIN = 44
_MOST_LABELS = 60


@dataclass(frozen=True)
class Drawing:
    points: Mapping[str, Place] = field(default_factory=dict)
    rings: Sequence[Sequence[Place]] = ()
    station: Place | None = None
    used: Collection[str] = ()
    rejected: Collection[str] = ()
    in_plan: bool = True
    names: Sequence[str] = ()
    """Of the rings in plan."""


class Sketch(QWidget):
    def __init__(self, placeholder: str = "") -> None:
        super().__init__()
        self.drawing, self._placeholder = Drawing(), placeholder
        self.setMinimumSize(200, 140)

    def draw(self, drawing: Drawing) -> None:
        self.drawing = drawing
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        drawing = self.drawing
        places = [*drawing.points.values(), *(place for ring in drawing.rings for place in ring)]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(theme.pen(theme.LINE, 1))
            painter.drawRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5))
            if places:
                self._paint(painter, places + ([drawing.station] if drawing.station else []))
            else:
                painter.setPen(QColor(theme.MUTED))
                painter.drawText(
                    self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self._placeholder
                )

    def _paint(self, painter: QPainter, places: list[Place]) -> None:
        drawing = self.drawing
        (left, right), (low, high) = ((min(values), max(values)) for values in zip(*places, strict=True))
        wide, tall = max(self.width() - 2 * _MARGIN, 1), max(self.height() - 2 * _MARGIN, 1)
        scale = min(wide / max(right - left, 1), tall / max(high - low, 1))

        def at(place: Place) -> QPointF:
            across, up = place[0] - (left + right) / 2, place[1] - (low + high) / 2
            return QPointF(self.width() / 2 + scale * across, self.height() / 2 - scale * up)

        face = QPainterPath()
        for ring in drawing.rings:
            face.addPolygon(QPolygonF([at(place) for place in ring]))
            face.closeSubpath()
        painter.fillPath(face, QColor("#D5DAE0"))
        painter.strokePath(face, theme.pen(theme.INK, 2.5))
        if not drawing.in_plan:
            painter.setBrush(QColor(theme.PAPER))
            painter.setPen(theme.pen(theme.INK, 1.5))
            for place in (place for ring in drawing.rings for place in ring):
                painter.drawEllipse(at(place), 3, 3)
        elif len(drawing.names) > 1:
            self._name_faces(painter, [QPolygonF([at(place) for place in ring]) for ring in drawing.rings])
        elif drawing.rings:
            painter.setPen(QColor(theme.MUTED))
            painter.drawText(QPointF(face.boundingRect().center().x() - 16, face.boundingRect().top() - 7), "Face")
        for name, place in drawing.points.items():
            if drawing.station and (name in drawing.used or name in drawing.rejected):
                dropped = theme.pen(theme.VERMILION, 2, Qt.PenStyle.DashLine)
                painter.setPen(dropped if name in drawing.rejected else theme.pen(theme.BLUE))
                painter.drawLine(at(drawing.station), at(place))
            self._point(painter, name, at(place))
        if drawing.station:
            painter.setPen(theme.pen(theme.INK))
            painter.setBrush(QColor(theme.YELLOW))
            painter.drawEllipse(at(drawing.station), 9, 9)
            painter.drawEllipse(at(drawing.station), 1, 1)
        self._furniture(painter, scale)

    def _name_faces(self, painter: QPainter, rings: list[QPolygonF]) -> None:
        """Each name moves down until it is clear of the others."""
        taken: list[QRectF] = []
        for name, ring in zip(self.drawing.names, rings, strict=True):
            box, middle = (
                QRectF(painter.fontMetrics().boundingRect(name)).adjusted(-3, 0, 3, 0),
                ring.boundingRect().center(),
            )
            box.moveCenter(middle)
            while any(box.intersects(other) for other in taken):
                box.translate(0, box.height() / 2)
            taken.append(box)
            painter.setPen(theme.pen(theme.BLUE, 1))
            painter.drawLine(middle, box.center())
            painter.fillRect(box, QColor(theme.PAPER))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)

    def _point(self, painter: QPainter, name: str, at: QPointF) -> None:
        painter.setPen(theme.pen(theme.INK, 1.5))
        painter.setBrush(QColor(theme.BLUE if name in self.drawing.used else theme.PAPER))
        painter.drawPolygon([at + QPointF(0, -9), at + QPointF(8, 6), at + QPointF(-8, 6)])
        if len(self.drawing.points) <= _MOST_LABELS or name in self.drawing.used:
            text = name + " ✕" * (name in self.drawing.rejected)
            width = painter.fontMetrics().horizontalAdvance(text)
            on_the_left = (at.x() < self.width() / 2 and at.x() > width + 14) or at.x() + width + 14 > self.width()
            painter.drawText(at + QPointF(-width - 11 if on_the_left else 11, 5), text)

    def _furniture(self, painter: QPainter, scale: float) -> None:
        metres = round_down(self.width() / 4 / scale)
        start = QPointF(12, self.height() - 14)
        end, tick = start + QPointF(metres * scale, 0), QPointF(0, -6)
        painter.setPen(theme.pen(theme.INK))
        painter.drawPolyline([start + tick, start, end, end + tick])
        painter.drawText(end + QPointF(6, 2), f"{metres:g} m")
        if self.drawing.in_plan:
            tip = QPointF(self.width() - 20, 28)
            painter.setBrush(QColor(theme.INK))
            painter.drawPolygon([tip, tip + QPointF(6, 22), tip + QPointF(0, 16), tip + QPointF(-6, 22)])
            painter.drawText(tip + QPointF(-6, -6), "N")
