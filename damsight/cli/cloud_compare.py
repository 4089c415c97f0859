"""The `cloud compare` command."""

import math
from pathlib import Path
from typing import Annotated

import typer

from damsight.cli.cloud_options import (
    Instrument,
    Out,
    Reading,
    Unit,
    instrument_at,
    print_result,
    shown_on,
    with_reading,
)
from damsight.cli.output import JsonFlag
from damsight.cli.terminal import terminal


@with_reading
def compare(
    before: Annotated[Path, typer.Argument(metavar="A", help="The earlier cloud, a mesh, or a project.")],
    after: Annotated[
        Path | None, typer.Argument(metavar="[B]", help="The later cloud or a project [A's latest epoch].")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="m3c2 or mesh [mesh if A is one].")] = None,
    from_epoch: Annotated[int | None, typer.Option(metavar="N", help="Of A, if it is a project.")] = None,
    to_epoch: Annotated[int | None, typer.Option(metavar="N", help="Of B, if it is a project.")] = None,
    instrument: Instrument = None,
    registration_error: Annotated[float, typer.Option(metavar="M", help="Between A and B: an RMS, in metres.")] = 0.0,
    register: Annotated[
        bool, typer.Option("--register", help="First remove the rigid offset that the stable parts show.")
    ] = False,
    cores: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For m3c2: measure at this cloud's points.")
    ] = None,
    core_spacing: Annotated[
        float | None,
        typer.Option(metavar="M", help="Between the places where change is judged, in metres [from the spacing]."),
    ] = None,
    normal_radius: Annotated[
        float | None, typer.Option(metavar="M", help="For m3c2, in metres [from spacing and noise].")
    ] = None,
    cylinder_radius: Annotated[
        float | None, typer.Option(metavar="M", help="For m3c2, in metres [from the spacing].")
    ] = None,
    max_distance: Annotated[
        float | None, typer.Option(metavar="M", help="The furthest to look, in metres: the cylinder's half-length.")
    ] = None,
    unit: Unit = None,
    reading: Reading = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure what moved between two clouds, or from a mesh."""
    from damsight import CloudCompareSettings, compare_clouds

    settings = CloudCompareSettings(
        method=method,
        normal_radius_m=normal_radius,
        cylinder_radius_m=cylinder_radius,
        max_distance_m=max_distance,
        core_spacing_m=core_spacing,
        registration_error_m=registration_error,
        register=register,
    )
    place = instrument_at(instrument)
    with terminal() as screen:
        found = compare_clouds(
            before,
            after,
            settings=settings,
            epochs=(from_epoch, to_epoch),
            instrument=place,
            cores=cores,
            unit=unit,
            reading=reading,
            out=out,
            progress=shown_on(screen),
        )
    at_cores = {"distances_m": found.distances_m, "detection_levels_m": found.detection_levels_m} if cores else {}
    lists = {key: [None if math.isnan(each) else each for each in values.tolist()] for key, values in at_cores.items()}
    print_result(found, as_json, **lists)
