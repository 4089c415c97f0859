"""The commands for monitored prisms, movement and load."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say
from damsight.cli.setup_options import with_setup_options
from damsight.cli.terminal import field_step, terminal
from geometry.errors import DamsightError

_ALARM_EXIT_CODE = 3
_Level = Annotated[float | None, typer.Option(metavar="M", help="A water level.")]
_Temperature = Annotated[float | None, typer.Option(metavar="C", help="A temperature.")]


@with_setup_options
def monitor(
    project: o.ProjectFolder,
    link: o.Link,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The prisms, in a file like the control's [the project's].")
    ] = None,
    teach: Annotated[str | None, typer.Option(metavar="NAMES", help="New prisms to aim at, such as M7,M8.")] = None,
    sets: Annotated[int | None, typer.Option(metavar="N", help="Each is in both faces [4].")] = None,
    new_epoch: Annotated[bool, typer.Option("--new-epoch", help="Begin a new epoch with this round.")] = False,
    face_limit: Annotated[float | None, typer.Option(metavar="MGON", help="Between the two faces [3].")] = None,
    set_limit: Annotated[float | None, typer.Option(metavar="MGON", help="Between one set and the others [2].")] = None,
    alarm: o.Alarm = False,
    order: o.Order = None,
    unit: o.Unit = None,
    timeout: o.Timeout = None,
    aim: o.Aim = None,
    *,
    setup_settings: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Measure the prisms on the structure in sets, with the control points as references."""
    from damsight.reports.movement.tables import point_table

    with field_step(setup_settings | o.given(timeout_s=timeout), aim) as options:
        result = damsight.monitor(
            project, link, points=points, teach=o.names(teach) if teach else (), new_epoch=new_epoch,
            face_limit_mgon=face_limit, set_limit_mgon=set_limit, order=o.column_order(order), unit=unit,
            **o.given(sets=sets), **options,
        )  # fmt: skip
    if as_json:
        places = [{key: getattr(p, key) for key in ("id", "east", "north", "height")} for p in result.points]
        print_json(asdict(result) | {"points": places})
    else:
        rows = ((p.id, f"{p.east:.4f}", f"{p.north:.4f}", f"{p.height:.4f}") for p in result.points)
        print_table(("Prism", "East", "North", "Height"), rows)
        if result.displacements:
            print("\nSince each prism's first round:")
            print_table(*point_table(result.displacements))
    end_with_alarms(result.alarms if alarm else ())


def movement(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    since: Annotated[int | None, typer.Option(metavar="N", help="The epoch to compare with [the one before].")] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Only write the displacements of all rounds, with the load.")
    ] = None,
    alarm: o.Alarm = False,
    as_json: JsonFlag = False,
) -> None:
    """Say how the face and the monitored prisms have moved between two epochs."""
    from damsight.outputs import write_outputs
    from damsight.reports.movement.tables import face_table, history_csv, point_table

    if history is not None:
        if o.given(epoch=epoch, since=since) or alarm or history.suffix.lower() != ".csv":
            raise DamsightError("--history writes all rounds into a .csv file. Name one, and leave out other options.")
        if not len((rounds := damsight.displacement_history(project)).times):
            raise DamsightError("The project has no finished round. Run `damsight monitor` first.")
        write_outputs({history: history_csv(rounds)})
        return print_json({"history": history}) if as_json else print(f"Wrote {len(rounds.times)} rounds to {history}.")
    with terminal() as screen:
        result = damsight.measure_movement(project, before=since, after=epoch, progress=screen.show)
    if as_json:
        print_json(asdict(result, dict_factory=lambda pairs: {key: value for key, value in pairs if key[0] != "_"}))
    else:
        print(f"Epoch {result.before} to {result.after}, with 95 % intervals.")
        for headings, rows in (face_table(result.faces), point_table(result.points)):
            if rows:
                print()
                print_table(headings, rows)
        print("", *result.findings or ["No significant movement."], sep="\n")
    end_with_alarms(result.alarms if alarm else ())


def load(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    reservoir: _Level = None,
    tailwater: _Level = None,
    air: _Temperature = None,
    concrete: _Temperature = None,
    weather: Annotated[str | None, typer.Option(metavar="TEXT", help="In a few words.")] = None,
    logger: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of readings in time.")] = None,
    utc_offset: Annotated[float | None, typer.Option(metavar="HOURS", help="Of the logger's clock [0].")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Enter an epoch's water levels, temperatures and weather, or read a logger's file. It lists every epoch's."""
    with terminal() as screen:
        loads = damsight.record_load(
            project, epoch=epoch, reservoir_m=reservoir, tailwater_m=tailwater, air_c=air, concrete_c=concrete,
            weather=weather, logger=logger, utc_offset_h=utc_offset, progress=screen.show,
        )  # fmt: skip
    if as_json:
        return print_json({"loads": [asdict(one) for one in loads]})
    headings = ("epoch", "reservoir m", "tailwater m", "air C", "concrete C", "weather")
    print_table(headings, (list(asdict(one).values()) for one in loads))


def end_with_alarms(alarms: Sequence[str]) -> None:
    for text in alarms:
        say(f"alarm: {text}")
    if alarms:
        raise typer.Exit(_ALARM_EXIT_CODE)
