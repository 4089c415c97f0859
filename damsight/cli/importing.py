"""`damsight import`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.cloud_options import Reading, with_reading
from damsight.cli.output import JsonFlag, print_json
from damsight.cli.terminal import terminal
from damsight.words import counted
from geometry.errors import DamsightError


@with_reading
def import_(
    project: o.ProjectFolder,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE_OR_FOLDER...", help="Scans, LandXML files, the SD card, or folders."),
    ] = None,
    epoch: Annotated[int | None, typer.Option(metavar="N", help="The visit that they belong to [the latest].")] = None,
    new_epoch: Annotated[bool, typer.Option("--new-epoch", help="They belong to a new visit.")] = False,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of a survey made without Damsight [today].")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the scans: m, ft, usft, cm or mm [as stated, or m].")
    ] = None,
    swap_axes: Annotated[bool, typer.Option("--swap-axes", help="The scans give North before East.")] = False,
    shift: Annotated[str, typer.Option(metavar="EAST,NORTH,HEIGHT", help="Metres to add to every position.")] = "0,0,0",
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="M", help="Metres that a scan may lie off the face [0.05] or outline [0.25]."),
    ] = None,
    order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="PNEZD or PENZD, for camera positions that do not show it.")
    ] = None,
    register: Annotated[
        bool, typer.Option("--register", help="Fit each scan to the epoch's earlier ones, on their stable parts.")
    ] = False,
    reading: Reading = None,
    as_json: JsonFlag = False,
) -> None:
    """Bring in dense scans, on-board images and the SD card."""
    east, north, height = o.numbers(shift, 3, "EAST,NORTH,HEIGHT")
    paths = paths or []
    with terminal("Run it again to go on.") as screen:
        result = damsight.import_files(
            project, *paths, epoch=epoch, new_epoch=new_epoch, date=date, unit=unit, swap_axes=swap_axes,
            shift_m=(east, north, height), tolerance_m=tolerance, order=o.column_order(order), reading=reading,
            register=register, progress=screen.show,
        )  # fmt: skip
    if as_json:
        print_json(asdict(result))
    elif result.epoch is None and paths:
        print(f"Imported {counted(result.images, 'image')}." if result.images else "Nothing new was imported.")
    elif result.epoch is not None:
        scans = f"{counted(result.scans, 'scan')} ({result.points:,} points)"
        print(f"Imported {scans} and {counted(result.images, 'image')} into epoch {result.epoch}.")
    if result.missing and paths:
        raise DamsightError(
            f"{len(result.missing)} close-ups, such as {result.missing[0]}, were not found in {paths[0]}. "
            "Import the card that was in the instrument; they lie in Data/Geocom/Images/Telescope."
        )
