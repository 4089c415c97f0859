"""Tiles on the screen: read off the GUI thread, the newest wish first, within a fixed amount of memory."""

import math
from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, QRect, QRectF
from PySide6.QtGui import QImage, QPainter, QTransform

from gui.office.scene import rect_of
from gui.picture_view import to_qimage
from gui.problems import Problem
from gui.tasks import Tasks

if TYPE_CHECKING:
    from damsight.workflows.viewing.images import Tiles

Address = tuple[int, int, int]
Key = tuple[object, int, int, int]

_MOST_TILES = 160  # of 1 MB each
_AT_A_TIME = 2


class TileCache:
    def __init__(self, tasks: Tasks, arrived: Callable[[], object]) -> None:
        self._tasks, self._arrived = tasks, arrived
        self._images: OrderedDict[Key, QImage] = OrderedDict()
        self._wanted: dict[Key, Tiles] = {}
        self._reading: set[Key] = set()
        self._failed: set[Key] = set()
        self._shown = 0

    def __len__(self) -> int:
        return len(self._images)

    @property
    def is_waiting(self) -> bool:
        return bool(self._reading)

    def clear(self) -> None:
        self._images.clear()
        self._failed.clear()
        self.begin_frame()

    def begin_frame(self) -> None:
        """What has been scrolled away before its turn is never read."""
        self._wanted.clear()
        self._shown = 0

    def paint(self, painter: QPainter, tiles: "Tiles", to_screen: QTransform, window: QRectF) -> bool:
        """The painter and the window are in the screen's pixels. A missing tile shows as part of a coarser one.

        False while nothing of the image has arrived.
        """
        whole = to_screen.mapRect(rect_of(tiles.raster))
        shown, pixel = whole & window, whole.width() / tiles.raster.width
        if shown.isEmpty():
            return True
        finest = math.floor(0.25 - math.log2(pixel * painter.device().devicePixelRatioF()))
        level = min(max(finest, 0), tiles.levels - 1)
        self._get(tiles, (tiles.levels - 1, 0, 0))
        side = pixel * (tiles.tile_px << level)
        inside = shown.translated(-whole.topLeft())
        rows = range(int(inside.top() / side), math.ceil(inside.bottom() / side - 1e-9))
        columns = range(int(inside.left() / side), math.ceil(inside.right() / side - 1e-9))
        middle = inside.center() / side - QPointF(0.5, 0.5)
        cells = sorted(
            ((r, c) for r in rows for c in columns), key=lambda cell: math.dist(cell[::-1], middle.toTuple())
        )  # type: ignore[arg-type]
        drawn = False
        for row, column in cells:
            cell = QRectF(whole.x() + column * side, whole.y() + row * side, side, side) & shown
            left, top, right, bottom = (round(edge) for edge in (cell.left(), cell.top(), cell.right(), cell.bottom()))
            for up in range(tiles.levels - level):
                if image := self._get(tiles, (level + up, row >> up, column >> up), read=up == 0):
                    corner = whole.topLeft() + QPointF(column >> up, row >> up) * side * 2**up
                    target, scale = QRectF(QRect(left, top, right - left, bottom - top)), pixel * 2 ** (level + up)
                    painter.drawImage(target, image, QRectF((target.topLeft() - corner) / scale, target.size() / scale))
                    drawn = True
                    break
        self._read_next()
        return drawn or not self._reading

    def _get(self, tiles: "Tiles", address: Address, read: bool = True) -> QImage | None:
        key = (tiles.key, *address)
        self._shown += read
        if key in self._images:
            self._images.move_to_end(key)
        elif tiles.is_at_hand(address[0]):
            self._keep(key, _image_of(tiles, address))
        elif read and key not in self._reading and key not in self._failed:
            self._wanted[key] = tiles
        return self._images.get(key)

    def _keep(self, key: Key, image: QImage) -> None:
        self._images[key] = image
        # A screen that shows more than the limit would otherwise read for ever.
        while len(self._images) > max(_MOST_TILES, 2 * self._shown):
            self._images.popitem(last=False)

    def _read_next(self) -> None:
        while self._wanted and len(self._reading) < _AT_A_TIME:
            key = next(iter(self._wanted))
            self._read(self._wanted.pop(key), key)

    def _read(self, tiles: "Tiles", key: Key) -> None:
        def done(image: QImage) -> None:
            self._reading.discard(key)
            self._keep(key, image)
            self._read_next()
            self._arrived()

        def failed(problem: Problem) -> None:
            self._reading.discard(key)
            if all(other[0] != tiles.key for other in self._failed):
                self._tasks.problem.emit(problem)
            self._failed.add(key)
            self._read_next()
            self._arrived()

        self._reading.add(key)
        self._tasks.read(lambda: _image_of(tiles, key[1:]), done, failed=failed)


def _image_of(tiles: "Tiles", address: Address) -> QImage:
    return to_qimage(tiles.tile(*address)).convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
