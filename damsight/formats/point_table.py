"""Points from CSV and TXT: which column is which, with a header or without."""

import contextlib
import re
from itertools import pairwise
from typing import NamedTuple

from damsight.formats import axes
from damsight.formats.dialect import SPACES, Row
from damsight.formats.headings import Vocabulary
from damsight.formats.numbers import is_blank, numbers_in, parse_number
from damsight.formats.survey_point import HOLE, Order, PointFile, SurveyPoint, plan_unit
from damsight.formats.table import MISSING_BETWEEN_SPACES, SPLIT_DECIMALS, Table, read_table
from damsight.formats.text import TextFile, listing
from damsight.formats.units import METRE, Unit
from geometry.errors import DamsightError
from station.reflectors import reflector_named

_VOCABULARY = Vocabulary(axes.ENGLISH, axes.GERMAN, axes.is_header)
_LEICA_LISTING = re.compile(r"^[^\w\n]*SETUP\b.*\n\s*\W?IH\b", re.MULTILINE)
_LIKE_A_HEIGHT = re.compile(r"[+\u2212-]?[.,]?[0-9]|-*$|nan$|-?inf$", re.IGNORECASE)
_SPLIT_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2} [0-9]{3}([.,][0-9]+)?")
_MOST_DECIMALS_OF_A_NAME = 2  # as in 12.01
_LARGEST_PRISM_CONSTANT_M = 0.1
_HIGHEST_GROUND_M = 9000
_WIDEST_SITE_DEGREES = 0.1


class _Columns(NamedTuple):
    id: int | None
    east: int
    north: int
    height: int | None
    code: int | None
    target_height: int | None = None
    prism: int | None = None
    prism_constant: int | None = None


def read_point_table(file: TextFile, order: Order | None, chosen_unit: Unit | None, *, outline: bool) -> PointFile:
    """For an outline, three values are coordinates without a name, and a ring column comes back as the code."""
    table = read_table(file, _VOCABULARY)
    if not table.rows:
        holds = "a header" if table.header else f"text, beginning {file.text.strip()[:60].splitlines()[0]!r}"
        raise file.error(f"The file holds no coordinates, only {holds}. Give one line for each point.")
    columns = _named_columns(table, order, outline) if table.header else _unnamed_columns(table, order, outline)
    numeric = (columns.east, columns.north, columns.height, columns.target_height)
    if table.header is None or table.separator == SPACES:
        _refuse_slipped(table, columns)
    table.check_numbers(_given(*numeric), _given(columns.id, columns.code if outline else None))

    unit = plan_unit(file, table.unit(columns.east) or table.unit(columns.north), chosen_unit)
    if columns.id is None and not outline:
        file.note("The file has no column of names; the points are numbered from 1.")
    sizes = [(table.unit(column) or unit or METRE).size for column in numeric]

    ring_codes = _ring_codes(table) if outline else {}
    points = []
    for count, row in enumerate(table.rows, 1):
        east, north, height, target_height = (
            value if (value := table.number(row, column, what)) is None else value * size
            for column, what, size in zip(numeric, ("East", "North", "height", "target height"), sizes, strict=True)
        )
        table.check_pole(row, columns.target_height, "target height", target_height)
        name = row.cell(columns.id) or (str(count) if columns.id is None or outline else "")
        if east is None or north is None or not name:
            problem = "The line lacks a name, East or North, or has another separator. Complete or remove it."
            raise file.error(problem, row.line)
        code = row.cell(columns.code) if table.header or columns.code is None else " ".join(row.cells[columns.code :])
        code = ring_codes.get(code, code)
        points.append(SurveyPoint(name, east, north, height, code.strip(), target_height, _prism(table, row, columns)))
    _doubt_values(file, points)
    return PointFile(tuple(points), "table", unit.name if unit else None, tuple(file.notes), file.path)


def _prism(table: Table, row: Row, columns: _Columns) -> str | None:
    """No prism has a constant over 0.1 m, or under 0.1 mm, so its size tells its unit."""
    written = None if is_blank(row.cell(columns.prism)) else row.cell(columns.prism)
    if (constant := table.number(row, columns.prism_constant, "prism constant")) is None:
        return written
    mm = constant if abs(constant) > _LARGEST_PRISM_CONSTANT_M else 1000 * constant
    with contextlib.suppress(DamsightError):  # another maker's name says nothing, and its constant all
        if abs(1000 * (named := reflector_named(written)).constant - mm) < 0.1:
            return written
        table.file.note(
            f"Line {row.line}: {named.name} has a Leica constant of {1000 * named.constant:+g} mm, not {mm:+g}. "
            "The constant is used, as that of a glass prism. If the type is right, empty the constant."
        )
    return f"{mm:+g}mm"


def _given(*columns: int | None) -> list[int]:
    return [column for column in columns if column is not None]


def _refuse_slipped(table: Table, columns: _Columns) -> None:
    """A whole number before three decimals is a code or the end of a name, which has pushed the coordinates on."""
    first = min(_given(columns.east, columns.north, columns.height))
    if first + 3 in table.headings and first + 3 != columns.code:
        return

    def decimals(row: Row) -> list[bool]:
        return [bool(number.mark) for number in numbers_in(row.cells[first : first + 4])]

    if any(decimals(row) == [True] * 4 for row in table.rows):  # so the fourth is a column of its own
        return
    for row in table.rows:
        if decimals(row) == [False, True, True, True]:
            raise table.file.error(
                f"{row.cell(first)} stands where a coordinate should, and three more follow. If it is part of a name, "
                "put that in quotation marks; otherwise name every column in a header, and use semicolons.",
                row.line,
            )


def _doubt_values(file: TextFile, points: list[SurveyPoint]) -> None:
    """Notes what can hardly be metres on a site."""
    if high := [point.id for point in points if abs(point.height or 0) > _HIGHEST_GROUND_M]:
        file.note(f"No ground has the heights of {listing(high)}. Check the columns and the unit.")
    easts, norths = [point.east for point in points], [point.north for point in points]
    span = max(max(easts) - min(easts), max(norths) - min(norths))
    if 0 < span < _WIDEST_SITE_DEGREES and max(map(abs, easts + norths)) <= 180:
        file.note("The values look like latitude and longitude, and were read as lengths. Export them in a grid.")


def _ring_codes(table: Table) -> dict[str, str]:
    """Whatever a ring column calls its rings, all but the outer one get the code of a hole."""
    column = table.column("ring")
    if column is None:
        return {}
    labels = dict.fromkeys(row.cell(column) for row in table.rows)
    unmarked = [label for label in labels if not HOLE.match(label)]
    outer = {label for label in unmarked if re.match("outer|aussen|$", label.casefold())} or set(unmarked[:1])
    return {label: "outer" if label in outer else f"hole {label}" for label in unmarked}


def _named_columns(table: Table, order: Order | None, outline: bool) -> _Columns:
    east, north, named = axes.plan_columns(table)
    name, ring = table.column("id", unique=False), table.column("ring")
    if not named:
        east, north = _x_and_y(table, east, north, order)
        if name is None:  # beside X and Y, an N is a number
            name = next((column for column, heading in table.headings.items() if heading.spelling == "n"), None)
    elif order and (order == "PENZD") != (east < north):
        table.file.note(f"The header names East and North, so --order {order} was not applied.")

    code = ring if outline and ring is not None else table.column("code", unique=False)
    if name is None and 0 not in table.headings and any(row.cell(0) for row in table.rows):
        name = 0
    of_target = (table.column(role) for role in ("target_height", "prism", "prism_constant"))
    columns = _Columns(name, east, north, table.column("height"), code, *of_target)
    table.note_unused((*columns, ring))
    if columns.height is None:
        table.file.note("No column is named Height, so the points have none.")
    if table.separator == SPACES:
        _refuse_gaps(table, columns)
    return columns


def _refuse_gaps(table: Table, columns: _Columns) -> None:
    """Between spaces an empty cell leaves no trace, and the values after it slip into the wrong columns."""
    numeric = {i for row in table.rows for i, cell in enumerate(row.cells) if parse_number(cell)} & {*table.headings}
    for row in table.rows:
        # A line that ends with North lacks only its height, unless that has slipped into North's place.
        lacks_only_height = len(row.cells) - 1 in (columns.east, columns.north) and _is_in_place(table, row.cells)
        if len(row.cells) in numeric and not lacks_only_height:
            raise table.file.error(MISSING_BETWEEN_SPACES, row.line)


def _is_in_place(table: Table, cells: list[str]) -> bool:
    """Whether the last cell is more like the values above it than like those of the next column."""
    column, last = len(cells) - 1, parse_number(cells[-1])
    full = next((row for row in table.rows if len(numbers_in(row.cells[column : column + 2])) == 2), None)
    if last is None or full is None:
        return True
    here, after = numbers_in(full.cells[column : column + 2])
    return abs(last.value - here.value) <= abs(last.value - after.value)


def _x_and_y(table: Table, x: int, y: int, order: Order | None) -> tuple[int, int]:
    if order:
        x_is_east, reason = (order == "PENZD") == (x < y), "as --order asks"
    elif (east := axes.east_by_size(table, x, y)) is not None:
        x_is_east, reason = east == x, "judging by the size of the values"
    elif axes.is_german(table):
        x_is_east, reason = False, "as is usual with German headings"
    else:
        x_is_east, reason = True, "as in CAD and GIS"
    other = "PNEZD" if x_is_east == (x < y) else "PENZD"
    meaning = "X is East and Y is North" if x_is_east else "X is North and Y is East"
    table.file.note(f"Assumed that {meaning}, {reason}. If not, give --order {other}.")
    return (x, y) if x_is_east else (y, x)


def _unnamed_columns(table: Table, order: Order | None, outline: bool) -> _Columns:
    if order is None:
        axes.refuse_unknown_header(table, "name them id, east, north and height, or give --order", any_words=True)
    first = 1 if _has_names(table, outline) else 0
    _refuse_split_numbers(table, first)
    if order:
        east_first, reason = order == "PENZD", "as --order asks"
    elif (east := axes.east_by_size(table, first, first + 1)) is not None:
        east_first, reason = east == first, "judging by the size of the values"
    elif _LEICA_LISTING.search(table.file.text):
        east_first, reason = True, "as in Leica's listings with SETUP and IH lines"
    else:
        east_first, reason = False, "by default"
    table.file.note(
        f"There is no header; assumed {'East before North (PENZD)' if east_first else 'North before East (PNEZD)'}, "
        f"{reason}. If not, give --order {'PNEZD' if east_first else 'PENZD'}."
    )
    third = first + 2
    has_heights = any(len(row.cells) > third and _LIKE_A_HEIGHT.match(row.cells[third]) for row in table.rows)
    east, north = (first, first + 1) if east_first else (first + 1, first)
    return _Columns(0 if first else None, east, north, third if has_heights else None, third + has_heights)


def _has_names(table: Table, outline: bool) -> bool:
    leading = [parse_number(row.cell(0)) for row in table.rows]
    if all(leading) and not any(parse_number(row.cell(3)) for row in table.rows):
        return not outline and not any(number and number.mark for number in leading)
    if all(number and number.decimals > _MOST_DECIMALS_OF_A_NAME for number in leading):
        problem = "The first column holds decimals, not names. Add a header, such as east,north,height."
        raise table.file.error(problem, table.rows[0].line)
    if all(leading) and any(number and number.mark for number in leading):
        table.file.note("The first column was taken for names, although it holds decimals. If not, add a header.")
    return True


def _refuse_split_numbers(table: Table, first: int) -> None:
    """Without a header, only the look of the numbers shows that a separator has cut them in two."""
    for row in table.rows:
        numbers = numbers_in(row.cells[1:5])
        if table.separator == "," and len(numbers) == 4 and not any(number.mark for number in numbers):
            raise table.file.error(SPLIT_DECIMALS, row.line)
        pairs = map(" ".join, pairwise(row.cells[first : first + 4]))
        has_surplus = len(numbers_in(row.cells[first : first + 4])) == 4
        if table.separator == SPACES and has_surplus and any(map(_SPLIT_THOUSANDS.fullmatch, pairs)):
            problem = "Spaces seem both to separate values and to group thousands. Use semicolons, or a header."
            raise table.file.error(problem, row.line)
