"""An analysis's table as people read it."""

from collections.abc import Sequence

from damsight.analysis.clouds.results import ResultTable

_UNITS = {"m": "m", "mm": "mm", "m2": "m²", "m3": "m³", "l": "l", "gon": "gon"}
_NOTHING = "\N{EN DASH}"
_MOST_DECIMALS = 6


def readable(table: ResultTable, nothing: str = _NOTHING) -> tuple[list[str], list[list[str]], list[bool]]:
    """Headings in words, rows with the same decimals down each column, and which columns hold numbers."""
    columns = [[row[index] for row in table.rows] for index in range(len(table.headings))]
    rows = [list(row) for row in zip(*(_texts(column, nothing) for column in columns), strict=True)]
    return [_heading(name) for name in table.headings], rows, [all(map(_is_number, column)) for column in columns]


def _heading(name: str) -> str:
    *words, last = name.split("_")
    text = f"{' '.join(words)} ({_UNITS[last]})" if words and last in _UNITS else " ".join([*words, last])
    return text[:1].upper() + text[1:]


def _texts(column: Sequence[str | float | None], nothing: str) -> list[str]:
    fractions = [f"{value:.{_MOST_DECIMALS}f}".partition(".")[2] for value in column if isinstance(value, float)]
    decimals = max((len(fraction.rstrip("0")) for fraction in fractions), default=0)
    return [
        nothing if value is None else value if isinstance(value, str) else f"{value:z.{decimals}f}" for value in column
    ]


def _is_number(value: str | float | None) -> bool:
    return not isinstance(value, str) or value.lstrip("+-").replace(".", "", 1).isdigit()
