"""From text to rows of cells: finds the separator and the header, and tells data from titles and remarks.

The rule throughout is that a line which might be data is read or refused. Only the rest is passed over, with a note.
"""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from damsight.formats.headings import Heading, Vocabulary, unit_named
from damsight.formats.numbers import Number, is_blank, parse_number
from damsight.formats.text import TextFile, listing
from damsight.formats.units import Unit

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # the first wins a tie
_SAMPLE_LINES = 300
_LONGEST_LINE = 10_000
_LARGEST_VALUE = 1e11
_TOTAL = re.compile(r"((grand |sub)?totals?|summe|gesamt|average|mean|mittelwert):?", re.IGNORECASE)
_REMARK = re.compile(r"\s*\"?(#|//)")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass
class Table:
    file: TextFile
    separator: str
    header: Row | None = None
    headings: dict[int, Heading] = field(default_factory=dict)  # by column; those that are understood
    rows: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    _marks: dict[str, int] = field(default_factory=dict)  # the first line on which each decimal mark was met

    def column(self, role: str, *, unique: bool = True) -> int | None:
        columns = [column for column, heading in self.headings.items() if heading.role == role]
        if unique and self.header and len(columns) > 1:
            names = " and ".join(repr(self.header.cells[column]) for column in columns)
            raise self.file.error(f"The columns {names} mean the same. Remove or rename one.", self.header.line)
        return min(columns, key=lambda column: self.headings[column].rank, default=None)

    def unit(self, column: int | None, *, angle: bool = False) -> Unit | None:
        unit = self.headings[column].unit if column in self.headings else None
        if unit and unit.is_angle != angle:
            kind = "an angle" if angle else "a length"
            problem = f"A column that should hold {kind} is in {unit.name}s. Correct the header, or convert the values."
            raise self.file.error(problem, self.header and self.header.line)
        return unit

    def number(self, row: Row, column: int | None, what: str) -> float | None:
        """None for an empty cell. Anything else that is not a number is refused."""
        cell = row.cell(column)
        if is_blank(cell):
            return None
        number = parse_number(cell)
        if number is None or abs(number.value) > _LARGEST_VALUE:
            raise self.file.error(f"The {what} {cell[:40]!r} is not a usable number. Correct it.", row.line)
        if number.mark and number.mark not in self._marks:
            if self._marks:
                raise self.file.error(
                    f"{cell!r} has another decimal mark than line {min(self._marks.values())}, so one of them may "
                    "group thousands. Write all numbers with one decimal mark and no grouping.",
                    row.line,
                )
            self._marks[number.mark] = row.line
        return number.value

    def refuse_if_cut_short(self, columns: list[int]) -> None:
        """A last line without a line end is suspect if it stops before, or within, a number that all others have."""
        if len(self.rows) < 3 or self.rows[-1].line != self.file.text.count("\n") + 1:
            return
        *others, last = self.rows
        for column in columns:
            usual = _numbers([row.cell(column) for row in others])
            if column < len(last.cells) - 1 or len(usual) < len(others):
                continue
            number = parse_number(last.cell(column))
            uniform = len({other.decimals for other in usual}) == 1
            if column >= len(last.cells) or (number and uniform and number.decimals < usual[0].decimals):
                problem = "The file seems cut short here. Copy it again; if the line is whole, end it with Enter."
                raise self.file.error(problem, last.line)


def read_table(file: TextFile, vocabulary: Vocabulary, is_header: Callable[[set[str]], bool]) -> Table:
    """`is_header` says whether a row with these roles is the header. A table may have none."""
    lines = file.lines()
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise file.error(f"The line has over {_LONGEST_LINE} characters. Give a table, one record a line.", number)
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t ]*', lines[0][1], re.IGNORECASE):
        separator, lines = declared[1], lines[1:]
    else:
        separator = _find_separator([line for _, line in lines[:_SAMPLE_LINES]], vocabulary, is_header)

    table = Table(file, separator)
    for row, line in _rows(file, lines, separator):
        if not any(row.cells):
            continue
        if not _numbers(row.cells):
            header = Row(row.line, _header_cells(line, separator, vocabulary))
            headings = _headings(header.cells, vocabulary)
            if is_header({heading.role for heading in headings.values()}):
                _take_header(table, header, headings)
                continue
            if _take_units(table, row):
                continue
        if is_data(table, row, line):
            table.rows.append(row)
        else:
            table.remarks.append(row)
    _refuse_surplus_cells(table)
    if table.remarks:
        file.notes.append(f"Lines without data were passed over: {listing(row.line for row in table.remarks)}.")
    return table


def split_cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split() if separator == SPACES else line.split(separator)
    return [" ".join(cell.split()) for cell in cells]


def _rows(file: TextFile, lines: list[tuple[int, str]], separator: str) -> list[tuple[Row, str]]:
    """A quoted cell may run over several lines, but is not allowed to swallow one that could be data."""
    opening = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    joined: list[tuple[int, str]] = []
    unclosed = False
    for number, line in lines:
        if unclosed:
            start, before = joined.pop()
            if len(_numbers(split_cells(line.partition('"')[0], separator))) > 1 or len(before) > _LONGEST_LINE:
                raise file.error("A quotation mark is never closed. Close or remove it.", start)
            number, line = start, f"{before} {line}"
        joined.append((number, line))
        unclosed = line.count('"') % 2 == 1 and opening.search(line) is not None
    if unclosed:
        raise file.error("A quotation mark is never closed; the file may be cut short. Close it.", joined[-1][0])
    return [(Row(number, split_cells(line, separator)), line) for number, line in joined]


def _numbers(cells: list[str]) -> list[Number]:
    return [number for cell in cells if (number := parse_number(cell))]


def _find_separator(lines: list[str], vocabulary: Vocabulary, is_header: Callable[[set[str]], bool]) -> str:
    def merit(separator: str) -> tuple[bool, int]:
        counts = [len(_numbers(split_cells(line, separator))) for line in lines]
        words = (line for line, count in zip(lines, counts, strict=True) if count == 0)
        headers = (_headings(_header_cells(line, separator, vocabulary), vocabulary) for line in words)
        roles = ({heading.role for heading in headings.values()} for headings in headers)
        return (any(counts) or len(lines) == 1) and any(map(is_header, roles)), sum(count >= 2 for count in counts)

    return max(_SEPARATORS, key=merit)


def _header_cells(line: str, separator: str, vocabulary: Vocabulary) -> list[str]:
    line = line.lstrip("#/ ") if _REMARK.match(line) and '"' not in line else line
    return vocabulary.split_on_spaces(line) if separator == SPACES and '"' not in line else split_cells(line, separator)


def _headings(cells: list[str], vocabulary: Vocabulary) -> dict[int, Heading]:
    return {column: heading for column, cell in enumerate(cells) if (heading := vocabulary.read(cell))}


def _take_header(table: Table, header: Row, headings: dict[int, Heading]) -> None:
    if table.rows and headings != table.headings:
        problem = f"This header does not hold for the data from line {table.rows[0].line}. Keep one table in a file."
        raise table.file.error(problem, header.line)
    table.header, table.headings = header, headings


def _take_units(table: Table, row: Row) -> bool:
    """A row of units may stand under the header."""
    units = {column: unit_named(cell) for column, cell in enumerate(row.cells) if not is_blank(cell)}
    if table.header is None or table.rows or not units or not all(units.values()):
        return False
    if table.separator == SPACES and len(set(units.values())) == 1:  # the cells do not line up with the columns
        units = dict.fromkeys(table.headings, next(iter(units.values())))
    for column in units.keys() & table.headings.keys():
        table.headings[column] = table.headings[column]._replace(unit=units[column])
    return True


def is_data(table: Table, row: Row, line: str) -> bool:
    filled = [cell for cell in row.cells if not is_blank(cell)]
    numbers = _numbers(row.cells)
    if _REMARK.match(line) and (not re.match(r'\s*"?#\w', line) or len(numbers) < 2):
        return False  # but "#12" with coordinates is a name
    if table.rows and filled and _TOTAL.fullmatch(filled[0]):
        return False
    if len(filled) == 1:  # a record written with another separator must not pass for a remark
        return any(_has_coordinates(split_cells(filled[0], separator)) for separator in _SEPARATORS)
    if _has_coordinates(row.cells):
        return True
    if table.header is None and not table.rows:
        return len(filled) >= 3 and any(number.mark for number in _numbers(row.cells[1:3]))
    if table.separator == SPACES:
        spoilt = set(map(str.lower, row.cells[1:3])) & {"nan", "inf", "-inf"}
        return bool(spoilt or (_numbers(row.cells[1:3]) and (len(filled) >= 3 or table.header is not None)))
    return len(filled) >= 3 or bool(_numbers(row.cells[1:]))


def _has_coordinates(cells: list[str]) -> bool:
    """Two numbers with decimals, or a number in both the second and the third place."""
    return sum(bool(number.mark) for number in _numbers(cells)) >= 2 or len(_numbers(cells[1:3])) == 2


def _refuse_surplus_cells(table: Table) -> None:
    """More numbers than headings mean that the columns have slipped, as with decimal commas between commas."""
    if table.header is None:
        return
    width = len(table.header.cells)
    for row in table.rows:
        surplus = [cell for cell in row.cells[width:] if cell]
        last_is_text = parse_number(row.cell(width - 1)) is None and bool(row.cell(width - 1))
        has_decimals = any(number.mark for number in _numbers(row.cells))
        if surplus and not (last_is_text and (has_decimals or table.separator == SPACES)):
            raise table.file.error(
                f"The line has {len(row.cells)} values but the header has {width} names. Name every column, and put "
                "semicolons between numbers that have decimal commas.",
                row.line,
            )
        if surplus:
            row.cells[width - 1 :] = [table.separator.join(row.cells[width - 1 :])]
