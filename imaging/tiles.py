"""Pictures of any size, read a tile at a time. Level n is reduced 2^n times. Any thread may ask for a tile."""

import math
import threading
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import reduce
from imaging.image_files import ImageError
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import TILE_PX, damaged, level_shapes, opened_whole
from imaging.raster import Raster

_MID_GREY, _WHITEST = 155, 250


class Tiles(ABC):
    tile_px = TILE_PX

    def __init__(self, raster: Raster, key: object) -> None:
        self.raster = raster
        self.key = key
        """Equal for equal pictures."""
        self.levels = len(level_shapes(raster.width, raster.height))

    def is_at_hand(self, level: int) -> bool:
        """Whether a tile of it costs next to nothing."""
        return False

    @abstractmethod
    def tile(self, level: int, row: int, column: int) -> Array:
        """RGBA. At the right and lower edges it may be smaller than the others."""


class TiffTiles(Tiles):
    """An orthophoto. The file is open only during a read, since Windows cannot replace one that is open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with opened_whole(path) as tiff:
            first = tiff.pages.first
            left, top = first.tags["ModelTiepointTag"].value[3:5]
            pixel_m = first.tags["ModelPixelScaleTag"].value[0]
            self._pages = [(page.dataoffsets, page.databytecounts, page.shape[1]) for page in tiff.pages]
        super().__init__(Raster(left, top, pixel_m, first.imagewidth, first.imagelength), self._stamp())

    def tile(self, level: int, row: int, column: int) -> Array:
        if self._stamp() != self.key:
            raise ImageError(f"{self._path.name} has been made again since it was opened. Open the project again.")
        offsets, lengths, width = self._pages[level]
        index = row * -(-width // TILE_PX) + column
        with self._path.open("rb") as file:
            file.seek(offsets[index])
            data = file.read(lengths[index])
        try:
            steps = np.frombuffer(zlib.decompress(data), np.uint8).reshape(TILE_PX, TILE_PX, 4)
        except (zlib.error, ValueError) as error:
            raise damaged(self._path) from error
        return np.cumsum(steps, axis=1, dtype=np.uint8)

    def _stamp(self) -> object:
        status = self._path.stat()
        return self._path, status.st_size, status.st_mtime_ns


class ArrayTiles(Tiles):
    """A BGR or BGRA picture that is in memory."""

    def __init__(self, picture: Array, raster: Raster) -> None:
        super().__init__(raster, object())
        self._pictures = [cv2.cvtColor(picture, cv2.COLOR_BGR2RGBA if picture.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)]
        while len(self._pictures) < self.levels:
            self._pictures.append(reduce(self._pictures[-1], 2))

    def is_at_hand(self, level: int) -> bool:
        return True

    def tile(self, level: int, row: int, column: int) -> Array:
        return self._pictures[level][row * TILE_PX :, column * TILE_PX :][:TILE_PX, :TILE_PX]


class StitchedTiles(Tiles):
    """A small picture of the whole, and finer tiles that are stitched from the photographs when they are looked at."""

    def __init__(
        self, raster: Raster, key: object, small: Array, small_raster: Raster, stitcher: Callable[[], Stitcher]
    ) -> None:
        super().__init__(raster, key)
        self._gain = gain_for(small)
        self._small, self._make_stitcher = ArrayTiles(brightened(small, self._gain), small_raster), stitcher
        self._small_level = round(math.log2(small_raster.pixel_m / raster.pixel_m))
        self._stitcher: Stitcher | None = None
        self._lock = threading.Lock()

    def is_at_hand(self, level: int) -> bool:
        return level >= self._small_level

    def tile(self, level: int, row: int, column: int) -> Array:
        if level >= self._small_level:
            return self._small.tile(level - self._small_level, row, column)
        with self._lock:
            self._stitcher = self._stitcher or self._make_stitcher()
        side = TILE_PX << level
        left, top = column * side, row * side
        box = (left, top, min(side, self.raster.width - left), min(side, self.raster.height - top))
        stitched = brightened(self._stitcher.render(box)[0], self._gain)
        return reduce(cv2.cvtColor(stitched, cv2.COLOR_BGRA2RGBA), 1 << level)


def gain_for(picture: Array) -> float:
    """Lifts a dull day's BGRA picture to be seen in sunlight, and leaves room for efflorescence to be whiter still."""
    sample = picture[::4, ::4]
    intensities = sample[sample[..., 3] > 0][:, :3].max(axis=1)
    if not intensities.size:
        return 1.0
    middle, top = np.maximum(np.percentile(intensities, (50, 99.9)), 1)
    return float(max(min(_MID_GREY / middle, _WHITEST / top), 1))


def brightened(picture: Array, gain: float) -> Array:
    """Alpha is 0 or 255, and so stays."""
    return cv2.convertScaleAbs(picture, alpha=gain)
