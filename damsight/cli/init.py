"""The command that makes a project."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, say
from damsight.words import counted

if TYPE_CHECKING:
    from damsight.workflows.site import SiteSummary


def init(
    project: o.ProjectFolder,
    control: Annotated[Path, typer.Option(metavar="FILE", help="Control points: CSV, TXT, GSI or LandXML.")],
    outline: Annotated[Path | None, typer.Option(metavar="FILE", help="The corners of the face.")] = None,
    order: o.Order = None,
    unit: o.Unit = None,
    grid_scale: o.GridScale = 1.0,
    as_json: JsonFlag = False,
) -> None:
    """Make a new project."""
    site = damsight.init_project(
        project, control, outline=outline, order=o.column_order(order), unit=unit, grid_scale=grid_scale
    )
    print_site(site, as_json)


def print_site(site: "SiteSummary", as_json: bool) -> None:
    for note in site.notes:
        say(f"note: {note}")
    if as_json:
        print_json(asdict(site))
    else:
        outline = (
            f"an outline of {counted(site.outline_points, 'point')} with {counted(site.holes, 'hole')}"
            if site.outline_points
            else "no outline yet"
        )
        print(f"The project has {counted(site.control_points, 'control point')} and {outline}.")
