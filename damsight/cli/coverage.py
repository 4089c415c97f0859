"""The commands for what was seen, and for control that changes."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say
from damsight.cli.register import PLACES_HELP, parse_places


def coverage(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    face: o.Face = None,
    at: Annotated[
        str | None, typer.Option(metavar="EAST,NORTH,HEIGHT", help="Also list the images of this place.")
    ] = None,
    hide: Annotated[
        str | None, typer.Option(metavar="PLACES", help=f"Mark what lies inside these as hidden. {PLACES_HELP}")
    ] = None,
    unhide: Annotated[int | None, typer.Option(metavar="ID", help="Take back such a mark.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what was seen of each face, and how well."""
    east, north, height = o.numbers(at, 3, "EAST,NORTH,HEIGHT") if at else (0, 0, 0)
    if (hide or unhide is not None) and epoch is not None:
        raise damsight.DamsightError("Marks belong to the latest epoch. Leave out --epoch.")
    if unhide is not None:
        damsight.unmark_hidden(project, unhide)
    if hide is not None:
        say(f"Marked as {damsight.mark_hidden(project, parse_places(hide), face=face)}.")
    if hide or unhide is not None:
        say("Run `damsight review --detect`, so that the register follows.")
    place = (east, north, height) if at else None
    found = damsight.measure_coverage(project, epoch=epoch, face=face, at=place, picture=not as_json)
    if as_json:
        print_json(asdict(found))
        return
    rows = [
        (f.name, *(f"{area:.1f}" for area in (f.area_m2, f.unseen_m2, f.hidden_m2, f.telescope_m2)), f.stations,
         f.crack_mm and "{:g} to {:g}".format(*f.crack_mm), f.narrowest_obstacle_m or "any" * bool(f.stations),
         " ".join(map(str, f.marks)))
        for f in found.faces
    ]  # fmt: skip
    headings = (
        "face",
        "m2",
        "unseen",
        "of it hidden",
        "by telescope",
        "stations",
        "cracks from mm",
        "obstacles under m",
    )
    print_table((*headings, "marks"), rows)
    print("The overview shows cracks from the width given. Obstacles under the width given may have gone unnoticed.")
    if at and not found.images:
        print("No image shows that place.")
    elif at:
        images = ((i.image, i.purpose, i.station, i.gsd_mm, i.incidence_gon, "hidden" * i.hidden) for i in found.images)
        print_table(("image", "purpose", "station", "GSD mm", "incidence gon", ""), images)
    if found.picture:
        print(f"Map: {found.picture}")


def control(
    project: o.ProjectFolder,
    add: Annotated[
        Path | None, typer.Option(metavar="FILE", help="More control points, in the project's grid.")
    ] = None,
    retire: Annotated[str | None, typer.Option(metavar="NAMES", help="Points to use no more, such as P2,P5.")] = None,
    order: o.Order = None,
    unit: o.Unit = None,
    as_json: JsonFlag = False,
) -> None:
    """List, add or retire control points. Earlier epochs stay as they are."""
    names = o.names(retire) if retire is not None else ()
    found = damsight.change_control(project, add=add, retire=names, order=o.column_order(order), unit=unit)
    for note in found.notes:
        say(f"note: {note}")
    if as_json:
        print_json(asdict(found))
        return
    rows = (
        (p.id, f"{p.east:.4f}", f"{p.north:.4f}", None if p.height is None else f"{p.height:.4f}", p.added, p.retired)
        for p in found.points
    )
    print_table(("point", "East", "North", "Height", "added", "retired"), rows)
