"""A point on each line: XYZ, CSV, and Leica's PTS, which puts a count before each scan.

The first lines are read as any table is. The rest goes through numpy, and only the lines that it stumbles on are
looked at one by one. As in every table, a line which might be data is read or refused.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from damsight.formats.clouds.chunks import CHUNK_POINTS, Chunk, ScanHead, Source
from damsight.formats.clouds.columns import VOCABULARY, find_columns, is_header
from damsight.formats.clouds.lines import Line, is_nan, open_lines
from damsight.formats.numbers import is_blank, parse_number
from damsight.formats.point_table import unit_in_title
from damsight.formats.table import SPACES, Row, Table, is_data, read_table, split_cells
from damsight.formats.text import TextFile, listing, refuse_binary
from geometry.arrays import Array

_SAMPLE_LINES = 300
_FEW_LINES = 32
_CUT_SHORT = "The file seems cut short here. Copy it again; if the line is whole, end it with Enter."


def read_xyz(source: Source) -> Iterator[Chunk]:
    with open_lines(source) as lines:
        block = lines.take(_SAMPLE_LINES)
        body = _Body(source, _sample_table(source, block))
        tail = block
        while block:
            yield from body.chunks(block)
            tail, block = block, lines.take(CHUNK_POINTS)
        body.finish(tail[-1])


def _sample_table(source: Source, lines: list[Line]) -> Table:
    if not lines:
        raise source.error("The file is empty. Export or copy it again.")
    by_number = dict(lines)
    text = "".join(by_number.get(number, "\n") for number in range(1, lines[-1][0] + 1)).replace("\ufeff", "")
    refuse_binary(source.path, text)
    if not text.strip():
        raise source.error("The file is empty. Export or copy it again.")
    table = read_table(TextFile(source.path, text), VOCABULARY, is_header)
    table.file.notes.clear()  # the body lists what is passed over
    if not table.rows:
        raise source.error(
            f"The file holds no points, only text that begins {lines[0][1].strip()[:60]!r}. Give a cloud."
        )
    return table


class _Body:
    def __init__(self, source: Source, table: Table) -> None:
        self._source, self._table, self._columns = source, table, find_columns(table)
        source.notes += table.file.notes
        east, north, height = map(table.unit, self._columns.coordinates)
        if east and north and east != north:
            raise source.error("The two horizontal coordinates have different units. Export them in one.")
        source.plan_unit = east or north or unit_in_title(table)
        source.height_unit = height or source.plan_unit

        self._width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
        numbers = [parse_number(row.cell(column)) for row in table.rows for column in self._columns.coordinates]
        self._mark = next((number.mark for number in numbers if number and number.mark), ".")
        self._all_numbers = all(map(parse_number, table.rows[0].cells))
        self._ends_in_number = parse_number(table.rows[0].cells[-1]) is not None
        self._head, self._promised, self._count = ScanHead(), 0, 0
        self._passed_over: list[int] = []

    def chunks(self, lines: list[Line]) -> Iterator[Chunk]:
        # The sample goes the slow way, which fixes the decimal mark that the rest is held to.
        in_sample = lines[0][0] <= self._table.rows[-1].line
        if not in_sample and (values := self._quickly(lines)) is not None:
            yield self._chunk(values)
        elif not in_sample and len(lines) > _FEW_LINES:
            yield from self.chunks(lines[: len(lines) // 2])
            yield from self.chunks(lines[len(lines) // 2 :])
        else:
            yield from self._one_by_one(lines)

    def finish(self, last: Line) -> None:
        number, text = last
        if not text.endswith("\n") and (self._count < self._promised or self._lost_digits(text)):
            raise self._source.error(_CUT_SHORT, number)
        self._end_scan()
        if self._passed_over:
            self._source.notes.append(f"Lines without data were passed over: {listing(self._passed_over)}.")

    def _quickly(self, lines: list[Line]) -> Array | None:
        separator, text = self._table.separator, "".join([text for _, text in lines])
        other_mark = "." if self._mark == "," else ","
        if (other_mark != separator and other_mark in text) or any(sign in text for sign in "#/"):
            return None
        if self._mark == "," != separator:
            text = text.replace(",", ".")
        if not self._all_numbers:  # numpy counts the cells of a line only when it reads them all
            cells = len(text.split()) if separator == SPACES else text.count(separator) + len(lines)
            if cells != self._width * len(lines):
                return None
        try:
            values = np.loadtxt(
                text.split("\n"), delimiter=None if separator == SPACES else separator, comments=None, quotechar='"',
                usecols=None if self._all_numbers else self._columns.used, ndmin=2,
            )  # fmt: skip
        except ValueError:
            return None
        if len(values) != len(lines) or (self._all_numbers and values.shape[1] != self._width):
            return None
        return values[:, self._columns.used] if self._all_numbers else values

    def _one_by_one(self, lines: list[Line]) -> Iterator[Chunk]:
        table = self._table
        values: list[list[float]] = []
        for number, text in lines:
            refuse_binary(self._source.path, text, number)
            row = Row(number, split_cells(text.replace("\ufeff", "").rstrip("\n"), table.separator))
            filled = [cell for cell in row.cells if cell]
            if len(filled) == 1 and filled[0].isdecimal() and (self._promised or self._is_before_data(number)):
                if not text.endswith("\n"):
                    raise self._source.error(_CUT_SHORT, number)
                if values:
                    yield self._chunk(np.array(values))
                self._end_scan()
                values, self._head, self._promised, self._count = [], ScanHead(), int(filled[0]), 0
            elif number >= table.rows[0].line and self._might_be_a_point(row, filled, text):
                values.append(self._values(row, text))
            elif filled and not (table.header and table.header.line == number):
                self._passed_over.append(number)
        if values:
            yield self._chunk(np.array(values))

    def _is_before_data(self, line: int) -> bool:
        return line < self._table.rows[0].line

    def _might_be_a_point(self, row: Row, filled: list[str], text: str) -> bool:
        if not any(parse_number(cell) or is_nan(cell) for cell in filled) and len(filled) != 1:
            roles = {heading.role for cell in filled if (heading := VOCABULARY.read(cell))}
            if row.line > self._table.rows[-1].line and is_header(roles) and not self._repeats_header(text):
                raise self._source.error("This header differs from the first. Keep one table in a file.", row.line)
            return False
        return is_data(self._table, row, text) or parse_number(filled[0]) is not None

    def _repeats_header(self, text: str) -> bool:
        header = self._table.header
        return header is not None and text.strip() == self._table.file.text.split("\n")[header.line - 1].strip()

    def _values(self, row: Row, text: str) -> list[float]:
        columns, is_spaced = self._columns, self._table.separator == SPACES
        # Between spaces a missing cell leaves no trace, and those after it would slip into its place.
        surplus = [cell for cell in row.cells[self._width :] if parse_number(cell)]
        too_few = len(row.cells) <= max(columns.used) or (
            is_spaced and self._ends_in_number and len(row.cells) < self._width
        )
        if too_few or (surplus and (is_spaced or self._table.separator == ",")):
            problem = f"The line has {len(row.cells)} values, and the others have {self._width}. Correct or remove it."
            raise self._source.error(problem if text.endswith("\n") else _CUT_SHORT, row.line)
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
            self._source.notes.append(f"The file announces {self._promised:,} points and holds {self._count:,}.{fewer}")

    def _lost_digits(self, text: str) -> bool:
        """Whether the line ends in a coordinate with fewer decimals than all the others have."""
        cells = split_cells(text, self._table.separator)
        column, number = len(cells) - 1, parse_number(cells[-1])
        others = [parse_number(row.cell(column)) for row in self._table.rows[:-1]]
        decimals = {other.decimals for other in others if other}
        if number is None or column not in self._columns.coordinates or len(others) < 2 or len(decimals) != 1:
            return False
        return number.decimals < min(decimals)
