"""Was a file cut short in its last line? Where that line has no line end, it is compared with those before it."""

from collections.abc import Collection, Sequence
from pathlib import Path

from damsight.formats.dialect import Row
from damsight.formats.errors import FormatError
from damsight.formats.numbers import parse_number

CUT_SHORT = "The file seems cut short here. Copy it again; if the line is whole, end it with Enter."
_FEWEST_TO_BE_SURE = 2  # other lines


def may_be_cut(line: int) -> str:
    return f"Line {line} has no line end, so the file may be cut short. Check that this last line is whole."


def check_open_line(
    path: Path, last: Row, others: Sequence[Row], numeric: Collection[int], worded: Collection[int] = ()
) -> list[str]:
    """Refuses what is surely cut, and returns a note unless the columns that matter are surely whole."""
    end = len(last.cells) - 1
    used = [column for column in (*numeric, *worded) if not others or any(row.cell(column) for row in (*others, last))]
    if end > max(used, default=-1):
        return []
    enough = len(others) >= _FEWEST_TO_BE_SURE
    if enough and any(all(parse_number(row.cell(column)) for row in others) for column in numeric if column > end):
        raise FormatError(path, CUT_SHORT, last.line)
    if end in numeric and parse_number(last.cell(end)) and (usual := _usual_tail(others, end)):
        if _tail(last.cell(end)) >= usual and end == max(used):
            return []
        if _tail(last.cell(end)) < usual and enough and _keeps_zeros(others, end, numeric):
            raise FormatError(path, CUT_SHORT, last.line)
    return [may_be_cut(last.line)]


def _tail(cell: str) -> int:
    """The characters after the decimal mark, an exponent included."""
    number = parse_number(cell)
    return len(cell.rpartition(number.mark)[2]) if number and number.mark else 0


def _usual_tail(rows: Sequence[Row], column: int) -> int | None:
    """None where the rows differ."""
    tails = {_tail(row.cell(column)) for row in rows if row.cell(column)}
    return tails.pop() if len(tails) == 1 else None


def _keeps_zeros(rows: Sequence[Row], column: int, numeric: Collection[int]) -> bool:
    """Spreadsheets drop trailing zeros, and then a few numbers are equally long by chance alone."""
    filled = [other for other in numeric if any(row.cell(other) for row in rows)]
    return any(row.cell(column).endswith("0") for row in rows) or None not in (_usual_tail(rows, c) for c in filled)
