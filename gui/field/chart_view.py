"""Draws the panorama: outline, shots, planned and taken frames, defects, and where the telescope points."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QHideEvent, QPainter, QPixmap, QPolygonF, QShowEvent

from damsight.model.kinds import KINDS
from damsight.survey.live_data import Direction
from gui import theme
from gui.field.panorama import Panorama, Projection
from gui.picture_view import PictureView

if TYPE_CHECKING:
    from damsight.survey.chart import Chart

_REDRAW_MS = 150
_FEW_FRAMES = 80  # beyond these, broad dashed lines would take too long to draw


def draw_crosshair(painter: QPainter, at: QPointF, reach: float) -> None:
    """Yellow on black, to show on any concrete."""
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for pen in (theme.pen(theme.INK, 4), theme.pen(theme.YELLOW, 2)):
        painter.setPen(pen)
        for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
            painter.drawLine(at + arm * 5, at + arm * reach)


def draw_tag(painter: QPainter, at: QPointF, text: str) -> None:
    box = QRectF(painter.fontMetrics().boundingRect(text)).adjusted(-4, 0, 5, 0)
    box.moveBottomLeft(at)
    painter.fillRect(box, QColor(theme.INK))
    painter.setPen(QColor(theme.PAPER))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


class ChartView(PictureView):
    def __init__(self, panorama: Panorama, *, shots: bool, close_ups: bool) -> None:
        super().__init__("The face appears here once the station is set up and there is an outline.")
        self._panorama, self._with_shots, self._with_close_ups = panorama, shots, close_ups
        self._drawn, self._drawn_for = QPixmap(), tuple[object, ...]()
        self._tags: list[tuple[QPointF, str]] = []
        self._due = QTimer(self, singleShot=True, interval=_REDRAW_MS)
        self._due.timeout.connect(self._update)
        for signal in (panorama.changed, panorama.survey.heard):
            signal.connect(lambda: self.isVisible() and not self._due.isActive() and self._due.start())

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._update()
        self._panorama.watchers += 1
        self._panorama.lay_next()

    def hideEvent(self, event: QHideEvent) -> None:
        self._panorama.watchers -= 1

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        super().drawForeground(painter, rect)
        projection, survey = self._panorama.projection, self._panorama.survey
        if projection is None or survey.snapshot is None:
            return
        painter.save()
        painter.resetTransform()
        painter.drawPixmap(0, 0, self._ground(projection, survey.snapshot.chart))
        self._draw_frames(painter, projection)
        self._draw_shots(painter, projection)
        for tag in self._tags:
            draw_tag(painter, *tag)
        if survey.vitals.direction and survey.vitals.answering:
            draw_crosshair(painter, self.viewportTransform().map(projection.point(survey.vitals.direction)), 18)
        painter.restore()

    def _update(self) -> None:
        self.set_extent(QRectF(self._panorama.canvas.rect()))

    def _ground(self, projection: Projection, chart: "Chart") -> QPixmap:
        """Photographs, outline and defects, which seldom change and are slow to draw."""
        canvas, ratio, size = self._panorama.canvas, self.devicePixelRatioF(), self.viewport().size()
        if self._drawn_for != (now := (canvas.cacheKey(), self.viewportTransform(), size, ratio, chart)):
            self._drawn_for, self._drawn, self._tags = now, QPixmap(size * ratio), []
            self._drawn.setDevicePixelRatio(ratio)
            self._drawn.fill(QColor(theme.BACKDROP))
            with QPainter(self._drawn) as painter:
                painter.setRenderHints(self.renderHints())
                painter.drawImage(self.viewportTransform().mapRect(self.extent), canvas)
                painter.setPen(theme.pen(theme.PAPER, 2))
                for ring in chart.outline:
                    painter.drawPolygon(self._polygon(projection, ring))
                for defect in () if self._with_shots else chart.defects:
                    shape = self._polygon(projection, defect.outline)
                    painter.setPen(theme.defect_pen(defect.kind, defect.status, 2))
                    painter.drawPolygon(shape)
                    tag = f"{defect.id} {KINDS[defect.kind].key} {theme.STATUSES[defect.status].symbol}"
                    self._tags.append((shape.boundingRect().topRight(), tag))
        return self._drawn

    def _polygon(self, projection: Projection, directions: tuple[Direction, ...]) -> QPolygonF:
        return self.viewportTransform().map(projection.polygon(directions))

    def _draw_frames(self, painter: QPainter, projection: Projection) -> None:
        taken = [tile.corners for tile in self._panorama.tiles if tile.by_telescope and self._with_close_ups]
        planned = self._panorama.work.frames
        few = len(taken) + len(planned) <= _FEW_FRAMES
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
        tint = QColor(theme.GREEN)
        tint.setAlpha(70)
        for quads, pen, fill in (
            (taken, theme.pen(theme.GREEN, 2 if few else 1), tint),
            (planned, theme.pen(theme.YELLOW, 2 if few else 1, Qt.PenStyle.DashLine), QColor(0, 0, 0, 0)),
        ):
            painter.setPen(pen)
            painter.setBrush(fill if fill.alpha() else Qt.BrushStyle.NoBrush)
            for quad in quads:
                painter.drawPolygon(self._polygon(projection, quad))

    def _draw_shots(self, painter: QPainter, projection: Projection) -> None:
        if not self._with_shots:
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shots, edge, fill in (
            (self._panorama.shots, theme.PAPER, theme.GREEN),
            (self._panorama.work.shots, theme.YELLOW, theme.BACKDROP),
        ):
            painter.setPen(theme.pen(edge, 1))
            painter.setBrush(QColor(fill))
            for shot in shots:
                painter.drawEllipse(self.viewportTransform().map(projection.point(shot)), 5, 5)
