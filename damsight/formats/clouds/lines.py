"""Text that is too long to hold at once, and rows of plain numbers in it."""

import contextlib
import io
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from damsight.formats.clouds.chunks import Source
from damsight.formats.cuts import check_open_line
from damsight.formats.dialect import SAMPLE_LINES, Row
from damsight.formats.numbers import parse_number
from damsight.formats.text import Line, encoding_of, first_bytes, numbered_lines, plain_text, refuse_binary
from geometry.arrays import Array

_HEAD_BYTES = 65_536
_BLOCK_CHARACTERS = 262_144
_LONGEST_COUNT = 15  # digits


class Lines:
    """Those that are not blank, with their numbers and their line ends."""

    def __init__(self, source: Source, file: BinaryIO, encoding: str = "latin-1", first: int = 1) -> None:
        self._source, self._file, self._size = source, file, source.path.stat().st_size
        self._text = io.TextIOWrapper(file, encoding, errors="replace")
        self._lines = chain.from_iterable(self._blocks(first))

    def take(self, count: int) -> list[Line]:
        lines = list(islice(self._lines, count))
        self._source.share_read = self._file.tell() / self._size
        return lines

    def close(self) -> None:
        self._text.close()

    def _blocks(self, number: int) -> Iterator[list[Line]]:
        path, rest = self._source.path, ""
        while block := self._text.read(_BLOCK_CHARACTERS):
            text = plain_text(rest + block)
            refuse_binary(path, text, number)
            lines = numbered_lines(path, text, number)
            number, rest = number + text.count("\n"), text.rpartition("\n")[2]
            yield lines[:-1] if rest.strip() else lines
        yield numbered_lines(path, rest, number)


@contextlib.contextmanager
def open_lines(source: Source) -> Iterator[Lines]:
    encoding = encoding_of(source.path, first_bytes(source.path, _HEAD_BYTES))
    with contextlib.closing(Lines(source, source.path.open("rb"), encoding)) as lines:
        yield lines


def number_rows(source: Source, lines: list[Line], width: int) -> Array:
    """Lines of `width` numbers between spaces, as programs write them."""
    if not lines[-1][1].endswith("\n"):
        _check_end(source, lines)
    with contextlib.suppress(ValueError):
        rows = np.loadtxt([text for _, text in lines], comments=None, ndmin=2)
        if rows.shape == (len(lines), width):
            return rows
    rows = np.empty((len(lines), width))
    for row, (number, text) in zip(rows, lines, strict=True):
        values = [_value(cell) for cell in text.split()]
        if len(values) != width or None in values:
            problem = f"{text.strip()[:60]!r} is not {width} numbers. The file is damaged or cut short: copy it again."
            source.skip(source.error(problem, number))
            values = [np.nan] * width
        row[:] = values
    return rows


def is_nan(cell: str) -> bool:
    """As programs write a missing return."""
    return cell.lower().lstrip("+-") in ("nan", "inf", "infinity", "nan(ind)")


def is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) <= _LONGEST_COUNT


def _check_end(source: Source, lines: list[Line]) -> None:
    *others, last = (Row(number, text.split()) for number, text in lines[-SAMPLE_LINES:])
    ends_in_colour = len(last.cells) > 3 and all(row.cells[-1].isdecimal() for row in (*others, last))
    if not ends_in_colour:
        source.notes += check_open_line(source.path, last, others, range(len(last.cells)))


def _value(cell: str) -> float | None:
    number = parse_number(cell)
    return number.value if number else np.nan if is_nan(cell) else None
