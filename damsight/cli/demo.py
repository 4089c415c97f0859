"""The `demo` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from damsight.cli.field_results import print_summary
from damsight.cli.ortho import print_export, print_orthophotos
from damsight.cli.output import JsonFlag, print_json, say
from damsight.cli.register import defects
from damsight.cli.report import print_report
from damsight.cli.terminal import terminal


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A new folder [damsight-demo].")] = None,
    scene: Annotated[str, typer.Option(metavar="NAME", help="dam, or small for a quick look.")] = "dam",
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another dam.")] = 1,
    as_json: JsonFlag = False,
) -> None:
    """Two epochs and their report, against the simulator.

    Its JSON is that of `survey`, with those of the office steps under `surface`, `orthophotos`, `export` and `report`.
    """
    from damsight.workflows.demo import run_demo, unused_demo_folder

    folder = folder or unused_demo_folder()
    say("Everything here is simulated. The times shown are what a real instrument is estimated to need.")
    with terminal() as screen:
        done = run_demo(folder, scene, seed, screen.show)
    if as_json:
        parts = asdict(done)
        print_json(parts.pop("survey") | parts)
        return
    defects(folder)
    print(f"Project: {folder}")
    print(f"Surface: {done.surface.triangles:,} triangles. Its residuals: {done.surface.residual_map}")
    print_orthophotos(done.orthophotos)
    print_export(done.export)
    print_summary(done.survey, as_json=False)
    print_report(done.report)
