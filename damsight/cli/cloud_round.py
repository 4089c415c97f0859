"""`damsight cloud tank` and `damsight cloud axis`."""

from typing import TYPE_CHECKING, Annotated

import typer

from damsight.cli.cloud_options import Epoch, Out, Source, Unit, print_result, shown_on
from damsight.cli.output import JsonFlag
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.analysis.clouds.shape import Pair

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
            file, limits, near=place, heights=between, epoch=epoch, unit=unit, out=out, progress=shown_on(screen)
        )
    print_result(result.values, result.sheet, result.files, as_json)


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
            file, step, near=place, heights=between, epoch=epoch, unit=unit, out=out, progress=shown_on(screen)
        )
    print_result(result.values, result.sheet, result.files, as_json)


def _pair(text: str | None, option: str) -> "Pair | None":
    if text is None:
        return None
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise DamsightError(f"{option} {text} is not two numbers. Give them in metres, as in 12.5,40.") from None
    return first, second
