"""What the commands that analyse a cloud share."""

import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from damsight.cli.output import print_json, print_table, say
from damsight.cli.terminal import Terminal
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.analysis.clouds.outputs import Sheet
    from damsight.progress import ProgressCallback

Source = Annotated[Path, typer.Argument(metavar="FILE", help="A cloud file, or a project with imported scans.")]
Epoch = Annotated[int | None, typer.Option(metavar="N", help="Of a project [the latest].")]
Unit = Annotated[str | None, typer.Option(help="Of a file: m, ft, usft, cm or mm [as stated, or m].")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the results [NAME-COMMAND, or in the project].")]

_MOST_ROWS = 40


def instrument_at(text: str | None) -> tuple[float, float, float] | None:
    if text is None:
        return None
    try:
        east, north, height = map(float, text.split(","))
    except ValueError:
        east = north = height = math.nan
    if not math.isfinite(east + north + height):
        raise DamsightError(f"{text!r} is not a place. Give --instrument EAST,NORTH,HEIGHT in metres.")
    return east, north, height


def shown_on(screen: Terminal) -> "ProgressCallback":
    """A script that reads the output gets only the warnings."""
    return lambda event: screen.show(event) if event.is_warning or sys.stderr.isatty() else None


def print_result(values: Mapping[str, Any], sheet: "Sheet", files: Sequence[Path], as_json: bool) -> None:
    for note in values["notes"]:
        if note not in sheet.notes:
            say(f"note: {note}")
    if as_json:
        print_json({**values, "files": list(map(str, files))})
    else:
        print_sheet(sheet, files)


def print_sheet(sheet: "Sheet", files: Sequence[Path]) -> None:
    for note in sheet.notes:
        say(f"note: {note}")
    for name, value in sheet.figures:
        print(f"{name}: {value}")
    if sheet.table.rows:
        print_table(sheet.table.headings, sheet.table.rows[:_MOST_ROWS])
    if (more := len(sheet.table.rows) - _MOST_ROWS) > 0:
        print(f"and {more} more.")
    for finding in sheet.attention:
        print(finding)
    if files:
        print(f"Results: {files[0].parent}")
