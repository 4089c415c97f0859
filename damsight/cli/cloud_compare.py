"""The `cloud compare` command."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from damsight.cli.cloud_options import Out, Unit, instrument_at, print_sheet, shown_on
from damsight.cli.output import JsonFlag, print_json
from damsight.cli.terminal import terminal


def compare(
    before: Annotated[Path, typer.Argument(metavar="A", help="The earlier cloud, a mesh, or a project.")],
    after: Annotated[
        Path | None, typer.Argument(metavar="[B]", help="The later cloud or a project [A's latest epoch].")
    ] = None,
    method: Annotated[str | None, typer.Option(help="m3c2 or mesh [mesh if A is one].")] = None,
    from_epoch: Annotated[int | None, typer.Option(metavar="N", help="Of A, if it is a project.")] = None,
    to_epoch: Annotated[int | None, typer.Option(metavar="N", help="Of B, if it is a project.")] = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="EAST,NORTH,HEIGHT", help="Positive is towards it [from the scans].")
    ] = None,
    registration_error: Annotated[float, typer.Option(metavar="M", help="Between A and B, as an RMS.")] = 0.0,
    cores: Annotated[Path | None, typer.Option(metavar="FILE", help="Measure at these points.")] = None,
    core_spacing: Annotated[float | None, typer.Option(metavar="M", help="Or this far apart.")] = None,
    normal_radius: Annotated[float | None, typer.Option(metavar="M", help="[from spacing and noise]")] = None,
    cylinder_radius: Annotated[float | None, typer.Option(metavar="M", help="[from the spacing]")] = None,
    max_distance: Annotated[
        float | None, typer.Option(metavar="M", help="The furthest to look: the cylinder's half-length.")
    ] = None,
    unit: Unit = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure what moved between two clouds, or between a mesh and a cloud."""
    from damsight.analysis.clouds.compare import compare_clouds
    from damsight.analysis.clouds.compare_inputs import CompareSettings

    settings = CompareSettings(
        method=method,
        normal_radius=normal_radius,
        cylinder_radius=cylinder_radius,
        max_distance=max_distance,
        core_spacing=core_spacing,
        registration_error=registration_error,
        instrument=instrument_at(instrument),
    )
    with terminal() as screen:
        progress, epochs = shown_on(screen), (from_epoch, to_epoch)
        found = compare_clouds(
            before, after, settings, epochs=epochs, cores=cores, unit=unit, out=out, progress=progress
        )
    if not as_json:
        print_sheet(found.sheet, found.files)
        return
    result = asdict(found.summary) | {"settings": asdict(found.settings)}
    if cores is not None:
        for key, values in (("distances_m", found.distances), ("detection_levels_m", found.detection_levels)):
            result[key] = [None if math.isnan(value) else value for value in values.tolist()]
    print_json(result | {"notes": [*found.sheet.notes, *found.sheet.attention], "files": list(map(str, found.files))})
