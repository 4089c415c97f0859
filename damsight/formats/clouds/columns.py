"""Which column of a text cloud is which."""

from collections.abc import Sequence
from dataclasses import dataclass

from damsight.formats import axes
from damsight.formats.headings import Vocabulary
from damsight.formats.numbers import Number, parse_number
from damsight.formats.table import SPLIT_DECIMALS, Table

VOCABULARY = Vocabulary(
    axes.ENGLISH
    | {"intensity": "intensity scalarintensity reflectance int i", "red": "red", "green": "green g", "blue": "blue b"},
    axes.GERMAN | {"intensity": "intensität", "red": "rot", "green": "grün", "blue": "blau"},
    axes.is_header,
)
_REMEDY = "If not, name the columns East, North and Height in a header, or give --columns."
_LOOK_SWAPPED = "The size of the values suggests the opposite."


@dataclass(frozen=True)
class Columns:
    coordinates: tuple[int, ...]
    intensity: tuple[int, ...] = ()
    colour: tuple[int, ...] = ()

    @property
    def used(self) -> tuple[int, ...]:
        return self.coordinates + self.intensity + self.colour


def find_columns(table: Table, chosen: Sequence[int] | None = None) -> Columns:
    """`chosen` are those of the coordinates, counted from 1."""
    coordinates = None if chosen is None else tuple(int(column) - 1 for column in chosen)
    if coordinates and max(coordinates) >= (width := max(len(row.cells) for row in table.rows)):
        raise table.file.error(f"There is no column {max(coordinates) + 1}. Give --columns from 1 to {width}.")
    return _unnamed(table, coordinates) if table.header is None else _named(table, table.header.line, coordinates)


def _named(table: Table, line: int, coordinates: tuple[int, ...] | None) -> Columns:
    def found(*roles: str, unique: bool = True) -> tuple[int, ...]:
        columns = [column for role in roles if (column := table.column(role, unique=unique)) is not None]
        return tuple(columns) if len(columns) == len(roles) else ()

    def spelt(spelling: str) -> list[int]:
        return [column for column, heading in table.headings.items() if heading.spelling == spelling]

    if (green := found("green", "blue", unique=False)) and not found("red", unique=False) and spelt("r"):
        red = min(spelt("r"), key=lambda column: abs(green[0] - column))  # and no Rechtswert
        table.headings[red] = table.headings[red]._replace(role="red")
    extras = found("intensity", unique=False), found("red", "green", "blue", unique=False)
    if coordinates:
        return Columns(coordinates, *extras)
    east, north, named = axes.plan_columns(table)
    if not named:
        east, north = _x_and_y(table, east, north)
    height = tuple(spelt("z")) if len(spelt("z")) == 1 and not named else found("height")
    if not height:
        raise table.file.error("The header has no column of heights. Name it Z or Height.", line)
    return Columns((east, north, *height), *extras)


def _x_and_y(table: Table, x: int, y: int) -> tuple[int, int]:
    """Scanners call East X. Only a Y that stands first may be a surveyor's."""
    by_size = axes.east_by_size(table, x, y)
    y_is_east = y < x and (axes.is_german(table) if by_size is None else by_size == y)
    meaning = "X is North and Y is East" if y_is_east else "X is East and Y is North"
    doubt = f" {_LOOK_SWAPPED}" if by_size == y and not y_is_east else ""
    table.file.note(f"Assumed that {meaning}.{doubt} {_REMEDY}")
    return (y, x) if y_is_east else (x, y)


def _unnamed(table: Table, coordinates: tuple[int, ...] | None) -> Columns:
    width = max(len(row.cells) for row in table.rows)
    columns = [[parse_number(row.cell(column)) for row in table.rows] for column in range(width)]
    numeric = [2 * sum(map(bool, column)) > len(column) for column in columns]
    coordinates = coordinates or _first_three(table, columns, numeric)
    rest = max(coordinates) + 1
    extras = (*numeric[rest:], False).index(False)
    is_byte = [_are_bytes(column) for column in columns[rest : rest + extras]]
    if extras in (4, 7) and all(is_byte[1:4]):
        return Columns(coordinates, (rest,), (rest + 1, rest + 2, rest + 3))
    if extras >= 3 and all(is_byte[:3]):
        return Columns(coordinates, (rest + 3,) if extras in (4, 7) else (), (rest, rest + 1, rest + 2))
    return Columns(coordinates, (rest,) if extras in (1, 4) else ())


def _first_three(table: Table, columns: list[list[Number | None]], numeric: list[bool]) -> tuple[int, ...]:
    """The coordinates begin the line, or follow a name."""
    axes.refuse_unknown_header(table, "name them East, North and Height, or give --columns", any_words=False)
    width, whole = len(columns), [all(not number.mark for number in column if number) for column in columns]
    if table.separator == "," and sum(numeric) >= 5 and all(whole):
        raise table.file.error(SPLIT_DECIMALS, table.rows[0].line)
    # Scanners put row and column before the coordinates. But a grid with whole coordinates has them before its normals.
    counters = (*whole, False).index(False)
    has_normals = width >= 6 and all(abs(number.value) <= 1 for column in columns[3:6] for number in column if number)
    if counters >= 2 and all(numeric[:2]) and whole[counters : counters + 3] == [False] * 3 and not has_normals:
        raise table.file.error(
            f"The lines begin with {counters} whole numbers, which may be a scanner's row and column. If so, give "
            f"--columns {counters + 1},{counters + 2},{counters + 3}; if they are coordinates, --columns 1,2,3."
        )

    numbered = (
        width > 3 and whole[0] and not all(whole[1:3]) and numeric[3] and len(set(columns[0])) > len(columns[0]) / 2
    )
    first = 1 if numbered or not numeric[0] or (numeric[3:4] == [True] and _has_words(table)) else 0
    if numeric[first : first + 3] != [True] * 3:
        raise table.file.error("The line does not hold three coordinates. Give X, Y and Z.", table.rows[0].line)
    doubt = f" {_LOOK_SWAPPED}" if axes.east_by_size(table, first, first + 1) == first + 1 else ""
    if first or doubt or table.file.path.suffix.lower() != ".pts":  # whose order is fixed
        assumed = "a name, East, North and Height" if first else "East, North and Height"
        table.file.note(f"There is no header; assumed that a line begins with {assumed}.{doubt} {_REMEDY}")
    return first, first + 1, first + 2


def _has_words(table: Table) -> bool:
    """Among names that are mostly numbers."""
    return any(row.cells[0][:1].isalpha() and parse_number(row.cell(1)) for row in table.rows) and not any(
        (number := parse_number(row.cells[0])) and number.mark for row in table.rows
    )


def _are_bytes(column: list[Number | None]) -> bool:
    return all(not number.mark and 0 <= number.value <= 255 for number in column if number)
