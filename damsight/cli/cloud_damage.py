"""The commands `cloud damage` and `cloud repair`."""

from pathlib import Path
from typing import Annotated

import typer

from damsight.cli.cloud_options import (
    Epoch,
    Instrument,
    Out,
    Reading,
    Source,
    Unit,
    instrument_at,
    print_result,
    shown_on,
    with_reading,
)
from damsight.cli.output import JsonFlag
from damsight.cli.terminal import terminal
from geometry.errors import DamsightError

Method = Annotated[str, typer.Option(metavar="NAME", help="depth, curvature (Makuch) or descriptors (Mohammadi).")]
LeastDepth = Annotated[
    float | None, typer.Option(metavar="M", help="For depth: of a hollow or bulge, in metres [0.003].")
]


@with_reading
def damage(
    file: Source,
    method: Method = "depth",
    labels: Annotated[
        Path | None, typer.Option(metavar="OUT.npy", help="Write one boolean for each record, in file order.")
    ] = None,
    instrument: Instrument = None,
    outline: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Corners round a defect: measure inside. May be repeated.")
    ] = None,
    least_depth: LeastDepth = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="For curvature: the root curvature of a rough point [from the sound surface]."),
    ] = None,
    voxel: Annotated[
        float | None, typer.Option(metavar="M", help="For descriptors: thin to this, in metres [the spacing].")
    ] = None,
    epoch: Epoch = None,
    unit: Unit = None,
    reading: Reading = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Find and measure hollows, bulges and cracks."""
    from damsight.workflows.clouds.damage import cloud_damage
    from geometry.cloud.damage import DamageSettings

    settings = DamageSettings(method=method, least_depth_m=least_depth, curvature_threshold=threshold, voxel_m=voxel)
    for option, value, own in (
        ("--least-depth", least_depth, "depth"),
        ("--threshold", threshold, "curvature"),
        ("--voxel", voxel, "descriptors"),
    ):
        if value is not None and method != own:
            raise DamsightError(f"{option} belongs to another method. Leave it out, or give --method {own}.")
    place = instrument_at(instrument)
    with terminal() as screen:
        result = cloud_damage(
            file,
            settings=settings,
            instrument=place,
            labels=labels,
            outlines=outline or (),
            epoch=epoch,
            unit=unit,
            reading=reading,
            out=out,
            progress=shown_on(screen),
        )
    print_result(result, as_json)


@with_reading
def repair(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The cloud with the damage, or a project.")],
    after: Annotated[list[Path] | None, typer.Argument(metavar="[AFTER]...", help="Later clouds, in order.")] = None,
    epoch: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Of a project: the one with the damage, then each later one.")
    ] = None,
    instrument: Instrument = None,
    unit: Unit = None,
    reading: Reading = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that a cloud's defects are filled and smooth in later ones."""
    from damsight.workflows.clouds.repair import cloud_repair

    place = instrument_at(instrument)
    with terminal() as screen:
        result = cloud_repair(
            before,
            after or (),
            epochs=epoch or (),
            instrument=place,
            unit=unit,
            reading=reading,
            out=out,
            progress=shown_on(screen),
        )
    print_result(result, as_json)
