"""The `check` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, say
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError


def check(
    link: o.Link,
    timeout: o.Timeout = None,
    bundle: Annotated[Path | None, typer.Option(metavar="FILE.zip", help="Save a bundle for a bug report.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Diagnose the link, licences, cameras and card. It turns by 0.1 gon, and takes one image."""
    with terminal() as screen:
        diagnosis = damsight.check_instrument(link, bundle=bundle, progress=screen.show, **o.given(timeout=timeout))
    if bundle is not None:
        say(f"Saved {bundle}.")
    if as_json:
        print_json(asdict(diagnosis))
    else:
        print(*diagnosis.notes, *([] if diagnosis.problems else ["Ready for a survey."]), sep="\n")
    if diagnosis.problems:
        raise DamsightError("\n".join(diagnosis.problems))
