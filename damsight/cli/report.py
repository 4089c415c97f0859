"""The `report` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table
from damsight.cli.terminal import terminal
from damsight.words import counted

if TYPE_CHECKING:
    from damsight.workflows.report import Report

_MOST_ROWS = 10


def report(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    since: o.Since = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write [PROJECT/reports/report-epoch-N.pdf].")
    ] = None,
    thresholds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What needs attention [PROJECT/thresholds.toml].")
    ] = None,
    structure: Annotated[str, typer.Option(metavar="NAME", help="For the title page [the project's name].")] = "",
    owner: Annotated[str, typer.Option(metavar="NAME", help="The structure's owner, for the title page.")] = "",
    surveyor: Annotated[str, typer.Option(metavar="NAME", help="Who signs for the survey.")] = "",
    engineer: Annotated[str, typer.Option(metavar="NAME", help="Who signs as the responsible engineer.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Write the inspection report as a PDF."""
    with terminal() as screen:
        written = damsight.write_report(
            project, epoch=epoch, since=since, out=out, thresholds=thresholds, structure=structure, owner=owner,
            surveyor=surveyor, engineer=engineer, progress=screen.show,
        )  # fmt: skip
    if as_json:
        print_json(asdict(written))
    else:
        print_report(written)


def print_report(written: "Report") -> None:
    since = f" against epoch {written.since}" if written.since else ""
    print(
        f"Epoch {written.epoch}{since}{', simulated' * written.simulated}: {counted(written.defects, 'defect')}, "
        f"{len(written.attention)} listed for attention by {written.thresholds}."
    )
    if written.attention:
        rows = [(one.defect, one.verdict, one.findings[0]) for one in written.attention[:_MOST_ROWS]]
        print_table(("id", "verdict", "finding"), rows)
        if more := len(written.attention) - len(rows):
            print(f"and {more} more.")
    for line in (*written.cloud_findings, *written.reservations):
        print(line)
    print(f"Report: {written.file}")
