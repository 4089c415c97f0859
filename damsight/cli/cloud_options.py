"""What the commands that analyse a cloud share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from damsight.cli.output import print_table, say

if TYPE_CHECKING:
    from damsight.analysis.clouds.outputs import Sheet

Source = Annotated[Path, typer.Argument(metavar="FILE", help="A cloud file, or a project with imported scans.")]
Epoch = Annotated[int | None, typer.Option(metavar="N", help="Of a project [the latest].")]
Unit = Annotated[str | None, typer.Option(help="Of a file: m, ft, usft, cm or mm [as stated, or m].")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the results [NAME-COMMAND, or in the project].")]

_MOST_ROWS = 40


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
