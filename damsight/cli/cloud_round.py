"""`damsight cloud tank` and `damsight cloud axis`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from damsight.cli.cloud_options import Epoch, Out, Source, Unit, print_sheet
from damsight.cli.output import JsonFlag, print_json, say
from damsight.cli.terminal import Terminal, terminal
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.analysis.clouds.shape import Pair, ShapeResult
    from damsight.progress import ProgressCallback

Near = Annotated[str | None, typer.Option(metavar="EAST,NORTH", help="The one that stands here, in metres.")]
Heights = Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Use only the points between these, in metres.")]


def tank(
    file: Source,
    standard: Annotated[str, typer.Option(metavar="api650|api653", help="Whose limits apply.")] = "api653",
    lean_limit: Annotated[float | None, typer.Option(metavar="MM_PER_M", help="In place of the standard's.")] = None,
    base_limit: Annotated[float | None, typer.Option(metavar="MM", help="Of the radius in the lowest 0.6 m.")] = None,
    upper_limit: Annotated[float | None, typer.Option(metavar="MM", help="Of the radius above that.")] = None,
    near: Near = None,
    heights: Heights = None,
    epoch: Epoch = None,
    unit: Unit = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the wall of an upright tank, and measure its diameter, lean and roundness."""
    from damsight.analysis.clouds.tank import cloud_tank
    from geometry.cloud.round.tolerances import Tolerances

    limits = Tolerances(standard, lean_limit, base_limit, upper_limit)
    place, between = _pair(near, "--near"), _pair(heights, "--heights")
    with terminal() as screen:
        result = cloud_tank(
            file, limits, near=place, heights=between, epoch=epoch, unit=unit, out=out, progress=_shown_on(screen)
        )
    _print(result, as_json)


def axis(
    file: Source,
    step: Annotated[
        float | None, typer.Option(metavar="M", help="Between sections [about 1/50 of the height].")
    ] = None,
    near: Near = None,
    heights: Heights = None,
    epoch: Epoch = None,
    unit: Unit = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Trace the axis of a chimney, silo, tower or pier through the centres of its sections."""
    from damsight.analysis.clouds.axis import cloud_axis

    place, between = _pair(near, "--near"), _pair(heights, "--heights")
    with terminal() as screen:
        result = cloud_axis(
            file, step, near=place, heights=between, epoch=epoch, unit=unit, out=out, progress=_shown_on(screen)
        )
    _print(result, as_json)


def _pair(text: str | None, option: str) -> "Pair | None":
    if text is None:
        return None
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise DamsightError(f"{option} {text} is not two numbers. Give them in metres, as in 12.5,40.") from None
    return first, second


def _shown_on(screen: Terminal) -> "ProgressCallback":
    return lambda event: screen.show(event) if event.is_warning or sys.stderr.isatty() else None


def _print(result: "ShapeResult", as_json: bool) -> None:
    for note in result.values["notes"]:
        if note not in result.sheet.notes:
            say(f"note: {note}")
    if as_json:
        print_json(result.values | {"files": list(map(str, result.files))})
    else:
        print_sheet(result.sheet, result.files)
