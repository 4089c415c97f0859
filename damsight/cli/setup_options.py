"""The options of a set-up, which `survey` and `setup` share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from damsight.cli import options as o


def _setup_settings(
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set up on this control point, not as a free station.")
    ] = None,
    instrument_height: Annotated[float | None, typer.Option(metavar="M", help="Above the ground mark.")] = None,
    targets: Annotated[
        str | None, typer.Option(metavar="NAMES", help="The control points with prisms, such as P1,P2,P5.")
    ] = None,
    target_height: Annotated[
        list[str] | None, typer.Option(metavar="NAME=M", help="Where it differs from the control file. Repeatable.")
    ] = None,
    prism: Annotated[
        str | None, typer.Option(metavar="TYPE", help="round, mini, tape, 360, or a Leica constant as +4.4mm [round].")
    ] = None,
    target_prism: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TYPE", help="One point's own, kept for later epochs. Repeatable.")
    ] = None,
    control_sd: Annotated[
        float | None, typer.Option(metavar="M", help="Standard deviation of the control [0.0015].")
    ] = None,
    temperature: Annotated[
        float | None, typer.Option(metavar="C", help="Of the air [from inside the instrument].")
    ] = None,
    pressure: Annotated[
        float | None, typer.Option(metavar="HPA", help="At the instrument [from the control's height].")
    ] = None,
    humidity: Annotated[float | None, typer.Option(metavar="PERCENT", help="Relative humidity [60].")] = None,
) -> dict[str, Any]:
    heights = tuple((name, o.numbers(text, 1, "P1=1.55")[0]) for name, text in o.pairs(target_height, "P1=1.55"))
    return o.given(
        station=station,
        instrument_height_m=instrument_height,
        targets=o.names(targets) if targets else None,
        target_heights_m=heights or None,
        prism=prism,
        target_prisms=tuple(o.pairs(target_prism, "P1=mini")) or None,
        control_sd_m=control_sd,
        temperature_c=temperature,
        pressure_hpa=pressure,
        humidity_percent=humidity,
    )


def with_setup_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees the options above in the place of the command's `setup_settings`, which gets those that are given."""
    options, own = inspect.signature(_setup_settings).parameters, inspect.signature(command)

    @wraps(command)
    def run(**values: Any) -> None:
        command(setup_settings=_setup_settings(**{name: values.pop(name) for name in options}), **values)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, original in own.parameters.items()
        for parameter in (options.values() if name == "setup_settings" else [original])
    ]
    vars(run)["__signature__"] = own.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
