"""Tiled GeoTIFF with overviews, written and read a piece at a time."""

import contextlib
import json
import struct
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tifffile

from geometry.arrays import Array
from imaging.image_files import ImageError

TILE_PX = 512
_CLASSIC_TIFF_BYTES = 2**32 - 2**26
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GEO_TEXT = 33550, 33922, 34735, 34737
_MODEL_TYPE, _RASTER_TYPE, _CITATION, _LINEAR_UNITS = 1024, 1025, 1026, 3076
_USER_DEFINED, _PIXEL_IS_AREA, _METRE = 32767, 1, 9001


@dataclass(frozen=True)
class Georeference:
    """The outer corner of the top left pixel, in metres, with the second axis running up the orthophoto."""

    left: float
    top: float
    pixel_m: float
    frame: str
    """What the axes are, in ASCII."""

    def world_file(self) -> str:
        half = self.pixel_m / 2
        return "".join(f"{v:.10f}\n" for v in (self.pixel_m, 0, 0, -self.pixel_m, self.left + half, self.top - half))

    def tags(self) -> list[tuple[int, str, int, Any, bool]]:
        keys = (
            1, 1, 0, 4,
            _MODEL_TYPE, 0, 1, _USER_DEFINED,
            _RASTER_TYPE, 0, 1, _PIXEL_IS_AREA,
            _CITATION, _GEO_TEXT, len(self.frame) + 1, 0,
            _LINEAR_UNITS, 0, 1, _METRE,
        )  # fmt: skip
        return [
            (_PIXEL_SCALE, "d", 3, (self.pixel_m, self.pixel_m, 0.0), True),
            (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, self.left, self.top, 0.0), True),
            (_GEO_KEYS, "H", len(keys), keys, True),
            (_GEO_TEXT, "s", 0, f"{self.frame}|", True),
        ]


@dataclass(frozen=True, eq=False)
class PackedTile:
    row: int
    column: int
    data: bytes
    halved: Array


def pack(block: Array, left: int, top: int) -> list[PackedTile]:
    """The tiles of a BGRA block that begins at the corner of one. This is the slow part, and any thread may do it."""
    packed = []
    for y in range(0, block.shape[0], TILE_PX):
        for x in range(0, block.shape[1], TILE_PX):
            part = block[y : y + TILE_PX, x : x + TILE_PX]
            tile = cv2.copyMakeBorder(part, 0, TILE_PX - part.shape[0], 0, TILE_PX - part.shape[1], cv2.BORDER_CONSTANT)
            contents = (_deflated(tile), _halved(tile)) if tile.any() else _empty()
            packed.append(PackedTile((top + y) // TILE_PX, (left + x) // TILE_PX, *contents))
    return packed


class Pyramid:
    """Takes every tile once, in any order. They wait in a nameless file, because TIFF wants one level after another."""

    def __init__(self, width: int, height: int, scratch_folder: Path) -> None:
        self._shapes = level_shapes(width, height)
        self._spool = tempfile.TemporaryFile(dir=scratch_folder)  # noqa: SIM115
        self._spooled: dict[tuple[int, int, int], tuple[int, int]] = {}
        self._unfinished: dict[tuple[int, int, int], Array] = {}

    def close(self) -> None:
        self._spool.close()

    def add(self, tile: PackedTile, level: int = 0) -> None:
        self._spooled[level, tile.row, tile.column] = (self._spool.tell(), len(tile.data))
        self._spool.write(tile.data)
        if level + 1 == len(self._shapes):
            return
        row, column, half = tile.row // 2, tile.column // 2, TILE_PX // 2
        parent = self._unfinished.setdefault((level + 1, row, column), np.zeros((TILE_PX, TILE_PX, 4), np.uint8))
        y, x = tile.row % 2 * half, tile.column % 2 * half
        parent[y : y + half, x : x + half] = tile.halved
        rows, columns = self._tile_counts(level)
        children = ((level, r, c) for r in range(rows)[2 * row :][:2] for c in range(columns)[2 * column :][:2])
        if all(child in self._spooled for child in children):
            del self._unfinished[level + 1, row, column]
            self.add(pack(parent, column * TILE_PX, row * TILE_PX)[0], level + 1)

    def write(self, path: Path, placement: Georeference, description: Mapping[str, Any]) -> None:
        with tifffile.TiffWriter(path, bigtiff=self._spool.tell() > _CLASSIC_TIFF_BYTES) as writer:
            for level, shape in enumerate(self._shapes):
                writer.write(
                    self._tiles(level), shape=(*shape, 4), dtype=np.uint8, tile=(TILE_PX, TILE_PX),
                    photometric="rgb", extrasamples=["unassalpha"], compression="zlib", predictor="horizontal",
                    subfiletype=int(level > 0), metadata=None, software="Damsight",
                    description=None if level else json.dumps(description),
                    extratags=None if level else placement.tags(),
                )  # fmt: skip

    def _tile_counts(self, level: int) -> tuple[int, int]:
        height, width = self._shapes[level]
        return -(-height // TILE_PX), -(-width // TILE_PX)

    def _tiles(self, level: int) -> Iterator[bytes]:
        for row, column in np.ndindex(self._tile_counts(level)):
            start, length = self._spooled[level, row, column]
            self._spool.seek(start)
            yield self._spool.read(length)


def level_shapes(width: int, height: int) -> list[tuple[int, int]]:
    """Rows and columns, each level half the last, down to one tile."""
    shapes = [(height, width)]
    while max(shapes[-1]) > TILE_PX:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def read_description(path: Path) -> dict[str, Any] | None:
    """None if the file is missing, is cut short, or was not written by `Pyramid`."""
    try:
        with opened_whole(path) as tiff:
            description = json.loads(tiff.pages.first.description)
    except (OSError, ImageError):
        return None
    return description if isinstance(description, dict) else None


def read_pixel_m(path: Path) -> float | None:
    """None unless `Pyramid` wrote the file."""
    try:
        with opened_whole(path) as tiff:
            page = tiff.pages.first
            pixel_m = float(page.tags[_PIXEL_SCALE].value[0]) if page.software == "Damsight" else 0.0
    except (OSError, ImageError):
        return None
    return pixel_m if pixel_m > 0 else None


def read_overview(path: Path, longest_px: int) -> tuple[Array, int]:
    """The finest level that is no longer than that, as BGRA, and how many pixels each way one of its own covers."""
    with opened_whole(path) as tiff:
        level = next(index for index, page in enumerate(tiff.pages) if max(page.shape) <= max(longest_px, TILE_PX))
        return cv2.cvtColor(tiff.pages[level].asarray(), cv2.COLOR_RGBA2BGRA), 2**level


def read_pixels(path: Path, pixels: Array) -> Array:
    """RGBA of the pixels nearest to (n, 2) positions; 0 outside the orthophoto."""
    colours = np.zeros((len(pixels), 4), np.uint8)
    with opened_whole(path) as tiff:
        page = tiff.pages.first
        x, y = np.round(pixels).astype(np.int64).T
        inside = (x >= 0) & (y >= 0) & (x < page.imagewidth) & (y < page.imagelength)
        tile_of = np.where(inside, y // TILE_PX * -(-page.imagewidth // TILE_PX) + x // TILE_PX, -1)
        order = np.argsort(tile_of, kind="stable")
        starts = np.searchsorted(tile_of[order], np.arange(len(page.dataoffsets) + 1))
        for index in np.flatnonzero(np.diff(starts)).tolist():
            tiff.filehandle.seek(page.dataoffsets[index])
            tile = np.asarray(page.decode(tiff.filehandle.read(page.databytecounts[index]), index)[0])[0]
            among = order[starts[index] : starts[index + 1]]
            colours[among] = tile[y[among] % TILE_PX, x[among] % TILE_PX]
    return colours


@contextlib.contextmanager
def opened_whole(path: Path) -> Iterator[tifffile.TiffFile]:
    """Only if it has every level that `Pyramid` writes, to the last byte."""
    try:
        with tifffile.TiffFile(path) as tiff:
            first, last = tiff.pages.first, tiff.pages[-1]
            if [page.shape[:2] for page in tiff.pages] != level_shapes(first.imagewidth, first.imagelength):
                raise damaged(path)
            if last.dataoffsets[-1] + last.databytecounts[-1] > tiff.filehandle.size:
                raise damaged(path)
            yield tiff
    except (ValueError, LookupError, TypeError, ArithmeticError, struct.error, zlib.error) as error:
        raise damaged(path) from error


def damaged(path: Path) -> ImageError:
    return ImageError(f"{path} is damaged. Make it again with `damsight ortho`.")


@cache
def _empty() -> tuple[bytes, Array]:
    tile = np.zeros((TILE_PX, TILE_PX, 4), np.uint8)
    return _deflated(tile), _halved(tile)


def _deflated(tile: Array) -> bytes:
    rgba = cv2.cvtColor(tile, cv2.COLOR_BGRA2RGBA)
    steps = rgba.copy()
    np.subtract(rgba[:, 1:], rgba[:, :-1], out=steps[:, 1:])
    return zlib.compress(steps.data, 1)


def _halved(tile: Array) -> Array:
    """The mean of what was seen, where that is at least half."""
    half = cv2.resize(tile, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    rim = np.nonzero(cv2.inRange(half, np.array([0, 0, 0, 1.0]), np.array([255, 255, 255, 254.0])))
    alpha = half[rim][:, 3:].astype(float)
    half[rim] = np.minimum(np.round(half[rim] * (255 / alpha)), 255) * (alpha > 100)
    return half
