"""`damsight import`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError


def import_(
    project: o.ProjectFolder,
    card: Annotated[Path, typer.Argument(metavar="FOLDER", help="The SD card, or a copy of its images.")],
    as_json: JsonFlag = False,
) -> None:
    """Bring in the close-ups that were left on the SD card."""
    with terminal() as screen:
        result = damsight.import_images(project, card, progress=screen.show)
    if as_json:
        print_json(asdict(result))
    else:
        print(f"Imported {result.imported} images.")
    if result.missing:
        raise DamsightError(
            f"{len(result.missing)} close-ups, such as {result.missing[0]}, were not found in {card}. "
            "Import the card that was in the instrument; they lie in Data/Geocom/Images/Telescope."
        )
