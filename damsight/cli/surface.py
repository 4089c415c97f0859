"""The commands for the surface model, and for its blocks and levels."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError


def surface(
    project: o.ProjectFolder,
    epoch: o.Epoch = None,
    spacing: Annotated[
        float | None, typer.Option(metavar="M", help="Between the mesh's nodes, in metres [from the scans' density].")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="IDS", help="Scans to leave out from now on, such as 2,4; or none [as last time]."),
    ] = None,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Mesh the imported scans. It compares their stations, and maps the residuals."""
    ids = None if not without else [] if without == ["none"] else o.ids(",".join(without))
    with terminal() as screen:
        result = damsight.build_surface(
            project, epoch=epoch, spacing_m=spacing, without=ids, face=face, progress=screen.show
        )
    if result.left_out:
        say(f"Scans left out: {', '.join(map(str, result.left_out))}. `--without none` takes them in again.")
    elif not result.scans:
        say(f"Epoch {result.epoch} has no dense scan, so this is its smooth surface. `damsight import` adds scans.")
    if as_json:
        print_json(asdict(result))
        return
    print(f"Epoch {result.epoch}: {result.triangles:,} triangles at {result.spacing_m:g} m.")
    if result.scans:
        print(f"The face has {result.area_m2:.1f} m2, of which {result.scanned_m2:.1f} m2 are meshed.")
        print(f"The points lie {result.rms_mm:.1f} mm RMS from the mesh. Each scan, in mm along the normal:")
        print_table(
            ("scan", "file", "points", "on face", "on plants", "outliers", "noise", "from smooth", "from others",
             "misalignment"),
            ([f"{cell:z.1f}" if isinstance(cell, float) else cell for cell in astuple(scan)] for scan in result.scans),
        )  # fmt: skip
    else:
        print(f"The face has {result.area_m2:.1f} m2. The shots fit it to {result.rms_mm:.1f} mm RMS.")
    print(f"Residuals: {result.residual_map}")


def blocks(
    project: o.ProjectFolder,
    joints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Points on the joints, in order; each names the block after it.")
    ] = None,
    order: o.Order = None,
    first_joint: Annotated[
        str | None,
        typer.Option(
            metavar="M|EAST,NORTH", help="Where the first even block begins: metres along the face, or East and North."
        ),
    ] = None,
    width: Annotated[
        float | None, typer.Option(metavar="M", help="Of even blocks, in metres; negative to number them leftwards.")
    ] = None,
    first_number: Annotated[
        int | None, typer.Option(metavar="N", help="The number of the first even block [1].")
    ] = None,
    level: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEIGHT", help="The height in metres at which a level begins; give all levels at once."
        ),
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Forget all blocks and levels first.")] = False,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Name the blocks and levels that locate defects. With no option, it lists them."""
    from damsight.workflows.blocks import EvenBlocks, divide_face

    even = None
    if o.given(first_joint=first_joint, width=width, first_number=first_number):
        if joints is not None or first_joint is None or width is None:
            raise DamsightError("Give either --joints, or both --first-joint and --width.")
        at = o.numbers(first_joint, 2 if "," in first_joint else 1, "-42.5, or as EAST,NORTH")
        start = (at[0], at[1]) if len(at) == 2 else at[0]
        even = EvenBlocks(start, width, **o.given(first_number=first_number))
    levels = {name: o.numbers(height, 1, "Crest=1985.3")[0] for name, height in o.pairs(level, "Crest=1985.3")}
    if len(levels) < len(level or ()):
        raise DamsightError("Two levels have the same name. Give each its own.")
    result = divide_face(
        project, blocks=joints or even, levels=levels or None, clear=clear, order=o.column_order(order), face=face
    )
    for note in result.notes:
        say(f"note: {note}")
    if as_json:
        print_json(asdict(result))
        return
    if not result.blocks and not result.levels:
        print("No blocks or levels are named yet. `damsight blocks --help` tells how.")
    for headings, spans in (
        (("block", "from m along", "to"), result.blocks),
        (("level", "from height", "to"), result.levels),
    ):
        if spans:
            rows = ((s.name, f"{s.start_m:.2f}", "" if s.end_m is None else f"{s.end_m:.2f}") for s in spans)
            print_table(headings, rows)
