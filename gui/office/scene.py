"""What is drawn over a map. Places are metres and run upwards; the scene is in millimetres and runs downwards."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from gui import theme

if TYPE_CHECKING:
    from damsight.workflows.viewing.images import Raster

MM = 1000
_SPECK_PX = 14
_TAG_HEIGHT = 22
_MOST_WIDE_POINTS = 2000
_RIM_PX = 3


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

    def speck(self, to_screen: QTransform) -> QRectF | None:
        """The ring that stands in for a figure too small to be seen as it is."""
        box = to_screen.mapRect(self.box)
        ring = QRectF(box.center().x() - _SPECK_PX / 2, box.center().y() - _SPECK_PX / 2, _SPECK_PX, _SPECK_PX)
        return ring if max(box.width(), box.height()) <= _SPECK_PX else None

    def paint(self, painter: QPainter, to_screen: QTransform, *, chosen: bool, in_a_crowd: bool) -> None:
        """Wide pens are slow, so a long path or one of a crowd gets a hairline with a shadow."""
        halo = theme.YELLOW if chosen else theme.PAPER
        if ring := self.speck(to_screen):
            if self.tag:
                stamp = _ring(self.pen.color().name(), self.pen.style(), halo, painter.device().devicePixelRatioF())
                painter.drawImage(ring.topLeft() - QPointF(_RIM_PX, _RIM_PX), stamp)
            return
        path = to_screen.map(self.path)
        if self.hatch != Qt.BrushStyle.NoBrush:
            painter.fillPath(path, QBrush(self.pen.color(), self.hatch))
        is_thin = path.elementCount() > _MOST_WIDE_POINTS or (in_a_crowd and not chosen)
        if self.tag:
            shadow = path.translated(1, 1) if is_thin else path
            painter.strokePath(shadow, theme.pen(halo, 1 if is_thin else self.pen.widthF() + 1.5))
        painter.strokePath(path, theme.pen(self.pen.color().name(), 1, self.pen.style()) if is_thin else self.pen)

    def tag_rects(self, painter: QPainter, to_screen: QTransform) -> list[QRectF]:
        """Above, below, right and left of it."""
        box = (self.speck(to_screen) or to_screen.mapRect(self.box)).adjusted(-4, -4, 4, 4)
        tag = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(self.tag) + 12, _TAG_HEIGHT)
        tag.moveCenter(box.center())
        across, up = (box.width() + tag.width()) / 2, (box.height() + tag.height()) / 2
        return [tag.translated(*shift) for shift in ((0, -up), (0, up), (across, 0), (-across, 0))]


@cache
def _ring(colour: str, line: Qt.PenStyle, halo: str, sharpness: float) -> QImage:
    side = round((_SPECK_PX + 2 * _RIM_PX) * sharpness)
    image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(sharpness)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for pen in (QPen(QColor(halo), 4), QPen(QColor(colour), 2.5, line)):
            painter.setPen(pen)
            painter.drawEllipse(_RIM_PX, _RIM_PX, _SPECK_PX, _SPECK_PX)
    return image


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
