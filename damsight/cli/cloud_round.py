"""`damsight cloud tank` and `damsight cloud axis`."""

from typing import Annotated

import typer

from damsight.cli.cloud_options import Epoch, Out, Reading, Source, Unit, print_result, shown_on, with_reading
from damsight.cli.options import numbers
from damsight.cli.output import JsonFlag
from damsight.cli.terminal import terminal

Near = Annotated[str | None, typer.Option(metavar="EAST,NORTH", help="The one that stands here, in metres.")]
Heights = Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Use only the points between these, in metres.")]


@with_reading
def tank(
    file: Source,
    standard: Annotated[str, typer.Option(metavar="api650|api653", help="Whose limits apply.")] = "api653",
    lean_limit: Annotated[float | None, typer.Option(metavar="MM_PER_M", help="In mm/m [the standard's].")] = None,
    base_limit: Annotated[
        float | None, typer.Option(metavar="MM", help="Of the radius in the lowest 0.6 m, in mm [the standard's].")
    ] = None,
    upper_limit: Annotated[
        float | None, typer.Option(metavar="MM", help="Of the radius above that, in mm [the standard's].")
    ] = None,
    near: Near = None,
    heights: Heights = None,
    epoch: Epoch = None,
    unit: Unit = None,
    reading: Reading = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure an upright tank's diameter, lean and roundness."""
    from damsight.workflows.clouds.tank import cloud_tank
    from geometry.cloud.round.tolerances import TankTolerances

    limits = TankTolerances(
        standard=standard, lean_mm_per_m=lean_limit, base_radius_mm=base_limit, upper_radius_mm=upper_limit
    )
    place, between = _pair(near, "--near EAST,NORTH"), _pair(heights, "--heights LOW,HIGH")
    with terminal() as screen:
        result = cloud_tank(
            file,
            tolerances=limits,
            near=place,
            heights=between,
            epoch=epoch,
            unit=unit,
            reading=reading,
            out=out,
            progress=shown_on(screen),
        )
    print_result(result, as_json)


@with_reading
def axis(
    file: Source,
    step: Annotated[
        float | None, typer.Option(metavar="M", help="Between sections, in metres [about 1/50 of the height].")
    ] = None,
    near: Near = None,
    heights: Heights = None,
    epoch: Epoch = None,
    unit: Unit = None,
    reading: Reading = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Trace the axis of a chimney, silo, tower or pier."""
    from damsight.workflows.clouds.axis import cloud_axis

    place, between = _pair(near, "--near EAST,NORTH"), _pair(heights, "--heights LOW,HIGH")
    with terminal() as screen:
        result = cloud_axis(
            file,
            step_m=step,
            near=place,
            heights=between,
            epoch=epoch,
            unit=unit,
            reading=reading,
            out=out,
            progress=shown_on(screen),
        )
    print_result(result, as_json)


def _pair(text: str | None, form: str) -> tuple[float, float] | None:
    if text is None:
        return None
    first, second = numbers(text, 2, f"{form}, in metres")
    return first, second
