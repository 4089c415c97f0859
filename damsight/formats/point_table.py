"""Points from CSV and TXT: which column is which, with a header or without."""

import re
from statistics import median
from typing import NamedTuple

from damsight.formats.headings import Vocabulary, unit_named
from damsight.formats.numbers import is_blank, parse_number
from damsight.formats.survey_point import Order, PointFile, SurveyPoint
from damsight.formats.table import SPACES, Row, Table, read_table
from damsight.formats.text import TextFile, listing
from damsight.formats.units import METRE, Unit

_GERMAN_NAMES = "punktnummer punktnr punktname punktid punkt pktnr pkt pnr nummer nr bezeichnung"
_GERMAN_HEIGHTS = "hoehe hohe hhe orthhoehe orthometrischehoehe kote"  # hhe: the umlaut was lost with its code page
SPELLINGS = {
    "id": "id pointid pointname pointnumber pointno pointnr ptid ptname ptno point pt pnt pid name "
    f"{_GERMAN_NAMES} number no p station target",
    "east": "east easting eastings e gride grideast grideasting localeast localeasting eastingx xeast xeasting "
    "rechtswert rechts rw r ost ostwert o yrechts rechtswerty",
    "north": "north northing northings n gridn gridnorth gridnorthing localnorth localnorthing northingy ynorth "
    "ynorthing hochwert hoch hw nord nordwert xhoch hochwertx",
    "height": "height elevation elev el ele z h ht hgt level rl altitude alt orthoheight orthometricheight "
    f"zcoord zcoordinate zkoordinate zwert elevationz heightz {_GERMAN_HEIGHTS}",
    "x": "x xcoord xcoordinate xkoordinate xwert",
    "y": "y ycoord ycoordinate ykoordinate ywert",
    "code": "code pointcode featurecode punktcode description desc d rawdescription punktart art beschreibung",
    "target_height": "targetheight prismheight reflectorheight th hr zielhoehe zielhohe zielhhe reflektorhoehe "
    "reflektorhohe reflektorhhe prismenhoehe prismenhohe prismenhhe tafelhoehe",
    "ring": "ring",
}
_VOCABULARY = Vocabulary(SPELLINGS)
# (east, north) ranges that are implausible the other way round: UTM and its like, with a zone prefix, Gauss-Krueger.
_GRIDS = (((-9e5, 9e5), (4e6, 1e7)), ((2.8e7, 3.9e7), (4e6, 1e7)), ((3.3e6, 4.7e6), (5.2e6, 6.2e6)))
_LEICA_LISTING = re.compile(r"^\W*SETUP\b.*\n\s*\W?IH\b", re.MULTILINE)
_LIKE_A_HEIGHT = re.compile(r"[+\u2212-]?[.,]?[0-9]|-*$|nan$|-?inf$", re.IGNORECASE)
_STATED_UNIT = re.compile(r"\b(?:units?|einheit(?:en)?)\b[\s:=]+([^\W\d][\w. ]*)", re.IGNORECASE)


class _Columns(NamedTuple):
    id: int | None
    east: int
    north: int
    height: int | None
    code: int | None
    target_height: int | None = None


def read_point_table(file: TextFile, order: Order | None, *, outline: bool = False) -> PointFile:
    """For an outline, three values are coordinates without a name, and a ring column comes back as the code."""
    table = read_table(file, _VOCABULARY, _is_header)
    if not table.rows:
        holds = "a header" if table.header else f"text, beginning {file.text.strip().splitlines()[0][:60]!r}"
        raise file.error(f"The file holds no coordinates, only {holds}. Give one line for each point.")
    if table.header:
        columns = _named_columns(table, table.header, order, outline)
    else:
        columns = _unnamed_columns(table, order, outline)
    numeric = (columns.east, columns.north, columns.height, columns.target_height)
    table.refuse_if_cut_short([column for column in numeric if column is not None])

    unit = table.unit(columns.east) or table.unit(columns.north) or unit_in_title(table)
    if unit is None:
        file.notes.append("The file states no unit; the values are taken as written, as metres.")
    if columns.id is None and not outline:
        file.notes.append("The file has no column of names; the points are numbered from 1.")
    sizes = [(table.unit(column) or unit or METRE).size for column in numeric]

    ring_codes = _ring_codes(table) if outline else {}
    points = []
    for count, row in enumerate(table.rows, 1):
        east, north, height, target_height = (
            value if (value := table.number(row, column, what)) is None else value * size
            for column, what, size in zip(numeric, ("East", "North", "height", "target height"), sizes, strict=True)
        )
        name = row.cell(columns.id) or (str(count) if columns.id is None or outline else "")
        if east is None or north is None or not name:
            problem = "The line lacks a name, East or North, or has another separator. Complete or remove it."
            raise file.error(problem, row.line)
        code = row.cell(columns.code) if table.header or columns.code is None else " ".join(row.cells[columns.code :])
        code = ring_codes.get(code, code)
        points.append(SurveyPoint(name, east, north, height, code.strip(), target_height))
    return PointFile(tuple(points), "table", unit.name if unit else None, tuple(file.notes), file.path)


def _ring_codes(table: Table) -> dict[str, str]:
    """Whatever a ring column calls its rings, all but the outer one get the code of a hole."""
    column = table.column("ring")
    if column is None:
        return {}
    labels = dict.fromkeys(row.cell(column) for row in table.rows)
    unmarked = [label for label in labels if not label.casefold().startswith("hole")]
    outer = [label for label in unmarked if re.match("outer|aussen|$", label.casefold())] or unmarked[:1]
    return {label: "outer" if label in outer else f"hole {label}" for label in unmarked}


def _is_header(roles: set[str]) -> bool:
    # In the last, an H that was taken for a height may yet prove to be a Hochwert.
    return roles >= {"east", "north"} or roles >= {"x", "y"} or roles >= {"id", "east", "height"}


def _named_columns(table: Table, header: Row, order: Order | None, outline: bool) -> _Columns:
    notes = table.file.notes
    spelled = {heading.spelling: column for column, heading in table.headings.items()}
    if "h" in spelled and table.column("north") is None and spelled.keys() & {"r", "rechts", "rechtswert"}:
        table.headings[spelled["h"]] = table.headings[spelled["h"]]._replace(role="north")  # Rechts and Hoch
    east, north, name = table.column("east"), table.column("north"), table.column("id", unique=False)
    if east is None or north is None:
        x, y = table.column("x"), table.column("y")
        if x is None or y is None:
            raise table.file.error("The header has no column for North. Name it North or Hochwert.", header.line)
        east, north = _x_and_y(table, x, y, order)
        name = spelled.get("n") if name is None else name
    elif order and (order == "PENZD") != (east < north):
        notes.append(f"The header names East and North, so --order {order} was not applied.")

    code = table.column("ring") if outline else None
    code = table.column("code", unique=False) if code is None else code
    if name is None and 0 not in table.headings:
        name = 0
    columns = _Columns(name, east, north, table.column("height"), code, table.column("target_height"))
    unused = [cell for i, cell in enumerate(header.cells) if cell and i not in columns and i != table.column("ring")]
    if unused:
        notes.append(f"Columns not used: {listing(unused)}.")
    if columns.height is None:
        notes.append("No column is named Height, so the points have none.")
    if table.separator == SPACES:
        _refuse_gaps(table, columns)
    return columns


def _refuse_gaps(table: Table, columns: _Columns) -> None:
    """Between spaces an empty cell leaves no trace, and the values after it slip into the wrong columns."""
    numeric = {i for row in table.rows for i, cell in enumerate(row.cells) if parse_number(cell)} & {*table.headings}
    for row in table.rows:
        if len(row.cells) in numeric and len(row.cells) - 1 not in (columns.east, columns.north):
            problem = "A value is missing, and spaces do not show which. Write - in its place, or use semicolons."
            raise table.file.error(problem, row.line)


def _x_and_y(table: Table, x: int, y: int, order: Order | None) -> tuple[int, int]:
    """X is East in CAD and GIS, and North in the surveying of German-speaking countries."""
    german = {heading.spelling for heading in table.headings.values()} & {*f"{_GERMAN_NAMES} {_GERMAN_HEIGHTS}".split()}
    if order:
        x_is_east, reason = (order == "PENZD") == (x < y), "as --order asks"
    elif _fits_a_grid(table, x, y) or _fits_a_grid(table, y, x):
        x_is_east, reason = _fits_a_grid(table, x, y), "judging by the size of the values"
    else:
        x_is_east, reason = not german, "as is usual with German headings" if german else "as in CAD and GIS"
    other = "PNEZD" if x_is_east == (x < y) else "PENZD"
    meaning = "X is East and Y is North" if x_is_east else "X is North and Y is East"
    table.file.notes.append(f"Assumed that {meaning}, {reason}. If not, give --order {other}.")
    return (x, y) if x_is_east else (y, x)


def _unnamed_columns(table: Table, order: Order | None, outline: bool) -> _Columns:
    if order is None:
        _refuse_unknown_header(table)
    if table.separator == ",":
        _refuse_split_decimals(table)
    first = 1 if _has_names(table, outline) else 0
    if order:
        east_first, reason = order == "PENZD", "as --order asks"
    elif _fits_a_grid(table, first, first + 1) or _fits_a_grid(table, first + 1, first):
        east_first, reason = _fits_a_grid(table, first, first + 1), "judging by the size of the values"
    elif _LEICA_LISTING.search(table.file.text):
        east_first, reason = True, "as in Leica's listings with SETUP and IH lines"
    else:
        east_first, reason = False, "by default"
    table.file.notes.append(
        f"There is no header; assumed {'East before North (PENZD)' if east_first else 'North before East (PNEZD)'}, "
        f"{reason}. If not, give --order {'PNEZD' if east_first else 'PENZD'}."
    )
    third = first + 2
    has_heights = any(len(row.cells) > third and _LIKE_A_HEIGHT.match(row.cells[third]) for row in table.rows)
    east, north = (first, first + 1) if east_first else (first + 1, first)
    return _Columns(0 if first else None, east, north, third if has_heights else None, third + has_heights)


def _has_names(table: Table, outline: bool) -> bool:
    leading = [parse_number(row.cell(0)) for row in table.rows]
    if not all(leading) or any(parse_number(row.cell(3)) for row in table.rows):
        if all(number and number.decimals >= 3 for number in leading):
            problem = "The first column holds decimals, not names. Add a header, such as east,north,height."
            raise table.file.error(problem, table.rows[0].line)
        return True
    return not outline and not any(number and number.mark for number in leading)


def _refuse_unknown_header(table: Table) -> None:
    """Words over the columns are a header that is not understood, and no ground for assuming the default order."""
    first = table.rows[0]
    for remark in (remark for remark in table.remarks if remark.line < first.line):
        words = [cell for cell in remark.cells if not is_blank(cell)]
        if len(words) < 3 or any(map(parse_number, words)):
            continue
        width = len([cell for cell in first.cells if cell])
        known = sum(_VOCABULARY.read(word) is not None for word in words)
        geographic = any(re.match(r"(lat|lon|breite|länge)", word, re.IGNORECASE) for word in words)
        if len(words) >= width if table.separator != SPACES else len(words) == width and (known > 1 or geographic):
            raise table.file.error(
                f"The file holds the columns {listing(words)}, and no East and North. If they are grid coordinates, "
                "name them id, east, north and height, or give --order.",
                remark.line,
            )


def _refuse_split_decimals(table: Table) -> None:
    for row in table.rows:
        numbers = [parse_number(cell) for cell in row.cells[1:5]]
        if len(numbers) == 4 and all(number and not number.mark for number in numbers):
            problem = "Commas seem to be both separator and decimal mark. Use semicolons between values, or a header."
            raise table.file.error(problem, row.line)


def _fits_a_grid(table: Table, east: int, north: int) -> bool:
    def typical(column: int) -> float:
        return median([number.value for row in table.rows[:1000] if (number := parse_number(row.cell(column)))] or [0])

    easting, northing = typical(east), typical(north)
    return any(e[0] < easting < e[1] and n[0] < northing < n[1] for e, n in _GRIDS)


def unit_in_title(table: Table) -> Unit | None:
    for remark in table.remarks:
        stated = _STATED_UNIT.search(" ".join(remark.cells))
        if stated and (unit := unit_named(stated[1])) and not unit.is_angle:
            return unit
    return None
