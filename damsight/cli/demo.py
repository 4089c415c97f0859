"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from damsight.cli.field_steps import print_summary
from damsight.cli.output import JsonFlag, say
from damsight.cli.project import defects
from damsight.cli.terminal import terminal


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A new folder [damsight-demo].")] = None,
    scene: Annotated[str, typer.Option(help="dam, or small for a quick look.")] = "dam",
    seed: Annotated[int, typer.Option(help="Another seed gives another dam.")] = 1,
    as_json: JsonFlag = False,
) -> None:
    """The whole job against the simulator, over TCP."""
    from damsight.demo import run_demo, unused_demo_folder

    folder = folder or unused_demo_folder()
    say("Everything here is simulated. The times shown are what a real instrument is estimated to need.")
    with terminal() as screen:
        summary = run_demo(folder, scene, seed, screen.show)
    if not as_json:
        defects(folder)
        print(f"Project: {folder}")
    print_summary(summary, as_json)
