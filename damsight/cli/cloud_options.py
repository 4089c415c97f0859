"""What the commands that analyse a cloud share."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from damsight.cli.options import numbers
from damsight.cli.output import is_terminal, print_json, print_table, say
from damsight.cli.terminal import Terminal

if TYPE_CHECKING:
    from damsight.analysis.clouds.results import CloudResult
    from damsight.progress import ProgressCallback

Source = Annotated[Path, typer.Argument(metavar="FILE", help="A cloud file, or a project with imported scans.")]
Epoch = Annotated[int | None, typer.Option(metavar="N", help="Of a project [the latest].")]
Unit = Annotated[str | None, typer.Option(metavar="NAME", help="Of a file: m, ft, usft, cm or mm [as stated, or m].")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the results [NAME-COMMAND, or in the project].")]
Instrument = Annotated[
    str | None,
    typer.Option(metavar="EAST,NORTH,HEIGHT", help="Any place in front of the surface, in metres [from the scans]."),
]

Reading = Any
"""A `CloudReadSettings`, which `with_reading` makes from the options below."""


def _typed(metavar: str, text: str) -> tuple[Any, None]:
    return Annotated[str | None, typer.Option(metavar=metavar, help=text)], None


_READING: dict[str, tuple[Any, Any]] = {
    "columns": _typed("E,N,H", "Of a text file: the numbers of the coordinates' columns, such as 3,4,5."),
    "up": _typed("AXIS", "The file's axis that points up: x, y, z, -x, -y or -z [z]."),
    "skip_invalid": (
        Annotated[bool, typer.Option("--skip-invalid", help="Leave out rows that cannot be read.")],
        False,
    ),
    "box": _typed("E,N,H,E,N,H", "Keep what lies between these two corners, in the file's own unit."),
    "polygon": _typed(
        "CORNERS", 'Keep what lies inside: "E,N E,N ..." in plan, "E,N,H ..." on a wall, or a point file.'
    ),
}
_MOST_ROWS = 40


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options for reading a cloud, in the place of its parameter `reading`."""

    @functools.wraps(command)
    def run(*, skip_invalid: bool, **given: Any) -> None:
        from damsight.formats.clouds.settings import typed_reading

        texts = (given.pop(name) or "" for name in ("columns", "up", "box", "polygon"))
        command(reading=typed_reading(*texts, skip_invalid=skip_invalid), **given)

    parameters: list[inspect.Parameter] = []
    for each in inspect.signature(command).parameters.values():
        options = (each.replace(name=name, annotation=hint, default=usual) for name, (hint, usual) in _READING.items())
        parameters += options if each.name == "reading" else [each]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def instrument_at(text: str | None) -> tuple[float, float, float] | None:
    if text is None:
        return None
    east, north, height = numbers(text, 3, "--instrument EAST,NORTH,HEIGHT, in metres")
    return east, north, height


def shown_on(screen: Terminal) -> "ProgressCallback":
    """A script that reads the output gets only the warnings."""
    return lambda event: screen.show(event) if event.is_warning or is_terminal(sys.stderr) else None


def print_result(result: "CloudResult", as_json: bool, **more: Any) -> None:
    """`more` are further keys for the JSON."""
    for note in result.notes:
        say(f"note: {note}")
    if as_json:
        print_json(_plain(result) | more)
        return
    sheet = result._sheet
    for name, value in sheet.figures:
        print(f"{name}: {value}")
    if sheet.table.rows:
        from damsight.reports.clouds.table_text import readable

        print_table(sheet.table.headings, readable(sheet.table, nothing="")[1][:_MOST_ROWS])
    if (hidden := len(sheet.table.rows) - _MOST_ROWS) > 0:
        print(f"and {hidden} more.")
    for finding in result.findings:
        print(finding)
    if result.files:
        print(f"Results: {result.files[0].parent}")


def _plain(value: Any) -> Any:
    """The public fields under their own names, but for arrays, which are in the files."""
    if is_dataclass(value):
        public = {name: each for name, each in vars(value).items() if not name.startswith("_")}
        return {name: _plain(each) for name, each in public.items() if not getattr(each, "ndim", 0)}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return str(value) if isinstance(value, Path) else value
