"""`damsight cloud ...`: the commands that work on a point-cloud file, or on a project's scans."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from damsight.cli import cloud_compare, cloud_damage, cloud_round
from damsight.cli.cloud_options import Reading, with_reading
from damsight.cli.options import ProjectFolder
from damsight.cli.output import JsonFlag, is_terminal, print_json, print_table, say
from damsight.cli.terminal import terminal
from damsight.words import counted

app = typer.Typer(help="Find damage, shape and change in point clouds.", no_args_is_help=True, rich_markup_mode=None)

CloudPath = Annotated[Path, typer.Argument(metavar="FILE", help="E57, LAS, LAZ, PLY, PCD, PTS, PTX, XYZ or CSV.")]


@app.command()
@with_reading
def info(file: CloudPath, reading: Reading = None, as_json: JsonFlag = False) -> None:
    """Count a cloud's points and give their bounds. These are in the file's own unit."""
    from damsight.formats.clouds import cloud_info

    with terminal() as screen:
        cloud = cloud_info(file, reading=reading, progress=screen.show if is_terminal(sys.stderr) else None)
    for note in cloud.notes:
        say(f"note: {note}")
    if as_json:
        print_json(asdict(cloud))
        return
    extras = [name for name, present in (("intensity", cloud.intensity), ("colour", cloud.colour)) if present]
    heights = f", heights in {cloud.height_unit}" if cloud.height_unit != cloud.unit else ""
    print(
        f"{cloud.format}: {cloud.points:,} points in {counted(cloud.scans, 'scan')}"
        f"{', with ' if extras else ''}{' and '.join(extras)}. Unit: {cloud.unit or 'not stated'}{heights}."
    )
    if cloud.min and cloud.max:
        rows = [("min", cloud.min), ("max", cloud.max), *(("scanner", scanner) for scanner in cloud.scanners)]
        print_table(("", "East", "North", "Height"), [(name, *(f"{v:.4f}" for v in point)) for name, point in rows])


def withdraw(
    project: ProjectFolder,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Its folder, or the end of that, such as epoch-2/tank.")
    ] = None,
) -> None:
    """Take an analysis out of a project's report, or list them."""
    from damsight.analysis.clouds.stored import stored_analyses
    from damsight.workflows.clouds.withdraw import withdraw_cloud_analysis

    if name is not None:
        print(f"Withdrawn from the report. Its pictures and tables stay in {withdraw_cloud_analysis(project, name)}.")
    elif analyses := stored_analyses(project).analyses:
        print_table(("name", "analysis", "of"), [(one.name, one.sheet.title, one.subject) for one in analyses])
        say("Nothing was withdrawn. Give one of these names.")
    else:
        print("The project holds no analysis of a cloud.")


for command in (cloud_damage.damage, cloud_damage.repair, cloud_round.tank, cloud_round.axis, cloud_compare.compare):
    app.command()(command)
app.command()(withdraw)
