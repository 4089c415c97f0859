"""The commands that work on survey files alone: `points` and `resect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say, warn
from damsight.words import counted

_DEGREES_PER_GON = 0.9
_ARCSEC_PER_GON = 3240


def points(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TXT, GSI or LandXML file.")],
    order: o.Order = None,
    unit: o.Unit = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the points of a control file as they are read."""
    from damsight.formats.points import read_points

    result = read_points(file, order=o.column_order(order), unit=unit)
    for note in result.notes:
        say(f"note: {note}")
    if as_json:
        records = [vars(point) for point in result.points]
        print_json({"points": records, "format": result.format, "unit": result.unit, "notes": result.notes})
        return
    print_table(
        ("Point", "East", "North", "Height", "Target height", "Prism", "Code"),
        (
            (p.id, *map(_metres, (p.east, p.north, p.height, p.target_height)), p.prism or "", p.code)
            for p in result.points
        ),
    )
    meaning = f"in metres (the file's unit: {result.unit})" if result.unit else "as written"
    say(f"{counted(len(result.points), 'point')}, {meaning}")


def resect(
    control: Annotated[Path, typer.Argument(metavar="CONTROL", help="The control points: CSV, TXT, GSI or LandXML.")],
    observations: Annotated[
        Path, typer.Argument(metavar="OBSERVATIONS", help="A table of sightings from one station.")
    ],
    order: o.Order = None,
    unit: o.Unit = None,
    grid_scale: o.GridScale = 1.0,
    degrees: Annotated[
        bool, typer.Option("--degrees", help="Show decimal degrees, and read them where a heading has no unit.")
    ] = False,
    flat: Annotated[bool, typer.Option("--flat", help="Omit earth curvature and refraction.")] = False,
    keep_all: Annotated[bool, typer.Option("--keep-all", help="Reject no target, whatever its misfit.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Compute a free station from files, without an instrument."""
    from damsight.model.free_station import station_summary
    from damsight.workflows.resection import resect

    station = resect(
        control,
        observations,
        order=o.column_order(order),
        unit=unit,
        grid_scale=grid_scale,
        degrees=degrees,
        flat=flat,
        keep_all=keep_all,
    )
    for note in station.notes:
        say(f"note: {note}")
    summary = station_summary(station)
    if degrees:
        summary["orientation_deg"] = station.orientation_gon * _DEGREES_PER_GON
    if as_json:
        print_json({**summary, "notes": station.notes})
    else:
        print_resection(summary, degrees=degrees)
    for warning in station.warnings:
        warn(warning)


def print_resection(summary: dict[str, Any], *, degrees: bool = False) -> None:
    """The tables for a `resection_summary`."""
    unit, per_gon = ("deg", _DEGREES_PER_GON) if degrees else ("gon", 1)
    fine_unit, fine_per_gon = ("arcsec", _ARCSEC_PER_GON) if degrees else ("mgon", 1000)

    def deviations(key: str, factor: float) -> list[str | None]:
        return [f"{sd[key] * factor:.2f}" if sd else None for sd in (summary["sd_apriori"], summary["sd_aposteriori"])]

    rows = [
        (name, _metres(summary[key]), "m", *deviations(key, 1000), "mm")
        for name, key in (("East", "east_m"), ("North", "north_m"), ("Height", "height_m"))
        if summary[key] is not None
    ]
    orientation = f"{summary['orientation_gon'] * per_gon:.5f}"
    rows.append(("Orientation", orientation, unit, *deviations("orientation_gon", fine_per_gon), fine_unit))
    print_table(("Station", "Value", "", "SD a priori", "SD a posteriori", ""), rows)

    ratio = "" if summary["sigma0_ratio"] is None else f", sigma0 ratio {summary['sigma0_ratio']:.2f}"
    print(f"\nRedundancy {summary['redundancy']}{ratio}, rejected: {', '.join(summary['rejected']) or 'none'}\n")
    scales = {"gon": (fine_per_gon, fine_unit), "m": (1000, "mm")}
    residuals = []
    for residual in summary["residuals"]:
        factor, name = scales[residual["unit"]]
        value, normalised = f"{residual['value'] * factor:+.2f}", f"{residual['normalised']:.2f}"
        residuals.append((residual["target"], residual["kind"], value, name, normalised))
    print_table(("Target", "Observation", "Residual", "", "Normalised"), residuals)


def _metres(value: float | None) -> str | None:
    return None if value is None else f"{value:.4f}"
