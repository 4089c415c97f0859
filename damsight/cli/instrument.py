"""The commands that need an instrument but no project: `check` and `aim`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, say, warn
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError


def check(
    link: o.Link,
    timeout: o.Timeout = None,
    bundle: Annotated[Path | None, typer.Option(metavar="FILE.zip", help="Save a bundle for a bug report.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Try all that a survey needs. The instrument turns right round, measures, and takes two images."""
    with terminal() as screen:
        diagnosis = damsight.check_instrument(link, bundle=bundle, progress=screen.show, **o.given(timeout_s=timeout))
    if bundle is not None:
        say(f"Saved {bundle}.")
    if as_json:
        print_json(asdict(diagnosis))
    else:
        print(*diagnosis.notes, *([] if diagnosis.problems else ["Ready for a survey."]), sep="\n")
    if diagnosis.problems:
        raise DamsightError("\n".join(diagnosis.problems))


def aim(
    link: o.Link,
    project: Annotated[
        Path | None, typer.Option("--project", metavar="PROJECT", help="Its set-up gives a point coordinates.")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="HZ,V", help="Turn to these angles, in gon.")] = None,
    by: Annotated[str | None, typer.Option(metavar="RIGHT,UP", help="Turn by these angles, in gon.")] = None,
    pixel: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Turn to this pixel of the picture that the camera shows now.")
    ] = None,
    measure: Annotated[bool, typer.Option("--measure", help="Then measure without a reflector.")] = False,
    picture: Annotated[Path | None, typer.Option(metavar="FILE.jpg", help="Then save what the camera shows.")] = None,
    camera: Annotated[str, typer.Option(metavar="NAME", help="overview or telescope.")] = "overview",
    timeout: o.Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn, measure a point, or look through a camera. It always shows angles, tilt and battery."""
    from damsight.survey.manual_control import open_manual_control
    from db.files import write_atomically
    from geometry.angles import GON

    if len(o.given(to=to, by=by, pixel=pixel)) > 1:
        raise DamsightError("The telescope can turn to one place only. Give one of --to, --by and --pixel.")
    if picture is not None and picture.exists():
        raise DamsightError(f"{picture} exists already and is left as it is. Give another name.")
    first, second = o.numbers(to or by or pixel or "0,0", 2, "two numbers, such as 12.5,98.2")
    result: dict[str, Any] = {}
    with terminal(), open_manual_control(link, project, **o.given(timeout=timeout)) as manual:
        if to:
            manual.turn_to((first * GON, second * GON))
        elif by:
            manual.nudge(first * GON, second * GON)
        elif pixel:
            manual.turn_to_pixel(manual.look(camera), (first, second))
        if measure:
            spot = manual.measure()
            coordinates = zip(("east", "north", "height"), spot.point or (None,) * 3, strict=True)
            result |= {"distance_m": spot.distance, **dict(coordinates)}
            if spot.remark:
                warn(spot.remark)
        if picture is not None:
            still = manual.look(camera)
            write_atomically(picture, still.jpeg)
            say(f"Saved {picture}.")
            result |= {"crosshair_x_px": still.crosshair[0], "crosshair_y_px": still.crosshair[1]}
        reading, battery = manual.instrument.telescope.angles(), manual.instrument.battery()
    angles = {"hz_gon": reading.hz / GON, "v_gon": reading.zenith / GON, "tilt_gon": reading.tilt / GON}
    result = angles | {"battery_percent": battery and battery.percent} | result
    if as_json:
        print_json(result)
        return
    for key, value in o.given(**result).items():
        print(f"{key.replace('_', ' '):17}{round(value, 4)}")
