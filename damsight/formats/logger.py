"""A logger's table of water levels and temperatures."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from damsight.formats.dialect import Row
from damsight.formats.headings import Vocabulary, compounds, roles_of
from damsight.formats.table import Table, read_table
from damsight.formats.text import read_text
from damsight.model.loads import QUANTITIES

_WARMTH = "temperature temp"
_ENGLISH = {
    "date": "date day",
    "time": "time timestamp datetime",
    "reservoir_m": f"reservoir headwater waterlevel level {compounds('reservoir headwater lake', 'level elevation')}",
    "tailwater_m": "tailwater tailwaterlevel tailwaterelevation",
    "air_c": f"air {compounds('air ambient', _WARMTH)}",
    "concrete_c": f"concrete {compounds('concrete', _WARMTH)}",
}
_GERMAN = {
    "date": "datum",
    "time": "zeit uhrzeit zeitstempel datumzeit datumuhrzeit",
    "reservoir_m": "stauspiegel stauhöhe oberwasser wasserstand pegel",
    "tailwater_m": "unterwasser",
    "air_c": "luft lufttemperatur",
    "concrete_c": "beton betontemperatur",
}
_VOCABULARY = Vocabulary(
    _ENGLISH | {name: f"{words} {compounds(words, 'c degc')}" for name, words in _ENGLISH.items() if name[-1] == "c"},
    _GERMAN,
    lambda headings: bool(roles_of(headings) & {"date", "time"} and roles_of(headings) & QUANTITIES.keys()),
)
_DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(.*)")
_NO_READING = ("nan", "n/a", "#n/a")
_FAHRENHEIT = re.compile(r"[(\[°]\s*(deg ?)?f\b", re.IGNORECASE)


@dataclass(frozen=True)
class LoggerFile:
    readings: dict[datetime, dict[str, float | None]]
    """By the time in UTC, and then as in QUANTITIES."""
    notes: tuple[str, ...]


def read_logger(path: Path, utc_offset_h: float | None = None) -> LoggerFile:
    table = read_table(file := read_text(path), _VOCABULARY)
    if table.header is None or not table.rows:
        raise file.error(
            "A logger's file needs readings under a header, such as time,reservoir,tailwater,air,concrete."
        )
    columns = {name: column for name in QUANTITIES if (column := table.column(name)) is not None}
    clock = [column for role in ("date", "time") if (column := table.column(role)) is not None]
    if any(_FAHRENHEIT.search(cell) for cell in table.header.cells):
        raise file.error("Temperatures must be in degrees Celsius. Convert them.", table.header.line)
    table.check_numbers(list(columns.values()), clock)
    table.note_unused((*columns.values(), *clock))
    sizes = {name: unit.size if name[-1] == "m" and (unit := table.unit(at)) else 1.0 for name, at in columns.items()}
    readings: dict[datetime, dict[str, float | None]] = {}
    for row in table.rows:
        values = {name: _value(table, row, column, name, sizes[name]) for name, column in columns.items()}
        time = _time(table, row, " ".join(row.cell(column) for column in clock))
        if time.tzinfo is None and utc_offset_h is None:
            file.note("The times state no zone, and were taken as UTC. If they are local, give --utc-offset.")
        time = time.astimezone(UTC) if time.tzinfo else time - timedelta(hours=utc_offset_h or 0)
        if readings.setdefault(time.replace(tzinfo=None), values) != values:
            file.note("Some times occur twice, as when summer time ends. The first reading of each was kept.")
    return LoggerFile(readings, tuple(dict.fromkeys(file.notes)))


def _value(table: Table, row: Row, column: int, name: str, size: float) -> float | None:
    if row.cell(column).strip().lower() in _NO_READING:
        return None
    quantity, value = QUANTITIES[name], table.number(row, column, QUANTITIES[name].words)
    if value is not None and not quantity.lowest <= value * size <= quantity.highest:
        problem = f"The {quantity.words} cannot be {value:g}. If that means no reading, leave the cell empty."
        raise table.file.error(problem, row.line)
    return None if value is None else value * size


def _time(table: Table, row: Row, text: str) -> datetime:
    """01/02/2025 is refused, since it does not say whether the day or the month comes first."""
    if match := _DAY_FIRST.fullmatch(text := text.strip()):
        text = f"{match[3]}-{match[2]:0>2}-{match[1]:0>2}{match[4]}"
    try:
        time = datetime.fromisoformat(re.sub(r" (\d:)", r" 0\1", text.replace("/", "-")))
    except ValueError:
        time = datetime.min
    if not 1900 < time.year < 2200:
        raise table.file.error(f"Cannot read the time {text[:40]!r}. Write it as 2025-03-31 14:00.", row.line)
    return time
