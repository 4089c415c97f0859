"""The commands that drive the instrument."""

from pathlib import Path
from typing import Annotated, Any

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.field_results import print_calibration, print_estimate, print_scans, print_summary
from damsight.cli.init import print_site
from damsight.cli.movement import end_with_alarms
from damsight.cli.output import JsonFlag, say
from damsight.cli.setup_options import with_setup_options
from damsight.cli.survey_files import print_resection
from damsight.cli.terminal import field_step, terminal
from geometry.errors import DamsightError


@with_setup_options
def survey(
    project: o.ProjectFolder,
    link: o.Link,
    auto: Annotated[
        bool | None, typer.Option("--auto/--review", help="Ask nothing: find the prisms and accept every candidate.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the last epoch, with its settings.")] = False,
    new_epoch: o.NewEpoch = False,
    next_station: o.NextStation = False,
    timeout: o.Timeout = None,
    aim: o.Aim = None,
    *,
    setup_settings: dict[str, Any],
    surface_tolerance: o.SurfaceTolerance = None,
    surface_points: o.SurfacePoints = None,
    obstacle_width: o.ObstacleWidth = None,
    overview_overlap: o.OverviewOverlap = None,
    detail_overlap: o.DetailOverlap = None,
    method: o.Method = None,
    sensitivity: o.Sensitivity = None,
    learn: o.Learn = None,
    first: o.First = None,
    leave_on_card: o.LeaveOnCard = None,
    face: o.Face = None,
    alarm: o.Alarm = False,
    as_json: JsonFlag = False,
) -> None:
    """All field steps, from set-up to close-ups. Stops for review unless --auto."""
    settings = setup_settings | o.given(
        auto=auto, timeout_s=timeout, surface_tolerance_m=surface_tolerance, surface_points=surface_points,
        overview_overlap=overview_overlap, detail_overlap=detail_overlap, method=method, sensitivity=sensitivity,
        leave_on_card=leave_on_card, obstacle_width_m=obstacle_width, learn=learn,
    )  # fmt: skip
    by_hand = False if auto and aim is None else aim
    with field_step(settings, by_hand, "Go on with `damsight survey --resume`.") as options:
        summary = damsight.run_survey(
            project,
            link,
            resume=resume,
            new_epoch=new_epoch,
            next_station=next_station,
            first=o.ids(first),
            face=face,
            **options,
        )
    print_summary(summary, as_json)
    if not summary.finished:
        say(f"Stopped for review. Next: `damsight review {project}`, then this command again with --resume.")
    elif alarm:
        from damsight.workflows.movement import alarms_of

        with terminal() as screen:
            end_with_alarms(alarms_of(project, screen.show))


@with_setup_options
def setup(
    project: o.ProjectFolder,
    link: o.Link,
    auto: Annotated[bool, typer.Option("--auto", help="The same as --search.")] = False,
    new_epoch: o.NewEpoch = False,
    next_station: o.NextStation = False,
    timeout: o.Timeout = None,
    aim: o.Aim = None,
    *,
    setup_settings: dict[str, Any],
    drop: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Only adjust the set-up in force again, without these points.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set the station up. It is a free station, or a known point with backsights."""
    if drop is not None and (setup_settings or new_epoch or next_station):
        raise DamsightError("--drop keeps the set-up's sightings and settings. Leave out the other options.")
    with field_step(setup_settings | o.given(timeout_s=timeout), False if auto else aim) as options:
        if drop is None:
            summary = damsight.set_up(project, link, new_epoch=new_epoch, next_station=next_station, **options)
        else:
            from damsight.workflows.field.steps import drop_from_setup

            summary = drop_from_setup(project, link, o.names(drop), **options)
    if as_json or summary.setup is None:
        print_summary(summary, as_json)
        return
    print_resection(summary.setup)


def outline(
    project: o.ProjectFolder,
    link: o.OptionalLink = None,
    file: Annotated[Path | None, typer.Option("--file", metavar="FILE", help="Import it and do not measure.")] = None,
    face: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add a face of this name, or outline that one again.")
    ] = None,
    order: o.Order = None,
    unit: o.Unit = None,
    timeout: o.Timeout = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure or import the outline of the face. Holes leave parts of it out."""
    if file is not None and link is None:
        print_site(damsight.import_outline(project, file, face=face, order=o.column_order(order), unit=unit), as_json)
    elif link is not None and file is None:
        from damsight.workflows.field.steps import measure_outline

        with field_step(o.given(timeout_s=timeout), aim=True) as options:
            print_summary(measure_outline(project, link, face=face, **options), as_json)
    else:
        raise DamsightError("Give either --link, to measure the outline, or --file, to import it.")


def scan(
    project: o.ProjectFolder,
    link: o.OptionalLink = None,
    timeout: o.Timeout = None,
    surface_tolerance: o.SurfaceTolerance = None,
    surface_points: o.SurfacePoints = None,
    obstacle_width: o.ObstacleWidth = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Fit anew the plane or cylinder on which the face is unrolled.")
    ] = False,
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
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a smooth surface to a reflectorless grid. It also lists the dense scans to enter on board."""
    from damsight.workflows.field.scan_plan import plan_scans

    wishes = o.given(spacing=spacing, defect_spacing=defect_spacing, face=face)
    if plan and refit:
        raise DamsightError("--refit measures the face, and --plan does not connect. Give one of them.")
    if plan:
        centre = o.given(station=station and tuple(o.numbers(station, 3, "EAST,NORTH,HEIGHT")))
        print_scans(plan_scans(project, **wishes, **centre), None, as_json)
        return
    if link is None or station is not None:
        raise DamsightError("Give --link to measure from the set-up, or --plan (with --from, if need be) to plan only.")
    settings = o.given(
        timeout_s=timeout,
        surface_tolerance_m=surface_tolerance,
        surface_points=surface_points,
        obstacle_width_m=obstacle_width,
    )
    with field_step(settings) as options:
        summary = damsight.scan(project, link, refit=refit, face=face, **options)
    if not as_json:
        print_summary(summary, as_json)
    print_scans(plan_scans(project, **wishes), summary, as_json)


def calibrate(
    project: o.ProjectFolder, link: o.Link, timeout: o.Timeout = None, face: o.Face = None, as_json: JsonFlag = False
) -> None:
    """Calibrate both cameras on the concrete."""
    with field_step(o.given(timeout_s=timeout)) as options:
        print_calibration(damsight.calibrate(project, link, face=face, **options), as_json)


def overview(
    project: o.ProjectFolder,
    link: o.Link,
    timeout: o.Timeout = None,
    overview_overlap: o.OverviewOverlap = None,
    method: o.Method = None,
    sensitivity: o.Sensitivity = None,
    face: o.Face = None,
    learn: o.Learn = None,
    as_json: JsonFlag = False,
) -> None:
    """Photograph the face and look for defects. What is found is entered as candidates."""
    settings = o.given(
        timeout_s=timeout, overview_overlap=overview_overlap, method=method, sensitivity=sensitivity, learn=learn
    )
    with field_step(settings) as options:
        print_summary(damsight.take_overview(project, link, face=face, **options), as_json)


def acquire(
    project: o.ProjectFolder,
    link: o.Link,
    timeout: o.Timeout = None,
    first: o.First = None,
    only: Annotated[str | None, typer.Option(metavar="IDS", help="Take these defects alone.")] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Only list the time that each defect needs.")] = False,
    detail_overlap: o.DetailOverlap = None,
    leave_on_card: o.LeaveOnCard = None,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure each accepted defect and take its close-ups."""
    from damsight.workflows.field.steps import estimate_close_ups

    settings = o.given(timeout_s=timeout, detail_overlap=detail_overlap, leave_on_card=leave_on_card)
    if estimate:
        print_estimate(estimate_close_ups(project, link, settings=settings), as_json)
        return
    if first is not None and only is not None:
        raise DamsightError("--only takes its defects in the order given, and no others. Leave out --first.")
    with field_step(settings) as options:
        summary = damsight.acquire(
            project, link, first=o.ids(first or only), only=only is not None, face=face, **options
        )
    print_summary(summary, as_json)


def sweep(
    project: o.ProjectFolder,
    link: o.Link,
    region: Annotated[Path | None, typer.Option(metavar="FILE", help="Its corners, as in an outline file.")] = None,
    at: Annotated[str | None, typer.Option(metavar="EAST,NORTH,HEIGHT", help="Or the middle of a rectangle.")] = None,
    size: Annotated[str, typer.Option(metavar="WIDTH,HEIGHT", help="Of that rectangle, in metres.")] = "2,2",
    blocks: Annotated[str | None, typer.Option(metavar="NAMES", help="Or these blocks, such as 3,4.")] = None,
    joints: Annotated[
        float | None, typer.Option(metavar="M", help="Or a strip so wide along each joint of those blocks, or of all.")
    ] = None,
    whole: Annotated[bool, typer.Option("--whole", help="Or all of the face.")] = False,
    order: o.Order = None,
    unit: o.Unit = None,
    timeout: o.Timeout = None,
    detail_overlap: o.DetailOverlap = None,
    leave_on_card: o.LeaveOnCard = None,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Cover any region with telescope images. They show cracks too fine for the overview."""
    from damsight.model.regions import FacePart, Rectangle, Region

    if [region is not None, at is not None, blocks is not None or joints is not None, whole].count(True) != 1:
        raise DamsightError(
            "Give the region in one way: --region FILE, --at EAST,NORTH,HEIGHT, --blocks and --joints, or --whole."
        )
    area: Region = region or FacePart(() if blocks is None else o.names(blocks), joints)
    if at is not None:
        area = Rectangle(*o.numbers(at, 3, "EAST,NORTH,HEIGHT"), *o.numbers(size, 2, "WIDTH,HEIGHT"))
    with field_step(o.given(timeout_s=timeout, detail_overlap=detail_overlap, leave_on_card=leave_on_card)) as options:
        summary = damsight.sweep(
            project, link, region=area, order=o.column_order(order), unit=unit, face=face, **options
        )
    print_summary(summary, as_json)
