"""A point on each line: XYZ, CSV, and Leica's PTS, which puts a count before each scan.

The first lines are read as any table is. The rest goes through numpy, and only the lines that it stumbles on are
looked at one by one, by the rules of that table: a line which might be data is read or refused.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from damsight.formats.clouds.chunks import CHUNK_POINTS, Chunk, ScanHead, Source
from damsight.formats.clouds.columns import VOCABULARY, find_columns
from damsight.formats.clouds.lines import is_count, is_nan, open_lines
from damsight.formats.cuts import CUT_SHORT, check_open_line, may_be_cut
from damsight.formats.dialect import SAMPLE_LINES, SPACES, Row, split_cells
from damsight.formats.errors import FormatError
from damsight.formats.numbers import is_blank, numbers_in, parse_number
from damsight.formats.table import Table, passed_over, table_of
from damsight.formats.text import EMPTY, Line, TextFile
from damsight.words import counted
from geometry.arrays import Array

_FEW_LINES = 32


def read_xyz(source: Source) -> Iterator[Chunk]:
    with open_lines(source) as lines:
        last = lines.take(SAMPLE_LINES)
        body = _Body(source, _sample_table(source, last))
        yield from body.one_by_one(last)  # which fixes the decimal mark that the rest is held to
        while block := lines.take(CHUNK_POINTS):
            yield from body.chunks(last := block)
        body.finish(last[-1])


def _sample_table(source: Source, lines: list[Line]) -> Table:
    if not lines:
        raise source.error(EMPTY)
    try:
        table = table_of(TextFile(source.path, "".join(text for _, text in lines), source.notes), lines, VOCABULARY)
    except FormatError as error:  # a row that is to be skipped must not spoil the sample; a header is never skipped
        others = [line for line in lines if line[0] != error.line or len(re.findall(r"[0-9]+", line[1])) < 3]
        if not (source.reading.skip_invalid and 0 < len(others) < len(lines)):
            raise
        return _sample_table(source, others)
    if not table.rows:
        beginning = lines[0][1].strip()[:60]
        raise source.error(f"The file holds no points, only text that begins {beginning!r}. Give a cloud.")
    return table


class _Body:
    def __init__(self, source: Source, table: Table) -> None:
        self._source, self._table, self._columns = source, table, find_columns(table, source.reading.columns)
        table.doubt_decimals(self._columns.coordinates)
        east, north, height = map(table.unit, self._columns.coordinates)
        if east and north and east != north:
            raise source.error("The two horizontal coordinates have different units. Export them in one.")
        source.plan_unit = east or north
        source.height_unit = height or source.plan_unit

        self._width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
        self._all_numbers = all(map(parse_number, table.rows[0].cells))
        self._ends_in_number = parse_number(table.rows[0].cells[-1]) is not None
        self._titles = {row.line for row in table.remarks}
        self._head, self._promised, self._count = ScanHead(), 0, 0
        self._passed_over: list[int] = []

    def chunks(self, lines: list[Line]) -> Iterator[Chunk]:
        if (values := self._quickly(lines)) is not None:
            yield self._chunk(values)
        elif len(lines) > _FEW_LINES:
            yield from self.chunks(lines[: len(lines) // 2])
            yield from self.chunks(lines[len(lines) // 2 :])
        else:
            yield from self.one_by_one(lines)

    def one_by_one(self, lines: list[Line]) -> Iterator[Chunk]:
        values: list[list[float]] = []
        for number, text in lines:
            row, is_above = self._row(number, text), number < self._table.rows[0].line
            filled = [cell for cell in row.cells if cell]
            if len(filled) == 1 and is_count(filled[0]) and (self._promised or is_above):
                if not text.endswith("\n"):
                    raise self._source.error(CUT_SHORT, number)
                if values:
                    yield self._chunk(np.array(values))
                self._end_scan()
                values, self._head, self._promised, self._count = [], ScanHead(), int(filled[0]), 0
            elif is_above:
                self._passed_over += [number] if number in self._titles else []
            elif self._might_be_a_point(row, filled, text):
                values.append(self._point(row, text))
            elif filled and not self._table.take_header(row, text):
                self._passed_over.append(number)
        if values:
            yield self._chunk(np.array(values))

    def finish(self, last: Line) -> None:
        source, (number, text) = self._source, last
        if not text.endswith("\n") and number not in source.skipped[-1:]:
            if self._count < self._promised:
                raise source.error(CUT_SHORT, number)
            if number in self._passed_over[-1:]:
                source.notes.append(may_be_cut(number))
            else:
                source.notes += self._check_open(self._row(*last))
        self._end_scan()
        source.notes += passed_over(self._passed_over)

    def _check_open(self, last: Row) -> list[str]:
        others = [row for row in self._table.rows if row.line != last.line]
        return check_open_line(self._source.path, last, others, self._columns.coordinates)

    def _row(self, number: int, text: str) -> Row:
        return Row(number, split_cells(text, self._table.separator))

    def _quickly(self, lines: list[Line]) -> Array | None:
        """None unless every line is a point like those of the sample."""
        table, texts = self._table, [text for _, text in lines]
        separator, whole = table.separator, "".join(texts)
        other_mark = "." if table.mark == "," else ","
        if (other_mark != separator and other_mark in whole) or "#" in whole or "//" in whole:
            return None
        if self._source.reading.skip_invalid and not whole.endswith("\n"):
            return None
        if not self._all_numbers and not self._are_alike(lines[-1], texts):
            return None
        if table.mark == "," != separator:
            texts = whole.replace(",", ".").splitlines()
        try:
            values = np.loadtxt(
                texts, delimiter=None if separator == SPACES else separator, comments=None, quotechar='"',
                usecols=None if self._all_numbers else self._columns.used, ndmin=2,
            )  # fmt: skip
        except ValueError:
            return None
        if len(values) != len(lines) or (self._all_numbers and values.shape[1] != self._width):
            return None
        values = values[:, self._columns.used] if self._all_numbers else values
        if not table.mark and (values != values.round()).any():
            table.hold_to(".", lines[0][0])
        return values

    def _are_alike(self, last: Line, texts: list[str]) -> bool:
        """numpy counts the cells of a line only when it reads them all, and takes a row of totals for a point."""
        separator = self._table.separator
        if separator == SPACES:
            widths = set(map(len, map(str.split, texts)))
        else:
            widths = {count + 1 for count in set(map(str.count, texts, repeat(separator)))}
        return widths == {self._width} and self._table.is_data(self._row(*last), last[1])

    def _might_be_a_point(self, row: Row, filled: list[str], text: str) -> bool:
        if len(filled) != 1 and not any(parse_number(cell) or is_nan(cell) for cell in filled):
            return False
        return self._table.is_data(row, text) or filled[0].isdecimal() or parse_number(filled[0]) is not None

    def _point(self, row: Row, text: str) -> list[float]:
        try:
            values = self._values(row, text)
            if self._source.reading.skip_invalid and not text.endswith("\n"):
                self._check_open(row)
        except FormatError as error:
            self._source.skip(error)
            return [np.nan] * len(self._columns.used)
        return values

    def _values(self, row: Row, text: str) -> list[float]:
        columns, is_spaced = self._columns, self._table.separator == SPACES
        # Between spaces a missing cell leaves no trace, and those after it would slip into its place.
        too_few = len(row.cells) <= max(columns.used) or (
            is_spaced and self._ends_in_number and len(row.cells) < self._width
        )
        if too_few or numbers_in(row.cells[self._width :]):
            problem = f"The others have {self._width} values, and this line {len(row.cells)}. Correct or remove it."
            raise self._source.error(problem if text.endswith("\n") else CUT_SHORT, row.line)
        if any(is_blank(row.cell(column)) for column in columns.coordinates):
            raise self._source.error("The line lacks a coordinate. Complete or remove it.", row.line)
        values = (None if is_nan(row.cell(c)) else self._table.number(row, c, "value") for c in columns.used)
        return [np.nan if value is None else value for value in values]

    def _chunk(self, values: Array) -> Chunk:
        self._count += len(values)
        intensity = values[:, 3] if self._columns.intensity else None
        return Chunk(self._head, values[:, :3], intensity, values[:, -3:] if self._columns.colour else None)

    def _end_scan(self) -> None:
        if self._promised not in (0, self._count):
            fewer = " It may be cut short." if self._count < self._promised else ""
            announced = counted(self._promised, "point")
            self._source.notes.append(f"The file announces {announced} and holds {self._count}.{fewer}")
