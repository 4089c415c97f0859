"""What is drawn over a map. Places are metres and run upwards; the scene is in millimetres and runs downwards."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from gui import theme

if TYPE_CHECKING:
    from damsight.analysis.frames import Raster

MM = 1000
_SPECK_PX = 14
_TAG_HEIGHT = 22


def point_at(place: Sequence[float]) -> QPointF:
    return QPointF(MM * place[0], -MM * place[1])


def place_of(point: QPointF) -> tuple[float, float]:
    return point.x() / MM, -point.y() / MM


def rect_of(raster: "Raster") -> QRectF:
    side = MM * raster.pixel_m
    return QRectF(MM * raster.left, -MM * raster.top, side * raster.width, side * raster.height)


def path_of(rings: Iterable[Any], *, closed: bool = True, unit: float = MM) -> QPainterPath:
    """`unit` is the millimetres in one unit of the rings."""
    path = QPainterPath()
    for ring in rings:
        places = ring.tolist() if hasattr(ring, "tolist") else ring
        path.addPolygon(QPolygonF([QPointF(unit * x, -unit * y) for x, y in places]))
        if closed:
            path.closeSubpath()
    return path


@dataclass(eq=False)
class Figure:
    path: QPainterPath
    pen: QPen
    tag: str = ""
    defect: int | None = None
    """Only a figure that has one can be clicked."""
    hatch: Qt.BrushStyle = Qt.BrushStyle.NoBrush
    on_top: bool = False

    def __post_init__(self) -> None:
        self.box = self.path.boundingRect()

    def paint(self, painter: QPainter, to_screen: QTransform, chosen: bool) -> None:
        box = to_screen.mapRect(self.box)
        if max(box.width(), box.height()) > _SPECK_PX:
            path = to_screen.map(self.path)
        elif self.tag:  # too small to be seen as it is
            path = QPainterPath()
            path.addEllipse(box.center(), _SPECK_PX / 2, _SPECK_PX / 2)
        else:
            return
        painter.fillPath(path, QBrush(self.pen.color(), self.hatch))
        # Wide smooth pens are slow on long paths, so the halo that lifts a line off the concrete is left rough.
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        if self.tag:
            painter.strokePath(
                path, theme.pen(theme.YELLOW if chosen else theme.PAPER, self.pen.widthF() + 2 + 2 * chosen)
            )
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, box.width() + box.height() < 1500)
        painter.strokePath(path, self.pen)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def tag_rect(self, painter: QPainter, to_screen: QTransform) -> QRectF:
        box, width = to_screen.mapRect(self.box), painter.fontMetrics().horizontalAdvance(self.tag) + 12
        top = min(box.top(), box.center().y() - _SPECK_PX / 2) - _TAG_HEIGHT - 5
        return QRectF(box.center().x() - width / 2, top, width, _TAG_HEIGHT)


def paint_tag(
    painter: QPainter, rect: QRectF, text: str, edge: QColor | str = theme.INK, fill: str = theme.PAPER
) -> None:
    painter.setPen(QPen(QColor(edge), 2))
    painter.setBrush(QColor(fill))
    painter.drawRoundedRect(rect, 4, 4)
    painter.setPen(QColor(theme.INK))
    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, text)


def paint_caption(painter: QPainter, text: str, corner: QPointF, *, leftwards: bool = False) -> None:
    width = painter.fontMetrics().horizontalAdvance(text) + 16
    paint_tag(painter, QRectF(corner.x() - width * leftwards, corner.y(), width, 26), text)
