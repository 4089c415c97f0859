"""The `ortho` and `export` commands."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table
from damsight.cli.terminal import terminal

if TYPE_CHECKING:
    from damsight.workflows.export import Export
    from damsight.workflows.orthophotos import Orthophotos


def ortho(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    pixel_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="The face's pixel size in mm [to suit the first overview].")
    ] = None,
    defect: Annotated[
        list[str] | None, typer.Option(metavar="IDS", help="Ids such as 3 or 1,4-6; or none [all with close-ups].")
    ] = None,
    face: Annotated[
        bool | None, typer.Option("--face/--no-face", help="The whole face too [unless defects are named].")
    ] = None,
    only_face: Annotated[str | None, typer.Option(metavar="NAME", help="Work on this face alone [all].")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make GeoTIFF orthophotos of the face and of each defect."""
    ids = None if not defect else [] if defect == ["none"] else o.ids(",".join(defect))
    with terminal() as screen:
        made = damsight.make_orthophotos(
            project, epoch=epoch, pixel_mm=pixel_mm, defects=ids, face=not ids if face is None else face,
            only_face=only_face, progress=screen.show,
        )  # fmt: skip
    if as_json:
        print_json(asdict(made))
    else:
        print_orthophotos(made)


def export(
    project: o.ProjectFolder,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="FORMAT", help="csv, xlsx, dxf, gltf, obj, laz or gama; repeatable [all]."),
    ] = None,
    epoch: o.Epoch = None,
    since: o.Since = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write [PROJECT/exports/epoch-N].")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write files for other programs. They hold the register, the plan, the textured model and the coloured cloud."""
    with terminal() as screen:
        written = damsight.export_project(
            project, formats or (), epoch=epoch, since=since, out=out, progress=screen.show
        )
    if as_json:
        print_json(asdict(written))
    else:
        print_export(written)


def print_orthophotos(made: "Orthophotos") -> None:
    pictures = [*made.faces, *made.defects]
    if not pictures:
        print(f"Epoch {made.epoch} has no defect with close-ups, so nothing was made.")
        return
    rows = [
        (p.measurement.name, p.width_px, p.height_px, f"{p.pixel_mm:g}", p.images, p.ties,
         None if p.seam_px is None else f"{p.seam_px:.2f}")
        for p in pictures
    ]  # fmt: skip
    print_table(("file", "width px", "height px", "mm/px", "images", "ties", "seams px"), rows)
    print(f"Orthophotos: {pictures[0].measurement.parent}. Measure on these; each has a -display.tif for looking at.")


def print_export(written: "Export") -> None:
    for one in written.files:
        print(f"{one.file}: {one.note}" if one.note else one.file)
