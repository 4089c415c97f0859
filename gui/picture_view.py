"""A picture to pan and zoom. Scene coordinates are its pixels, with (0, 0) at its top left corner."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPixmap, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QFrame, QGraphicsScene, QGraphicsView, QWidget

from gui import theme

if TYPE_CHECKING:
    import numpy as np

_LARGEST_ZOOM = 32.0
_KEY_ZOOMS = {Qt.Key.Key_Plus: 1.5, Qt.Key.Key_Equal: 1.5, Qt.Key.Key_Minus: 1 / 1.5}


def to_qimage(pixels: "np.ndarray") -> QImage:
    """A copy of 8-bit grey, RGB or RGBA pixels. It may be made off the GUI thread."""
    formats = {1: QImage.Format.Format_Grayscale8, 3: QImage.Format.Format_RGB888, 4: QImage.Format.Format_RGBA8888}
    height, width = pixels.shape[:2]
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    return QImage(pixels.tobytes(), width, height, width * channels, formats[channels]).copy()


class PictureView(QGraphicsView):
    """Drag to pan; the wheel, + and - zoom; Home fits. Add overlays to `scene()`."""

    clicked = Signal(QPointF)
    """A press and release of the left button without a drag."""
    hovered = Signal(QPointF)
    view_changed = Signal()

    def __init__(self, placeholder: str = "", parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setScene(QGraphicsScene(self))
        self.extent = QRectF()
        self.placeholder = placeholder
        """Shown while there is no extent."""
        self.pan_buttons = Qt.MouseButton.LeftButton | Qt.MouseButton.MiddleButton
        self.picture = self.scene().addPixmap(QPixmap())
        self.picture.setTransformationMode(Qt.TransformationMode.SmoothTransformation)
        self.picture.setZValue(-1)
        self._fitted = True
        self._pressed_at: QPoint | None = None
        self._dragging = False
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setBackgroundBrush(QColor(theme.BACKDROP))
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.NoAnchor)
        self.setMouseTracking(True)

    def set_picture(self, image: QImage | None) -> None:
        """The view stays where it is if the size is the same."""
        self.picture.setPixmap(QPixmap() if image is None else QPixmap.fromImage(image))
        self.set_extent(QRectF() if image is None else QRectF(image.rect()))

    def set_extent(self, extent: QRectF) -> None:
        """What `fit` shows, for a view that draws its own items in place of one picture."""
        if extent != self.extent:
            self.extent = extent
            room = max(extent.width(), extent.height())
            self.setSceneRect(extent.adjusted(-room, -room, room, room))
            self.fit()
        self.viewport().update()

    @property
    def zoom(self) -> float:
        """Screen pixels for one unit of the scene."""
        return self.transform().m11()

    def visible_rect(self) -> QRectF:
        return self.mapToScene(self.viewport().rect()).boundingRect()

    def fit(self) -> None:
        self.show_rect(self.extent)
        self._fitted = True

    def show_rect(self, rect: QRectF) -> None:
        if not rect.isEmpty():
            self.fitInView(rect, Qt.AspectRatioMode.KeepAspectRatio)
            self._moved()

    def zoom_by(self, factor: float, about: QPoint | None = None) -> None:
        if self.extent.isEmpty():
            return
        about = self.viewport().rect().center() if about is None else about
        whole = min(self.width() / self.extent.width(), self.height() / self.extent.height())
        factor = min(max(self.zoom * factor, whole / 2), max(_LARGEST_ZOOM, 4 * whole)) / self.zoom
        anchor = self.mapToScene(about)
        self.scale(factor, factor)
        self._pan(about - self.mapFromScene(anchor))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom_by(1.25 ** (event.angleDelta().y() / 120), event.position().toPoint())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if factor := _KEY_ZOOMS.get(Qt.Key(event.key())):
            self.zoom_by(factor)
        elif event.key() == Qt.Key.Key_Home:
            self.fit()
        else:
            event.ignore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        if self.scene().mouseGrabberItem() is None:
            self._pressed_at, self._dragging = event.position().toPoint(), False
            event.accept()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position().toPoint()
        if self._pressed_at is not None:
            self._dragging |= (at - self._pressed_at).manhattanLength() >= QApplication.startDragDistance()
            if self._dragging and event.buttons() & self.pan_buttons:
                self._pan(at - self._pressed_at)
                self._pressed_at = at
        super().mouseMoveEvent(event)
        self.hovered.emit(self.mapToScene(at))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        is_click = self._pressed_at is not None and not self._dragging
        self._pressed_at = None
        if is_click and event.button() == Qt.MouseButton.LeftButton and not self.extent.isEmpty():
            self.clicked.emit(self.mapToScene(event.position().toPoint()))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._fitted:
            self.fit()
        else:
            self.view_changed.emit()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        if self.extent.isEmpty():
            painter.save()
            painter.resetTransform()
            painter.setPen(QColor(theme.PAPER))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.viewport().rect().adjusted(30, 0, -30, 0), flags, self.placeholder)
            painter.restore()

    def _pan(self, by: QPoint) -> None:
        self.horizontalScrollBar().setValue(self.horizontalScrollBar().value() - by.x())
        self.verticalScrollBar().setValue(self.verticalScrollBar().value() - by.y())
        self._moved()

    def _moved(self) -> None:
        self._fitted = False
        self.view_changed.emit()
