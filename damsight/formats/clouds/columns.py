"""Which column of a text cloud is which."""

from dataclasses import dataclass

from damsight.formats.headings import Vocabulary
from damsight.formats.numbers import Number, parse_number
from damsight.formats.point_table import SPELLINGS
from damsight.formats.table import Table

VOCABULARY = Vocabulary(
    SPELLINGS
    | {
        "intensity": "intensity scalarintensity intensitaet intensitat intensitt reflectance int i",
        "red": "red rot r",  # in a cloud, R is a colour far more often than a Rechtswert
        "green": "green gruen grun grn g",
        "blue": "blue blau b",
    }
)


@dataclass(frozen=True)
class Columns:
    coordinates: tuple[int, ...]
    intensity: tuple[int, ...] = ()
    colour: tuple[int, ...] = ()

    @property
    def used(self) -> tuple[int, ...]:
        return self.coordinates + self.intensity + self.colour


def is_header(roles: set[str]) -> bool:
    return roles >= {"east", "north"} or roles >= {"x", "y"}


def find_columns(table: Table) -> Columns:
    return _unnamed(table) if table.header is None else _named(table, table.header.line)


def _named(table: Table, line: int) -> Columns:
    def found(*roles: str, unique: bool = True) -> tuple[int, ...]:
        columns = [column for role in roles if (column := table.column(role, unique=unique)) is not None]
        return tuple(columns) if len(columns) == len(roles) else ()

    z = tuple(column for column, heading in table.headings.items() if heading.spelling == "z")
    plan = found("east", "north") or found("x", "y")
    height = z if len(z) == 1 and found("x", "y") == plan else found("height")
    if not height:
        raise table.file.error("The header has no column of heights. Name it Z or Height.", line)
    return Columns(plan + height, found("intensity", unique=False), found("red", "green", "blue", unique=False))


def _unnamed(table: Table) -> Columns:
    width = max(len(row.cells) for row in table.rows)
    columns = [[parse_number(row.cell(column)) for row in table.rows] for column in range(width)]
    numeric = [2 * sum(map(bool, column)) > len(column) for column in columns]
    whole = [all(not number.mark for number in column if number) for column in columns]
    if table.separator == "," and sum(numeric) >= 5 and all(whole):
        problem = "Commas seem to be both separator and decimal mark. Use semicolons between values, or a header."
        raise table.file.error(problem, table.rows[0].line)

    numbered = (
        width > 3 and whole[0] and not all(whole[1:3]) and numeric[3] and len(set(columns[0])) > len(columns[0]) / 2
    )
    first = 1 if numbered or not numeric[0] or (numeric[3:4] == [True] and _has_words(table)) else 0
    if numeric[first : first + 3] != [True] * 3:
        raise table.file.error("The line does not hold three coordinates. Give X, Y and Z.", table.rows[0].line)
    if first:
        table.file.notes.append("There is no header; the first column was taken for names, and the next for X, Y, Z.")

    coordinates, rest = (first, first + 1, first + 2), first + 3
    extras = (*numeric[rest:], False).index(False)
    is_byte = [_are_bytes(column) for column in columns[rest : rest + extras]]
    if extras in (4, 7) and all(is_byte[1:4]):
        return Columns(coordinates, (rest,), (rest + 1, rest + 2, rest + 3))
    if extras >= 3 and all(is_byte[:3]):
        return Columns(coordinates, (rest + 3,) if extras in (4, 7) else (), (rest, rest + 1, rest + 2))
    return Columns(coordinates, (rest,) if extras in (1, 4) else ())


def _has_words(table: Table) -> bool:
    """Among names that are mostly numbers."""
    return any(row.cells[0][:1].isalpha() and parse_number(row.cell(1)) for row in table.rows) and not any(
        (number := parse_number(row.cells[0])) and number.mark for row in table.rows
    )


def _are_bytes(column: list[Number | None]) -> bool:
    return all(not number.mark and 0 <= number.value <= 255 for number in column if number)
