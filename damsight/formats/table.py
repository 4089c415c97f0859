"""From lines to a table: finds the header, and tells data from titles and remarks. Every table is read here.

The rule throughout is that a line which might be data is read or refused. Only the rest is passed over, with a note.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from damsight.formats.cuts import check_open_line, may_be_cut
from damsight.formats.dialect import (
    REMARK,
    SAMPLE_LINES,
    SEPARATORS,
    SPACES,
    Dialect,
    Row,
    declared_separator,
    find_dialect,
    joined_lines,
    split_cells,
)
from damsight.formats.headings import Heading, Vocabulary, unit_named
from damsight.formats.numbers import LARGEST, could_be_thousands, is_blank, looks_rounded, numbers_in, parse_number
from damsight.formats.text import Line, TextFile, listing
from damsight.formats.units import Unit

MISSING_BETWEEN_SPACES = "A value is missing, and spaces do not show which. Write - in its place, or use semicolons."
SPLIT_DECIMALS = "Commas seem to be both separator and decimal mark. Use semicolons between values, or a header."
_TOTAL = re.compile(r"((grand |sub)?totals?|summe|gesamt|average|mean|mittelwert):?", re.IGNORECASE)
# `Coordinates in mm` counts only at the start, since `Accuracy of the coordinates in mm` is not about them.
_STATED_UNIT = re.compile(
    r"(?:(?:\bunits?|einheit(?:en)?)\b[\s:=]+"
    r"|^\W*(?:alle? )?(?:coordinates|dimensions|values|angles|koordinaten|ma(?:ß|ss)e|angaben|werte|winkel)"
    r"(?: (?:are |sind )?in | ?[(\[]))([^\W\d][\w. ]*)",
    re.IGNORECASE,
)
_NUMBER_WITH_UNIT = re.compile(r"[0-9][.,][0-9]+ ?(?:[mc]?m|ft|gon)\b")
_TALLEST_POLE_M = 20
_LETTERS, _COMPASS = ("x", "y"), ("east", "north")


@dataclass
class Table:
    file: TextFile
    dialect: Dialect
    vocabulary: Vocabulary
    header: Row | None = None
    headings: dict[int, Heading] = field(default_factory=dict)  # by column; those that are understood
    rows: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    mark: str = ""  # the decimal mark, once a number has shown it
    _mark_line: int = 0

    @property
    def separator(self) -> str:
        return self.dialect.separator

    def column(self, role: str, *, unique: bool = True) -> int | None:
        columns = [column for column, heading in self.headings.items() if heading.role == role]
        if unique and self.header and len(columns) > 1:
            names = " and ".join(repr(self.header.cells[column]) for column in columns)
            raise self.file.error(f"The columns {names} mean the same. Remove or rename one.", self.header.line)
        return min(columns, key=lambda column: self.headings[column].rank, default=None)

    def unit(self, column: int | None, *, angle: bool = False) -> Unit | None:
        """That of the column's heading, or else of a title."""
        if self.header is None or column not in self.headings:
            return self._unit_in_title(angle)
        heading, line = self.headings[column], self.header.line
        if heading.unknown and angle:
            raise self.file.error(f"The unit {heading.unknown} is unknown. Give angles in gon or deg.", line)
        if heading.unknown:
            self.file.note(f"{heading.unknown} in the header is no known unit, and was passed over.")
        if heading.unit and heading.unit.is_angle != angle:
            kind = "an angle" if angle else "a length"
            problem = f"The column {self.header.cells[column]!r} should hold {kind}. Correct its name or its unit."
            raise self.file.error(problem, line)
        return heading.unit or self._unit_in_title(angle)

    def number(self, row: Row, column: int | None, what: str) -> float | None:
        """None for an empty cell. Anything else that is not a number is refused."""
        cell = row.cell(column)
        if is_blank(cell):
            return None
        number = parse_number(cell)
        if number is None or abs(number.value) > LARGEST:
            raise self.file.error(f"The {what} {cell[:40]!r} is not a usable number. Correct it.", row.line)
        if number.implied_mark and self.hold_to(number.implied_mark, row.line) != number.implied_mark:
            raise self.file.error(
                f"{cell!r} has another decimal mark than line {self._mark_line}, so one of them may "
                "group thousands. Write all numbers with one decimal mark and no grouping.",
                row.line,
            )
        return number.value

    def check_pole(self, row: Row, column: int | None, what: str, metres: float | None) -> None:
        """Refuses a height of an instrument or a prism that must be in a smaller unit. No residual would show it."""
        if metres and abs(metres) > _TALLEST_POLE_M and column is not None and not self.headings[column].unit:
            problem = f"The {what} {row.cell(column)} is over {_TALLEST_POLE_M} m. Correct it"
            raise self.file.error(f"{problem}, or put its unit in the heading, such as [mm] or [m].", row.line)

    def hold_to(self, mark: str, line: int) -> str:
        """The file's decimal mark, which is the first that was met."""
        if not self.mark:
            self.mark, self._mark_line = mark, line
        return self.mark

    def doubt_decimals(self, columns: Collection[int]) -> None:
        """Notes digits that a spreadsheet has dropped, and decimals that could all be groups of thousands."""
        cells = (row.cell(column) for row in self.rows[:SAMPLE_LINES] for column in columns)
        marked = [cell for cell in cells if "." in cell or "," in cell]
        if rounded := next(filter(looks_rounded, marked), None):
            self.file.note(f"Numbers such as {rounded} may have lost digits. If so, save them with fixed decimals.")
        usual = "," if self.separator == ";" else "."
        if marked and usual not in marked[0] and all(map(could_be_thousands, marked)):
            self.file.note(f"Numbers such as {marked[0]} were read as decimals. If that groups thousands, remove it.")

    def check_numbers(self, numeric: Collection[int], worded: Collection[int]) -> None:
        """Refuses or notes what makes these columns doubtful. The `worded` hold names that must be whole too."""
        self._check_end(numeric, worded)
        self._doubt_widths(numeric)
        self.doubt_decimals(numeric)

    def note_unused(self, used: Collection[int | None]) -> None:
        cells = enumerate(self.header.cells if self.header else ())
        if unused := [cell for column, cell in cells if cell and column not in used]:
            self.file.note(f"Columns not used: {listing(unused)}.")

    def take_header(self, row: Row, line: str) -> bool:
        """Whether the line is the header, a repeat of it, or its second line. Another header is refused."""
        if numbers_in(row.cells):
            return False
        if self._take_second_line(row):
            return True
        header = Row(row.line, self.dialect.header_cells(line, self.vocabulary))
        headings = self.vocabulary.header(header.cells)
        if not headings:
            return False
        if self.header and self.rows and _names(header) == _names(self.header):
            return True
        if records := [above for above in self.rows if self.header or _is_like_a_record(above)]:
            problem = f"This header does not hold for the data from line {records[0].line}. Keep one table in a file."
            raise self.file.error(problem, header.line)
        self.remarks, self.rows = sorted(self.remarks + self.rows), []  # titles with a few numbers in them
        self.header, self.headings = header, headings
        return True

    def is_data(self, row: Row, line: str) -> bool:
        filled = [cell for cell in row.cells if not is_blank(cell)]
        if REMARK.match(line) and (not re.match(r'\s*"?#\w', line) or len(numbers_in(row.cells)) < 2):
            return False  # but "#12" with coordinates is a name
        if self.rows and filled and _TOTAL.fullmatch(filled[0]):
            return False
        if len(filled) == 1:  # a record written with another separator must not pass for a remark
            return any(_has_coordinates(split_cells(filled[0], separator)) for separator in SEPARATORS)
        if _has_coordinates(row.cells):
            return True
        if self.header is None and not self.rows:
            return len(filled) >= 3 and any(number.mark for number in numbers_in(row.cells[1:3]))
        if self.separator == SPACES:
            spoilt = set(map(str.lower, row.cells[1:3])) & {"nan", "inf", "-inf"}
            return bool(spoilt or (numbers_in(row.cells[1:3]) and (len(filled) >= 3 or self.header is not None)))
        return len(filled) >= 3 or bool(numbers_in(row.cells[1:]))

    def _check_end(self, numeric: Collection[int], worded: Collection[int]) -> None:
        """Refuses or notes a last line that may be cut short in or before one of these columns."""
        *others, last = self.rows
        if self.file.open_line == last.line:
            self.file.notes.extend(check_open_line(self.file.path, last, others[-SAMPLE_LINES:], numeric, worded))
        elif self.remarks and self.file.open_line == self.remarks[-1].line:
            self.file.note(may_be_cut(self.remarks[-1].line))

    def _doubt_widths(self, numeric: Collection[int]) -> None:
        """Notes the lines in which a lost or stray separator may have shifted these columns."""
        width, last = self.dialect.width, max(numeric)
        is_spaced_to_the_end = self.separator == SPACES and any(len(row.cells) == last + 1 for row in self.rows)
        odd = [
            row.line
            for row in self.rows
            if len(row.cells) <= min(last, width - 1) or (is_spaced_to_the_end and parse_number(row.cell(last + 1)))
        ]
        if odd:
            self.file.note(f"Check the lines with fewer or more values than the others: {listing(odd)}.")

    def _take_second_line(self, row: Row) -> bool:
        """Units under the headings, or what their X and Y stand for."""
        if self.header is None or self.rows:
            return False
        cells = {column: cell for column, cell in enumerate(row.cells) if not is_blank(cell.strip("[]()"))}
        units = {column: unit for column, cell in cells.items() if (unit := unit_named(cell))}
        worded = {column: self._explained(column, cell) for column, cell in cells.items() if column not in units}
        explained = {column: heading for column, heading in worded.items() if heading}
        if explained != worded or not (units or len(explained) > 1):
            return False
        if self.separator == SPACES and len(row.cells) != len(self.header.cells):
            if explained:
                return False
            if len(set(units.values())) > 1:
                raise self.file.error(MISSING_BETWEEN_SPACES, row.line)
            units = dict.fromkeys(self.headings, next(iter(units.values())))
        self.headings |= explained
        for column in units.keys() & self.headings.keys():
            self.headings[column] = self.headings[column]._replace(unit=units[column], unknown="")
        return True

    def _explained(self, column: int, cell: str) -> Heading | None:
        """A heading together with the word under it, unless they disagree."""
        upper, lower = self.headings.get(column), self.vocabulary.read(cell) or self.vocabulary.read(cell.strip("[]()"))
        if upper is None or lower is None:
            return None
        if upper.role in _LETTERS and lower.role in _COMPASS:
            return lower._replace(unit=lower.unit or upper.unit)
        if upper.role == lower.role or (upper.role in _COMPASS and lower.role in _LETTERS):
            return upper._replace(unit=lower.unit or upper.unit, german=upper.german or lower.german)
        return None

    def _unit_in_title(self, angle: bool) -> Unit | None:
        for row in self.remarks[:SAMPLE_LINES]:
            for name in _STATED_UNIT.findall(" ".join(row.cells)):
                if (unit := unit_named(name)) and unit.is_angle == angle:
                    self.file.note(f"Line {row.line} gives the {unit.name} as the unit where a heading has none.")
                    return unit
        return None


def read_table(file: TextFile, vocabulary: Vocabulary) -> Table:
    """A table may have no header."""
    table = table_of(file, file.lines(), vocabulary)
    file.notes.extend(passed_over(row.line for row in table.remarks))
    return table


def table_of(file: TextFile, lines: Sequence[Line], vocabulary: Vocabulary) -> Table:
    """Of these lines, which may be only the first of a long file."""
    table = Table(file, find_dialect(lines, vocabulary), vocabulary)
    for number, line in joined_lines(file, lines[1:] if declared_separator(lines[0][1]) else lines, table.separator):
        row = Row(number, split_cells(line, table.separator))
        if any(row.cells) and not table.take_header(row, line):
            (table.rows if table.is_data(row, line) else table.remarks).append(row)
        if len(table.remarks) > SAMPLE_LINES and not table.rows:  # a long text of another kind
            break
    _refuse_units_in_cells(table)
    _refuse_shifted_header(table)
    _refuse_split_headings(table)
    _refuse_surplus_cells(table)
    return table


def passed_over(lines: Iterable[int]) -> list[str]:
    """The note on lines without data, if there are any."""
    numbers = listing(lines)
    return [f"Lines without data were passed over: {numbers}."] if numbers else []


def _names(header: Row) -> str:
    return "\t".join(header.cells).rstrip().casefold()


def _has_coordinates(cells: list[str]) -> bool:
    """Two numbers with decimals, or a number in both the second and the third place."""
    return len(numbers_in(cells[1:3])) == 2 or sum(bool(number.mark) for number in numbers_in(cells)) >= 2


def _is_like_a_record(row: Row) -> bool:
    """Three numbers, or two side by side of which one has decimals."""
    pairs = pairwise(map(parse_number, row.cells))
    return len(numbers_in(row.cells)) >= 3 or any(one and other and (one.mark or other.mark) for one, other in pairs)


def _refuse_units_in_cells(table: Table) -> None:
    """A spreadsheet saves a cell as it shows it, and such lines would all pass for text."""
    for row in () if table.rows else table.remarks:
        if len(_NUMBER_WITH_UNIT.findall(table.separator.join(row.cells))) > 1:
            problem = "The numbers have their unit written after them. Remove it, and put it in the heading."
            raise table.file.error(problem, row.line)


def _refuse_shifted_header(table: Table) -> None:
    """A stray separator leaves values without a name, and the last name without values."""
    if table.header is None or not table.rows:
        return
    last = max(column for column, cell in enumerate(table.header.cells) if cell)
    gaps = [column for column in range(last) if not table.header.cells[column]]
    if any(table.rows[0].cell(column) for column in gaps) and all(len(row.cells) <= last for row in table.rows):
        problem = "The header has a separator too many, so its names are not over their columns. Remove it."
        raise table.file.error(problem, table.header.line)


def _refuse_split_headings(table: Table) -> None:
    """Between spaces, an unknown heading of two words puts each later one over the next column."""
    if table.header is None or table.separator != SPACES or not table.rows:
        return
    cells, roles = table.header.cells, [heading.role for heading in table.headings.values()]
    if any(len(row.cells) >= len(cells) for row in table.rows):
        return
    last = max(column for column, heading in table.headings.items() if heading.role != "code")
    first = 0 if "id" in roles else 1  # or else the first column holds the names, whatever it is called
    has_stray_half = len(set(roles)) < len(roles) < len(cells)  # such as the first of `Point Role`
    if has_stray_half or any(column not in table.headings for column in range(first, last)):
        problem = "The header has more words than the lines have values. Put each heading in quotation marks"
        raise table.file.error(f"{problem}, and write - for an empty cell.", table.header.line)


def _refuse_surplus_cells(table: Table) -> None:
    """More numbers than headings mean that the columns have slipped, as with decimal commas between commas."""
    if table.header is None:
        return
    width = len(table.header.cells)
    while table.separator == "," and not table.header.cells[width - 1]:  # a trailing separator names no column
        width -= 1
    for row in table.rows:
        if not any(row.cells[width:]):
            continue
        last_is_text = parse_number(row.cell(width - 1)) is None and bool(row.cell(width - 1))
        has_decimals = any(number.mark for number in numbers_in(row.cells))
        if has_decimals and not any(row.cells[len(table.header.cells) :]):
            continue
        if not (last_is_text and (has_decimals or table.separator == SPACES)):
            problem = f"The line has {len(row.cells)} values but the header only {width}. Name every column, and put"
            if table.separator == SPACES:
                raise table.file.error(f"{problem} names that hold a space in quotation marks.", row.line)
            raise table.file.error(f"{problem} semicolons between numbers that have decimal commas.", row.line)
        row.cells[width - 1 :] = [table.separator.join(row.cells[width - 1 :])]
