"""The command that chooses stations before the trip."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table
from damsight.cli.terminal import terminal


def plan(
    project: o.ProjectFolder,
    stations: Annotated[Path, typer.Option(metavar="FILE", help="The candidates, as points on the ground.")],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A cloud or design mesh, in the grid [the last epoch's model].")
    ] = None,
    face: o.Face = None,
    gsd: Annotated[
        float | None, typer.Option(metavar="MM", help="Count only what the overview shows with pixels so fine.")
    ] = None,
    slack: Annotated[
        float, typer.Option(metavar="POINTS", help="Of each face's coverage, that may be given up to save a station.")
    ] = 2.0,
    instrument_height: Annotated[float, typer.Option(metavar="M", help="Above each candidate.")] = 1.6,
    water_level: Annotated[float | None, typer.Option(metavar="HEIGHT", help="Nothing below it is seen.")] = None,
    order: o.Order = None,
    unit: o.Unit = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict coverage, GSD and hours for candidate stations, and pick the fewest that do the job."""
    with terminal() as screen:
        result = damsight.plan_stations(
            project, stations, model=model, face=face, gsd_mm=gsd, slack_percent=slack,
            instrument_height_m=instrument_height, water_level_m=water_level, order=o.column_order(order), unit=unit,
            progress=screen.show,
        )  # fmt: skip
    if as_json:
        print_json(asdict(result))
        return
    print(f"Each candidate alone, on the model of {result.model}:")
    print_table(
        ("station", "coverage %", "GSD mm", "images", "hours", "sweep hours"),
        (
            (
                s.id,
                f"{s.coverage_percent:.1f}",
                _mm(s.gsd_mm),
                s.overview_images,
                f"{s.hours:.1f}",
                f"{s.sweep_hours:.1f}",
            )
            for s in result.stations
        ),
    )
    print(
        f"The fewest that do the job: {', '.join(result.chosen) or 'none'}. They cover {result.coverage_percent:.1f} % "
        f"in about {result.hours:.1f} h, without close-ups. All candidates cover {result.possible_percent:.1f} %."
    )
    rows = ((f.name, f"{f.area_m2:.1f}", f"{f.coverage_percent:.1f}", _mm(f.gsd_mm)) for f in result.faces)
    print_table(("face", "area m2", "coverage %", "GSD mm"), rows)


def _mm(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"
