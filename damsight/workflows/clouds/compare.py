"""A comparison of clouds from end to end."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from damsight.analysis.clouds.compare.coregistration import Comparison, compared
from damsight.analysis.clouds.compare.inputs import Pair, load_pair
from damsight.analysis.clouds.compare.measurement import Measurement
from damsight.analysis.clouds.compare.result import CloudChange, CloudCompareSettings, CloudComparison
from damsight.analysis.clouds.offset import rigid_offset
from damsight.analysis.clouds.registering import on_face
from damsight.analysis.clouds.source import INSTRUMENT, CloudSource, check_coordinates, load_source
from damsight.arguments import checks_arguments
from damsight.formats.clouds import CloudReadSettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.clouds.compare_sheet import cores_table, map_of, scalar_fields, sheet_of
from damsight.reports.clouds.files import write_results
from damsight.words import counted
from geometry.cloud.changes import Region
from geometry.cloud.repeats import without_repeats
from geometry.errors import DamsightError, GeometryError

_FEWEST_POINTS = 10


@checks_arguments
def compare_clouds(
    before: str | Path,
    after: str | Path | None = None,
    *,
    settings: CloudCompareSettings | None = None,
    epochs: tuple[int | None, int | None] = (None, None),
    instrument: tuple[float, float, float] | None = None,
    cores: str | Path | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudComparison:
    """Measures what moved between two point clouds, or between a mesh and a cloud.

    Each is a cloud file or a project, and `before` may be a mesh file. Both must be in one grid. A project alone
    compares its last two epochs with dense scans, unless `epochs` names the earlier and the later one. Positive is
    towards `instrument` (East, North, Height in metres), or else towards the scanner. `cores` is a cloud file of the
    places at which to measure. `unit`, `reading` and `out` are as in `cloud_damage`.
    """
    settings, reporter = settings or CloudCompareSettings(), Reporter(progress, cancel)
    check_coordinates(instrument, INSTRUMENT)
    if len(epochs) != 2:
        raise DamsightError(f"A comparison is of two epochs, and not of {len(epochs)}. Give the earlier and the later.")
    reading, later = reading or CloudReadSettings(), None if after is None else Path(after)
    pair = load_pair(Path(before), later, epochs, unit, reading, instrument, progress, cancel)
    settings = replace(settings, method=settings.method or ("m3c2" if pair.triangles is None else "mesh"))
    if cores is None:
        pair = replace(pair, before=_face_of(pair.before, reporter), after=_face_of(pair.after, reporter))
    if not settings.cylinder_radius_m:
        pair = replace(pair, after=_each_once(pair.after))
        if pair.triangles is None:
            pair = replace(pair, before=_each_once(pair.before))
    _check(pair, settings, has_cores=cores is not None)
    whole, grid = replace(reading, box=None, polygon=None), pair.after.grid
    chosen = None if cores is None else load_source(cores, unit=unit, reading=whole, grid=grid, cancel=cancel).points
    error = math.hypot(settings.registration_error_m, pair.before.registration_error, pair.after.registration_error)
    comparison = compared(pair, chosen, replace(settings, registration_error_m=error), reporter)
    if np.isnan(comparison.measured.found.values).all():
        raise GeometryError(_why_none(comparison.pair, comparison.measured, has_cores=cores is not None))
    return _written(comparison, out, reporter)


def _written(comparison: Comparison, out: str | Path | None, reporter: Reporter) -> CloudComparison:
    pair, measured, registration = comparison.pair, comparison.measured, comparison.registration
    found, regions, settings = measured.found, measured.regions, measured.settings
    name, grid = pair.after.name, pair.after.grid
    offset = rigid_offset(registration, name, grid, removed=settings.register) if registration else None
    if measured.each_point is None:
        points, distances, levels, significant = found.places, found.values, found.levels, found.significant
    else:
        points, distances, cells = pair.after.points, measured.each_point, measured.cell_of_point
        levels, significant = found.levels[cells], found.significant[cells]
    known = np.isfinite(distances)
    sound = known if measured.strays is None else known & ~measured.strays
    significant = significant & sound
    result = CloudComparison(
        method=str(measured.settings.method),
        facing=measured.facing,
        compared=int(known.sum()),
        without_distance=int((~known).sum()),
        mean_m=float(distances[sound].mean()),
        median_m=float(np.median(distances[sound])),
        rms_m=float(np.sqrt(np.mean(distances[sound] ** 2))),
        detection_level_m=float(np.median(levels[known])),
        significant_share=float(significant[known].mean()),
        changes=tuple(_change(number, region, pair) for number, region in enumerate(regions, 1)),
        offset=offset,
        settings=settings,
        places=pair.after.grid.to_grid(points),
        distances_m=distances,
        detection_levels_m=levels,
    )
    fields = scalar_fields(measured, regions, distances, levels, significant)
    return write_results(
        result,
        pair.after,
        sheet_of(comparison, result, reporter.warnings),
        [map_of(pair, measured, regions, points, distances)],
        fields,
        reporter=reporter,
        out=out,
        points=points if measured.each_point is None else None,
        others={"distances.csv": cores_table(result.places, fields)} if settings.core_spacing_m is None else None,
        also_from=pair.before,
    )


def _check(pair: Pair, settings: CloudCompareSettings, *, has_cores: bool) -> None:
    if settings.method == "mesh" and (has_cores or settings.normal_radius_m or settings.cylinder_radius_m):
        raise DamsightError("Cores and radii belong to M3C2. Leave them out, or give --method m3c2.")
    if has_cores and settings.core_spacing_m:
        raise DamsightError("Cores come from a file or from a spacing. Give only one of the two.")
    for source in (pair.after,) if pair.triangles is not None else (pair.before, pair.after):
        if len(source.points) < _FEWEST_POINTS:
            raise GeometryError(f"{source.name} has too few points for a surface. Check that this is the right file.")


def _face_of(source: CloudSource, reporter: Reporter) -> CloudSource:
    """Bushes, equipment and ground seem to move with the station, and are no part of a project's structure."""
    if (inside := on_face(source, reporter)) is None:
        return source
    note = (
        f"Of {source.name}, only the face inside the outline was compared: {inside.sum():,} of {len(inside):,} points."
    )
    return replace(source.only(inside), notes=(*source.notes, note))


def _each_once(source: CloudSource) -> CloudSource:
    """Copies of a point would pass for more measurements, and lower the level of detection."""
    if (first := without_repeats(source.points)) is None:
        return source
    note = f"{source.name} repeats points: {counted(int((~first).sum()), 'double')} left out."
    return replace(source.only(first), notes=(*source.notes, note))


def _change(number: int, region: Region, pair: Pair) -> CloudChange:
    east, north, height = pair.after.grid.to_grid(region.centre).tolist()
    volume = region.area * region.mean
    return CloudChange(number, east, north, height, region.area, region.mean, region.extreme, volume)


def _why_none(pair: Pair, measured: Measurement, *, has_cores: bool) -> str:
    settings, earlier = measured.settings, pair.before.index
    if measured.out_of_reach:
        return f"The surfaces lie over {settings.max_distance_m:g} m apart. Give a larger --max-distance."
    if has_cores and (gap := earlier.nearest(1, measured.found.places)[0].min()) > (settings.normal_radius_m or 0):
        return (
            f"No core lies on {pair.before.name}: the nearest is {gap:,.3f} m from it. Give the cores in metres, "
            "or one --unit for all three files."
        )
    if measured.each_point is None and np.isnan(measured.columns["normal_up"]).all():
        return f"No core has a normal within {settings.normal_radius_m:g} m. Give a larger --normal-radius."
    gap = earlier.nearest(1, pair.after.points[:: len(pair.after.points) // 2000 + 1])[0].min()
    remedy = "" if measured.each_point is not None else ", or give a larger --cylinder-radius or --max-distance"
    return (
        f"No part of {pair.after.name} could be compared with {pair.before.name}; their nearest points are about "
        f"{gap:,.3f} m apart. Check that both are in one grid and one unit{remedy}."
    )
