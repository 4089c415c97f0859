"""Tiled pictures with figures on top, a scale bar, and a sketch to edit."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QLineF, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPainterPath, QRegion, QTransform
from PySide6.QtWidgets import QGraphicsView

from gui import theme
from gui.office.scene import MM, Figure, paint_caption, paint_tag, rect_of
from gui.office.sketch import MapSketch
from gui.office.tile_cache import TileCache
from gui.picture_view import PictureView
from gui.scales import round_down
from gui.tasks import Tasks

if TYPE_CHECKING:
    from damsight.workflows.viewing.images import Tiles

_REACH_PX = 14
_LEAST_CONTEXT_MM = 700
_LOCATOR_PX = 130
_SCALE_BAR_PX = 110
_THUMBNAIL_PX = 250
_MOST_TAGS, _CROWD = 60, 12


class MapView(PictureView):
    picked = Signal(object, bool)
    """The defect that was clicked or None, and whether Ctrl or Shift was held."""
    sketched = Signal()

    def __init__(self, tasks: Tasks, placeholder: str = "") -> None:
        super().__init__(placeholder)
        self.cache = TileCache(tasks, self.redraw)
        self.layers: list[Tiles] = []
        self.figures: list[Figure] = []
        self.hides_figures = False
        self.chosen: set[int] = set()
        self.sketch: MapSketch | None = None
        self.caption = ""
        self.locator = QPainterPath()
        """The face's outline, for the inset that shows where the view is."""
        self._tags: list[tuple[QRectF, Figure]] = []
        self._grip: int | None = None
        self._adding = False
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.clicked.connect(self._clicked)

    def redraw(self) -> None:
        self.viewport().update()

    def clear(self, placeholder: str) -> None:
        self.layers, self.figures, self.locator, self.placeholder = [], [], QPainterPath(), placeholder
        self.caption = ""
        self.cache.clear()
        self.set_extent(QRectF())

    def set_sketch(self, sketch: MapSketch | None) -> None:
        self.sketch, self._grip = sketch, None
        self.viewport().setCursor(Qt.CursorShape.CrossCursor if sketch else Qt.CursorShape.ArrowCursor)
        self.redraw()

    def shows(self, figure: Figure) -> bool:
        return self.visible_rect().intersects(figure.box)

    def show_defects(self, ids: set[int], *, closely: bool = False) -> None:
        box = QRectF()
        for figure in self.figures:
            if figure.defect in ids:
                box |= figure.box
        if not box.isNull():
            room = max(0.3 * max(box.width(), box.height()), 0 if closely else _LEAST_CONTEXT_MM / 2)
            self.show_rect(box.adjusted(-room, -room, room, room))

    def drawBackground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        painter.save()
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.fillRect(self.viewport().rect(), QColor(theme.BACKDROP))
        self.cache.begin_frame()
        self.paint_layers(painter, self.viewportTransform(), QRectF(self.viewport().rect()))
        painter.restore()

    def paint_layers(self, painter: QPainter, to_screen: QTransform, window: QRectF) -> None:
        for tiles in self.layers:
            self.cache.paint(painter, tiles, to_screen, window)
        # Exposed on its own, an inset could pass for a stain if it had no frame.
        for inset in (tiles for tiles in self.layers if tiles.raster != self.layers[0].raster):
            if (frame := to_screen.mapRect(rect_of(inset.raster))).width() > _REACH_PX:
                painter.setPen(theme.pen(theme.INK, 1))
                painter.drawRect(frame)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        super().drawForeground(painter, rect)
        if not self.extent.isEmpty():
            painter.save()
            painter.resetTransform()
            self.paint_overlays(painter, self.viewportTransform(), QRectF(self.viewport().rect()))
            painter.restore()

    def paint_overlays(self, painter: QPainter, to_screen: QTransform, window: QRectF) -> None:
        visible = self.visible_rect()
        shown = [figure for figure in self.figures if figure.box.intersects(visible) and not self.hides_figures]
        shown.sort(key=lambda figure: (figure.on_top, figure.defect in self.chosen))
        specks = {figure: figure.speck(to_screen) for figure in shown}
        in_a_crowd = list(specks.values()).count(None) > _CROWD
        for figure in shown:
            figure.paint(painter, to_screen, chosen=figure.defect in self.chosen, in_a_crowd=in_a_crowd)
        self._paint_tags(painter, to_screen, {figure: specks[figure] for figure in reversed(shown) if figure.tag})
        if self.sketch:
            self.sketch.paint(painter, to_screen)
        if self.caption:
            paint_caption(painter, self.caption, QPointF(8, 8))
        elif self.cache.is_waiting:  # a blurred stand-in must not pass for the picture
            paint_caption(painter, "Sharpening…", QPointF(8, window.bottom() - 64))
        if window.width() > _THUMBNAIL_PX:
            self._paint_scale(painter, window)
        if not self.locator.isEmpty() and visible.width() < 0.7 * self.locator.boundingRect().width():
            self._paint_locator(painter, window, visible)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._adding = bool(
            event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)
        )
        grip = self.sketch.grip_at(self.mapToScene(event.position().toPoint()), self.zoom) if self.sketch else None
        if self.sketch is None or grip is None:
            super().mousePressEvent(event)
        elif event.button() == Qt.MouseButton.RightButton:
            self.sketch.remove(grip)
            self._sketched()
        else:
            self._grip = grip

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.sketch:
            self.mousePressEvent(event)
        elif (defect := self._defect_at(event.position())) is not None:
            self.show_defects({defect})
        else:
            self.zoom_by(2, event.position().toPoint())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.sketch and self._grip is not None:
            self.sketch.points[self._grip] = self.mapToScene(event.position().toPoint())
            self.redraw()
        else:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._grip is None:
            super().mouseReleaseEvent(event)
        else:
            self._grip = None
            self._sketched()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.sketch and self._grip is None and event.key() == Qt.Key.Key_Backspace:
            self.sketch.take_back()
            self._sketched()
        else:
            super().keyPressEvent(event)

    def _clicked(self, point: QPointF) -> None:
        if self.sketch:
            self.sketch.add(point)
            self._sketched()
        else:
            self.picked.emit(self._defect_at(QPointF(self.mapFromScene(point))), self._adding)

    def _sketched(self) -> None:
        self.redraw()
        self.sketched.emit()

    def _defect_at(self, at: QPointF) -> int | None:
        if tagged := [figure.defect for tag, figure in self._tags if tag.contains(at) and figure.defect]:
            return tagged[0]
        point, reach = self.mapToScene(QPoint(round(at.x()), round(at.y()))), _REACH_PX / self.zoom
        near = QRectF(point.x() - reach, point.y() - reach, 2 * reach, 2 * reach)
        hits = [figure for figure in self.figures if figure.defect and figure.path.intersects(near)]
        best = min(hits, key=lambda f: (not f.path.contains(point), f.box.width() * f.box.height()), default=None)
        return best.defect if best else None

    def _paint_tags(self, painter: QPainter, to_screen: QTransform, specks: dict[Figure, QRectF | None]) -> None:
        """Each goes where it covers no other, and is left out if there is no such place."""
        self._tags, taken = [], QRegion()
        for speck in filter(None, specks.values()):
            taken += speck.toRect()
        for figure in list(specks)[:_MOST_TAGS]:
            places, is_chosen = figure.tag_rects(painter, to_screen), figure.defect in self.chosen
            if tag := next((tag for tag in places if not taken.intersects(tag.toRect())), is_chosen and places[0]):
                taken += tag.toRect()
                self._tags.append((tag, figure))
                paint_tag(painter, tag, figure.tag, figure.pen.color(), theme.YELLOW if is_chosen else theme.PAPER)

    def _paint_scale(self, painter: QPainter, window: QRectF) -> None:
        length = round_down(_SCALE_BAR_PX / self.zoom)
        text = f"{length / MM:g} m" if length >= MM else f"{length:g} mm"
        bar = length * self.zoom
        box = QRectF(8, window.bottom() - 32, bar + painter.fontMetrics().horizontalAdvance(text) + 22, 24)
        painter.fillRect(box, QColor(theme.PAPER))
        painter.fillRect(QRectF(box.x() + 6, box.center().y() - 2, bar, 5), QColor(theme.INK))
        painter.setPen(QColor(theme.INK))
        painter.drawText(box.adjusted(bar + 14, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)

    def _paint_locator(self, painter: QPainter, window: QRectF, visible: QRectF) -> None:
        face = self.locator.boundingRect()
        scale = _LOCATOR_PX / max(face.width(), face.height())
        inset = QRectF(QPointF(), face.size() * scale)
        inset.moveBottomRight(window.bottomRight() - QPointF(14, 14))
        to_inset = QTransform(scale, 0, 0, scale, inset.x() - scale * face.x(), inset.y() - scale * face.y())
        painter.fillRect(frame := inset.adjusted(-6, -6, 6, 6), QColor(theme.PAPER))
        painter.fillPath(to_inset.map(self.locator), QColor(theme.LINE))
        painter.setClipRect(frame)
        here = to_inset.map(visible.center())
        painter.setPen(theme.pen(theme.INK, 1))
        painter.drawLine(QLineF(frame.left(), here.y(), frame.right(), here.y()))
        painter.drawLine(QLineF(here.x(), frame.top(), here.x(), frame.bottom()))
        painter.setBrush(QColor(theme.YELLOW))
        painter.drawRect(to_inset.mapRect(visible).adjusted(-2, -2, 2, 2))
        painter.setClipping(False)
