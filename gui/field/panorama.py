"""The face as the instrument sees it, with the photographs laid in as they come and the plan drawn over them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, QPoint, QPointF, QRect, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPolygonF

from damsight.model.angles import other_face, wrap_signed
from damsight.survey.live_data import Direction, Tile, Work
from gui.field.survey import Survey
from gui.picture_view import to_qimage

_LONGER_SIDE_PX = 1600
_MARGIN = 0.06
_SMALL_PATCH_PX = 400


@dataclass(frozen=True)
class Projection:
    """Hz across and the zenith angle down, true to shape at the face's middle."""

    middle: Direction
    px_across: float
    px_down: float
    width: int
    height: int

    @classmethod
    def round(cls, directions: Iterable[Direction]) -> "Projection":
        hz, zenith = np.array(list(directions)).T
        ahead = float(np.angle(np.exp(1j * hz).sum()))
        aside = wrap_signed(hz - ahead)
        middle = (ahead + float(aside.min() + aside.max()) / 2, float(zenith.min() + zenith.max()) / 2)
        wide, tall = float(np.ptp(aside)) * math.sin(middle[1]), float(np.ptp(zenith))
        margin = 2 * _MARGIN * max(wide, tall, 0.01)
        scale = _LONGER_SIDE_PX / (max(wide, tall) + margin)
        return cls(
            middle, scale * math.sin(middle[1]), scale, round((wide + margin) * scale), round((tall + margin) * scale)
        )

    def point(self, direction: Direction) -> QPointF:
        hz, zenith = other_face(*direction) if direction[1] > math.pi else direction
        return QPointF(
            self.width / 2 + wrap_signed(hz - self.middle[0]) * self.px_across,
            self.height / 2 + (zenith - self.middle[1]) * self.px_down,
        )

    def polygon(self, directions: Iterable[Direction]) -> QPolygonF:
        return QPolygonF([self.point(direction) for direction in directions])


class Panorama(QObject):
    """One for all pages, so that each photograph is decoded once."""

    changed = Signal()

    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self.survey = survey
        self.projection: Projection | None = None
        self.canvas = QImage()
        self.work = Work()
        self.tiles: list[Tile] = []
        self.shots: list[Direction] = []
        self.watchers = 0
        """The views that are on the screen. Without one, no photograph is read."""
        self._laid: set[Path] = set()
        self._reading = False
        survey.loaded.connect(self._load)
        survey.worked.connect(self._follow)
        survey.began.connect(lambda: self._follow(Work()))

    def lay_next(self) -> None:
        waiting = (tile for tile in self.tiles if tile.file and not tile.by_telescope and tile.file not in self._laid)
        if self._reading or not self.watchers or not self.projection or (tile := next(waiting, None)) is None:
            return
        assert tile.file is not None
        self._laid.add(tile.file)
        self._reading, canvas = True, self.canvas

        def lay(patch: tuple[QPoint, QImage] | None) -> None:
            self._reading = False
            if patch and canvas is self.canvas:
                with QPainter(canvas) as painter:
                    painter.drawImage(*patch)
                self.changed.emit()
            self.lay_next()

        work = partial(_patch, tile.file, self.projection.polygon(tile.corners), canvas.rect())
        self.survey.session.tasks.read(work, lay, failed=lambda problem: lay(None))

    def _load(self) -> None:
        chart = self.survey.snapshot and self.survey.snapshot.chart
        projection = Projection.round(d for ring in chart.outline for d in ring) if chart and chart.outline else None
        if projection != self.projection:
            self.projection, self._laid, self.work = projection, set(), Work()
            size = (projection.width, projection.height) if projection else (0, 0)
            self.canvas = QImage(*size, QImage.Format.Format_ARGB32_Premultiplied)
            self.canvas.fill(Qt.GlobalColor.transparent)
        self.tiles, self.shots = (list(chart.tiles), list(chart.shots)) if chart else ([], [])
        self.changed.emit()
        self.lay_next()

    def _follow(self, work: Work) -> None:
        self.work = work
        if work.taken:
            self.tiles.append(work.taken)
            self.lay_next()
        if work.shot:
            self.shots.append(work.shot)
        self.changed.emit()


def _patch(file: Path, quad: QPolygonF, canvas: QRect) -> tuple[QPoint, QImage] | None:
    """OpenCV does the work, because it lets go of the interpreter's lock."""
    import cv2

    from damsight.workflows.viewing.images import read_preview

    if (box := quad.boundingRect().toAlignedRect().intersected(canvas)).isEmpty():
        return None
    photo = read_preview(file, 8 if quad.boundingRect().width() < _SMALL_PATCH_PX else 2)
    height, width = photo.shape[:2]
    source = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
    target = np.array([(corner.x() - box.x(), corner.y() - box.y()) for corner in quad.toList()], np.float32)
    matrix = cv2.getPerspectiveTransform(source, target)
    size = (box.width(), box.height())
    patch = cv2.warpPerspective(cv2.cvtColor(photo, cv2.COLOR_BGR2RGBA), matrix, size)
    patch[..., 3][patch[..., 3] < 255] = 0  # or the blend with black along the edge would show as a seam
    return box.topLeft(), to_qimage(patch)
