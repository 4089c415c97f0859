"""The commands that drive the instrument."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say
from damsight.cli.project import print_site
from damsight.cli.survey_files import print_resection
from damsight.cli.terminal import terminal
from damsight.words import counted
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.survey.step import StepOptions
    from damsight.survey.summary import SurveySummary


def survey(
    project: o.ProjectFolder,
    link: o.Link,
    auto: Annotated[
        bool | None, typer.Option("--auto/--review", help="Ask nothing: find the prisms and accept every candidate.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the last epoch, with its settings.")] = False,
    new_epoch: o.NewEpoch = False,
    timeout: o.Timeout = None,
    aim: o.Aim = None,
    station: o.Station = None,
    instrument_height: o.InstrumentHeight = None,
    targets: o.Targets = None,
    target_heights: o.TargetHeights = None,
    prism: o.Prism = None,
    control_sd: o.ControlSd = None,
    temperature: o.Temperature = None,
    pressure: o.Pressure = None,
    humidity: o.Humidity = None,
    surface_tolerance: o.SurfaceTolerance = None,
    surface_points: o.SurfacePoints = None,
    overview_overlap: o.OverviewOverlap = None,
    detail_overlap: o.DetailOverlap = None,
    method: o.Method = None,
    sensitivity: o.Sensitivity = None,
    first: o.First = None,
    leave_on_card: o.LeaveOnCard = None,
    as_json: JsonFlag = False,
) -> None:
    """All field steps, from set-up to close-ups. Stops for review unless --auto."""
    settings = _setup_settings(
        station, instrument_height, targets, target_heights, prism, control_sd, temperature, pressure, humidity
    ) | o.given(
        auto=auto, timeout=timeout, surface_tolerance=surface_tolerance, surface_points=surface_points,
        overview_overlap=overview_overlap, detail_overlap=detail_overlap, method=method, sensitivity=sensitivity,
        leave_on_card=leave_on_card,
    )  # fmt: skip
    with _step(settings, False if auto and aim is None else aim, "Go on with `damsight survey --resume`.") as options:
        summary = damsight.run_survey(project, link, resume=resume, new_epoch=new_epoch, first=o.ids(first), **options)
    print_summary(summary, as_json)
    if not summary.finished:
        say(f"Stopped for review. Next: `damsight review {project}`, then this command again with --resume.")


def setup(
    project: o.ProjectFolder,
    link: o.Link,
    auto: Annotated[bool, typer.Option("--auto", help="The same as --search.")] = False,
    new_epoch: o.NewEpoch = False,
    timeout: o.Timeout = None,
    aim: o.Aim = None,
    station: o.Station = None,
    instrument_height: o.InstrumentHeight = None,
    targets: o.Targets = None,
    target_heights: o.TargetHeights = None,
    prism: o.Prism = None,
    control_sd: o.ControlSd = None,
    temperature: o.Temperature = None,
    pressure: o.Pressure = None,
    humidity: o.Humidity = None,
    drop: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Only adjust the set-up in force again, without these points.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set the station up: a free station, or a known point with backsights."""
    settings = _setup_settings(
        station, instrument_height, targets, target_heights, prism, control_sd, temperature, pressure, humidity
    )
    if drop is not None and (settings or new_epoch):
        raise DamsightError("--drop keeps the set-up's sightings and settings. Leave out the other options.")
    with _step(settings | o.given(timeout=timeout), False if auto else aim) as options:
        if drop is None:
            summary = damsight.set_up(project, link, new_epoch=new_epoch, **options)
        else:
            from damsight.survey.steps import drop_from_setup

            summary = drop_from_setup(project, link, o.names(drop), **options)
    if as_json or summary.setup is None:
        print_summary(summary, as_json)
        return
    print_resection(summary.setup)


def outline(
    project: o.ProjectFolder,
    link: o.OptionalLink = None,
    file: Annotated[Path | None, typer.Option("--file", metavar="FILE", help="Import it and do not measure.")] = None,
    order: o.Order = None,
    unit: o.Unit = None,
    timeout: o.Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure or import the outline of the face, with holes for what is to be left out."""
    if file is not None and link is None:
        print_site(damsight.import_outline(project, file, order=o.column_order(order), unit=unit), as_json)
    elif link is not None and file is None:
        with _step(o.given(timeout=timeout), aim=True) as options:
            print_summary(damsight.measure_outline(project, link, **options), as_json)
    else:
        raise DamsightError("Give either --link, to measure the outline, or --file, to import it.")


def scan(
    project: o.ProjectFolder,
    link: o.OptionalLink = None,
    timeout: o.Timeout = None,
    surface_tolerance: o.SurfaceTolerance = None,
    surface_points: o.SurfacePoints = None,
    plan: Annotated[bool, typer.Option("--plan", help="Only list the on-board scans, without connecting.")] = False,
    station: Annotated[
        str | None, typer.Option("--from", metavar="EAST,NORTH,HEIGHT", help="With --plan, the instrument's centre.")
    ] = None,
    spacing: Annotated[
        float | None, typer.Option(metavar="M", min=0.001, max=2, help="Of the on-board scan of the face [0.05].")
    ] = None,
    defect_spacing: Annotated[
        float | None, typer.Option(metavar="M", min=0.001, max=2, help="Of that of a defect [0.005].")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a smooth surface to a reflectorless grid, and list the dense scans to enter on board."""
    from damsight.cli.scan_plan import print_scans

    wishes = o.given(spacing=spacing, defect_spacing=defect_spacing)
    if plan:
        centre = o.given(station=station and tuple(o.numbers(station, 3, "EAST,NORTH,HEIGHT")))
        print_scans(damsight.plan_scans(project, **wishes, **centre), None, as_json)
        return
    if link is None or station is not None:
        raise DamsightError("Give --link to measure from the set-up, or --plan (with --from, if need be) to plan only.")
    settings = o.given(timeout=timeout, surface_tolerance=surface_tolerance, surface_points=surface_points)
    with _step(settings) as options:
        summary = damsight.scan(project, link, **options)
    if not as_json:
        print_summary(summary, as_json)
    print_scans(damsight.plan_scans(project, **wishes), summary, as_json)


def calibrate(project: o.ProjectFolder, link: o.Link, timeout: o.Timeout = None, as_json: JsonFlag = False) -> None:
    """Calibrate both cameras on the concrete."""
    with _step(o.given(timeout=timeout)) as options:
        cameras = damsight.calibrate(project, link, **options)
    if as_json:
        print_json({"cameras": [asdict(camera) for camera in cameras]})
        return
    headings = ("camera", "focal px", "centre u", "centre v", "roll gon", "k1", "factory error px", "RMS px", "ties")
    rows = [
        (c.camera, f"{c.focal_px:.1f}", *(f"{value:.2f}" for value in c.line_of_sight_px), f"{c.roll_gon:.4f}",
         f"{c.k1:.4f}", f"{c.factory_error_px:.2f}", f"{c.rms_px:.2f}", c.ties)
        for c in cameras
    ]  # fmt: skip
    print_table(headings, rows)


def overview(
    project: o.ProjectFolder,
    link: o.Link,
    timeout: o.Timeout = None,
    overview_overlap: o.OverviewOverlap = None,
    method: o.Method = None,
    sensitivity: o.Sensitivity = None,
    as_json: JsonFlag = False,
) -> None:
    """Photograph the face, and enter what the detector finds as candidates."""
    settings = o.given(timeout=timeout, overview_overlap=overview_overlap, method=method, sensitivity=sensitivity)
    with _step(settings) as options:
        print_summary(damsight.take_overview(project, link, **options), as_json)


def acquire(
    project: o.ProjectFolder,
    link: o.Link,
    timeout: o.Timeout = None,
    first: o.First = None,
    only: Annotated[str | None, typer.Option(metavar="IDS", help="Take these defects alone.")] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Only list the time that each defect needs.")] = False,
    detail_overlap: o.DetailOverlap = None,
    leave_on_card: o.LeaveOnCard = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure each accepted defect, and cover it with telescope images."""
    from damsight.survey.timing import spoken

    with _step(o.given(timeout=timeout, detail_overlap=detail_overlap, leave_on_card=leave_on_card)) as options:
        if not estimate:
            chosen = [*o.ids(first), *o.ids(only)]
            print_summary(damsight.acquire(project, link, first=chosen, only=only is not None, **options), as_json)
            return
        jobs = damsight.estimate_close_ups(project, link, **options)
    total = sum(seconds for _, seconds in jobs)
    if as_json:
        print_json(
            {"jobs": [{"defects": ids, "seconds": round(seconds)} for ids, seconds in jobs], "seconds": round(total)}
        )
    elif jobs:
        rows = [(", ".join(map(str, ids)), spoken(seconds)) for ids, seconds in jobs]
        print_table(("defects", "about"), [*rows, ("all", spoken(total))])
    else:
        print("No accepted defect is waiting for close-ups.")


def sweep(
    project: o.ProjectFolder,
    link: o.Link,
    region: Annotated[Path | None, typer.Option(metavar="FILE", help="Its corners, as in an outline file.")] = None,
    at: Annotated[str | None, typer.Option(metavar="EAST,NORTH,HEIGHT", help="Or the middle of a rectangle.")] = None,
    size: Annotated[str, typer.Option(metavar="WIDTH,HEIGHT", help="Of that rectangle, in metres.")] = "2,2",
    order: o.Order = None,
    timeout: o.Timeout = None,
    detail_overlap: o.DetailOverlap = None,
    leave_on_card: o.LeaveOnCard = None,
    as_json: JsonFlag = False,
) -> None:
    """Cover any region with telescope images, for cracks too fine for the overview."""
    from damsight.formats.outline import read_outline

    area: Any
    if region is not None and at is None:
        area = read_outline(region, order=o.column_order(order)).rings
    elif at is not None and region is None:
        east, north, height = o.numbers(at, 3, "EAST,NORTH,HEIGHT")
        area = damsight.Rectangle(east, north, height, *o.numbers(size, 2, "WIDTH,HEIGHT"))
    else:
        raise DamsightError("Give the region either by --region FILE or by --at EAST,NORTH,HEIGHT.")
    with _step(o.given(timeout=timeout, detail_overlap=detail_overlap, leave_on_card=leave_on_card)) as options:
        print_summary(damsight.sweep(project, link, area, **options), as_json)


def print_summary(summary: "SurveySummary", as_json: bool) -> None:
    if as_json:
        print_json(asdict(summary) | {"picture": summary.picture and str(summary.picture)})
        return
    waiting = f" ({summary.candidates} to review)" if summary.candidates else ""
    print(
        f"Epoch {summary.epoch}{', finished' if summary.finished else ' so far'}: "
        f"{counted(summary.overview_images, 'overview image')}, {counted(summary.defects, 'defect')}{waiting}, "
        f"{counted(summary.detail_images, 'close-up')}."
    )
    if summary.picture:
        print(f"Picture of the face: {summary.picture}")


@contextlib.contextmanager
def _step(
    settings: dict[str, Any], aim: bool | None = None, remedy: str = "Run it again to go on."
) -> Iterator["StepOptions"]:
    from station.errors import StationError

    with terminal(remedy) as screen:
        attended = sys.stdin is not None and sys.stdin.isatty() if aim is None else aim
        try:
            yield {"settings": settings, "operator": screen if attended else None, "progress": screen.show}
        except StationError as error:
            raise StationError(f"{error} {remedy}" if screen.has_shown_work else str(error)) from error


def _setup_settings(
    station: str | None,
    instrument_height: float | None,
    targets: str | None,
    target_heights: list[str] | None,
    prism: str | None,
    control_sd: float | None,
    temperature: float | None,
    pressure: float | None,
    humidity: float | None,
) -> dict[str, Any]:
    heights = tuple((name, o.numbers(text, 1, "P1=1.55")[0]) for name, text in o.pairs(target_heights, "P1=1.55"))
    return o.given(
        station=station,
        instrument_height=instrument_height,
        targets=o.names(targets) if targets else None,
        target_heights=heights or None,
        prism=prism,
        control_sd=control_sd,
        temperature_c=temperature,
        pressure_hpa=pressure,
        humidity_percent=humidity,
    )
