"""Text that is too long to hold at once, and rows of plain numbers in it."""

import contextlib
import io
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from damsight.formats.clouds.chunks import Source
from damsight.formats.numbers import parse_number
from damsight.formats.text import encoding_of, first_bytes
from geometry.arrays import Array

Line = tuple[int, str]
_HEAD_BYTES = 65_536


class Lines:
    """Those that are not blank, with their numbers and their line ends."""

    def __init__(self, source: Source, file: BinaryIO, encoding: str = "latin-1", first: int = 1) -> None:
        self._source, self._file, self._size = source, file, source.path.stat().st_size
        self._text = io.TextIOWrapper(file, encoding, errors="replace")
        # DOS programs end on Ctrl-Z.
        self._lines = (line for line in enumerate(self._text, first) if not line[1].isspace() and line[1] != "\x1a")

    def take(self, count: int) -> list[Line]:
        lines = list(islice(self._lines, count))
        self._source.share_read = self._file.tell() / self._size
        return lines

    def close(self) -> None:
        self._text.close()


@contextlib.contextmanager
def open_lines(source: Source) -> Iterator[Lines]:
    encoding = encoding_of(source.path, first_bytes(source.path, _HEAD_BYTES))
    with contextlib.closing(Lines(source, source.path.open("rb"), encoding)) as lines:
        yield lines


def number_rows(source: Source, lines: list[Line], width: int) -> Array:
    """Lines of `width` numbers between spaces, as programs write them."""
    with contextlib.suppress(ValueError):
        rows = np.loadtxt([text for _, text in lines], comments=None, ndmin=2)
        if rows.shape[1] == width:
            return rows
    rows = np.empty((len(lines), width))
    for row, (number, text) in zip(rows, lines, strict=True):
        values = [_value(cell) for cell in text.split()]
        if len(values) != width or None in values:
            problem = f"{text.strip()[:60]!r} is not {width} numbers. The file is damaged or cut short: copy it again."
            raise source.error(problem, number)
        row[:] = values
    return rows


def is_nan(cell: str) -> bool:
    """As programs write a missing return."""
    return cell.lower().lstrip("+-") in ("nan", "inf", "nan(ind)")


def _value(cell: str) -> float | None:
    number = parse_number(cell)
    return number.value if number else np.nan if is_nan(cell) else None
