"""A comparison of clouds as words, a map and scalar fields."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from damsight.analysis.clouds.compare.coregistration import Comparison
from damsight.analysis.clouds.compare.inputs import Pair
from damsight.analysis.clouds.compare.measurement import Measurement
from damsight.analysis.clouds.compare.result import CloudComparison
from damsight.analysis.clouds.offset import doubts_of, figures_of, size_of
from damsight.analysis.clouds.results import ResultTable, Sheet
from damsight.analysis.clouds.unrolling import map_origin, unrolling
from damsight.reports.clouds.files import CloudFigure
from damsight.reports.clouds.maps import draw_map
from damsight.reports.surface_map import scale_end
from damsight.words import counted
from geometry.arrays import Array
from geometry.cloud.changes import FEWEST_POINTS, Region

_HEADINGS = ("id", "change", "east", "north", "height", "area_m2", "mean_mm", "extreme_mm", "volume_l")
_MOST_OUTLINED = 30
_MOST_OUTLINE_POINTS = 5000
_APART_SPACINGS = 10
_MOST_THIN = 0.5


def sheet_of(comparison: Comparison, result: CloudComparison, warnings: Sequence[str]) -> Sheet:
    pair, measured = comparison.pair, comparison.measured
    settings, total = measured.settings, result.compared + result.without_distance
    things, method = "points", "cloud to mesh"
    if result.method == "m3c2":
        things = "cores"
        method = (
            f"M3C2, normal radius {settings.normal_radius_m:g} m, cylinder radius {settings.cylinder_radius_m:g} m, "
            f"half-length {settings.max_distance_m:g} m"
        )
    figures = [
        ("Method", method),
        ("Positive", f"towards {result.facing}"),
        ("Compared", f"{result.compared:,} of {total:,} {things}"),
        ("Median distance", f"{1000 * result.median_m:+z.2f} mm"),
        ("Mean distance", f"{1000 * result.mean_m:+z.2f} mm"),
        ("RMS distance", f"{1000 * result.rms_m:.2f} mm"),
        ("Level of detection (95 %, median)", f"{1000 * result.detection_level_m:.2f} mm"),
        ("Above it", f"{100 * result.significant_share:.1f} % (noise alone gives up to about 6 %)"),
    ]
    if settings.core_spacing_m is not None:
        figures.append(("Regions of significant change", str(len(result.changes) or "none")))

    figures += figures_of(result.offset) if result.offset else []

    notes, attention = list(warnings), _findings(comparison, result)
    if not measured.sure_of_side:
        notes.append(
            f"The instrument's place is not known, so positive is {result.facing}. "
            "If it stood on the other side, loss and gain are swapped: give --instrument EAST,NORTH,HEIGHT."
        )
    if measured.strays is not None and (strays := int(measured.strays.sum())):
        notes.append(f"The figures and the map leave out {counted(strays, 'stray point')}.")
    if not settings.registration_error_m and result.changes:
        notes.append("No --registration-error was given, so a difference between the set-ups counts as change.")
    if measured.deposits:
        notes.append(
            f"{counted(measured.deposits, 'thick change')} lay against walls or on an uneven surface, and each was "
            "measured in one direction, so that no space counts twice. Its area is as seen from there."
        )
    if result.without_distance > 0.2 * total:
        notes.append(
            f"{100 * result.without_distance / total:.0f} % of the {things} have no distance, and say nothing about "
            "change: there the other epoch is missing or too far away, or one of the two is too sparse or cluttered."
        )
    counts = measured.found.counts[np.isfinite(measured.found.values)]
    if (thin := np.mean(counts < FEWEST_POINTS)) > _MOST_THIN:
        notes.append(
            f"{100 * thin:.0f} % of the distances rest on fewer than {FEWEST_POINTS} points, and cannot be "
            f"significant. Give a larger {'--cylinder-radius' if result.method == 'm3c2' else '--core-spacing'}."
        )
    if measured.misfit:
        attention.append(
            f"The points of {pair.before.name} lie {1000 * measured.misfit:+.1f} mm from their own mesh, and so much "
            "of each distance is no change. Compare with --method m3c2."
        )
    if measured.out_of_reach:
        attention.append(
            f"At {measured.out_of_reach:,} {things} the later surface lies beyond the --max-distance of "
            f"{settings.max_distance_m:g} m, so their distance is missing or too small."
        )
    rows = [
        (c.id, "gain" if c.mean_m > 0 else "loss", f"{c.east:z.3f}", f"{c.north:z.3f}", f"{c.height:z.3f}",
         f"{c.area_m2:.4f}", f"{1000 * c.mean_m:.1f}", f"{1000 * c.extreme_m:.1f}", f"{1000 * c.volume_m3:z.3f}")
        for c in result.changes
    ]  # fmt: skip
    title = f"Change from {pair.before.name} to {pair.after.name}"
    return Sheet("compare", title, figures, ResultTable(_HEADINGS, rows), notes, attention)


def _findings(comparison: Comparison, result: CloudComparison) -> list[str]:
    name, offset, regions = comparison.pair.before.name, result.offset, comparison.measured.regions
    if offset is None or comparison.registration is None:
        return _changes(f"Since {name}", regions)
    if offset.removed:
        removed = f"A rigid offset of {size_of(offset)} was removed, so a movement of the whole does not show."
        return [removed, *doubts_of(offset, comparison.registration), *_changes(f"Since {name}", regions)]
    area, most = sum(region.area for region in regions), max((region.extreme for region in regions), key=abs)
    return [
        f"The differences from {name}, on {area:,.3f} m2 and of up to {1000 * most:+.1f} mm, look like a rigid offset "
        f"of {size_of(offset)}. Either the set-ups differ, or the whole surface has moved, or it has gained or lost "
        "an even layer. If it is the set-ups, give --register.",
        *(_changes("Apart from that offset", comparison.local or ()) or ["Apart from it there is no local change."]),
    ]


def _changes(opening: str, regions: Sequence[Region]) -> list[str]:
    return [
        f"{opening} the surface has {words} in {counted(len(own), 'region')} of "
        f"{sum(region.area for region in own):,.3f} m2 in all, by up to "
        f"{1000 * max(abs(region.extreme) for region in own):.1f} mm."
        for words, sign in (("gone back", -1), ("come forward", 1))
        if (own := [region for region in regions if region.mean * sign > 0])
    ]


def scalar_fields(
    measured: Measurement, regions: Sequence[Region], distances: Array, levels: Array, significant: Array
) -> dict[str, Array]:
    numbers = np.zeros(len(measured.found.values), np.int32)
    for number, region in enumerate(regions, 1):
        numbers[region.members] = number
    return {
        "distance_mm": 1000 * distances,
        "detection_level_mm": 1000 * levels,
        "significant": significant,
        "region": numbers if measured.cell_of_point is None else numbers[measured.cell_of_point],
    } | measured.columns


def cores_table(places: Array, fields: Mapping[str, Array]) -> bytes:
    text, headings = io.StringIO(), ",".join(["east", "north", "height", *fields])
    np.savetxt(text, np.column_stack([places, *fields.values()]).round(4), "%.12g", ",", "\r\n", headings, comments="")
    return text.getvalue().replace("nan", "").encode("utf-8-sig")


def _rings(places: Array, spacing: float) -> list[Array]:
    """One on each side of the seam, where a region goes over that of a shell or a gallery."""
    axis = int(np.diff(np.sort(places, axis=0), axis=0).max(axis=0).argmax())
    places = places[np.argsort(places[:, axis])]
    parts = np.split(places, np.flatnonzero(np.diff(places[:, axis]) > _APART_SPACINGS * spacing) + 1)
    thinned = (part[:: len(part) // _MOST_OUTLINE_POINTS + 1] for part in parts)
    hulls = (shapely.concave_hull(shapely.multipoints(part), 0.3).buffer(spacing, 2) for part in thinned)
    return [shapely.get_coordinates(hull.exterior) for hull in hulls]  # widened, to close slits between the cores


def map_of(
    pair: Pair, measured: Measurement, regions: Sequence[Region], points: Array, distances: Array
) -> CloudFigure:
    found = measured.found
    known, viewers = np.isfinite(found.values), pair.viewers()[0]
    normals = viewer = None
    if measured.each_point is None:
        normals = np.column_stack([measured.columns[f"normal_{axis}"] for axis in ("east", "north", "up")])[known]
        viewer = found.places[known][0] + normals[0]
    flatten, names = unrolling(found.places[known], viewer if viewers is None else viewers[0], pair.after, normals)

    def flat(some: Array) -> Array:
        return flatten(some) + map_origin(names, pair.after.grid)

    outlines = []
    for number, region in enumerate(regions[:_MOST_OUTLINED], 1):
        rings = _rings(flat(found.places[region.members]), measured.settings.core_spacing_m or 0)
        outlines += [(str(number), ring) for ring in rings]
    # The scale is set by the regions, so that a small one is not lost in the noise nor cut off.
    changed = np.concatenate([found.values[region.members] for region in regions]) if regions else distances
    limit = scale_end(np.append(np.nanquantile(np.abs(changed), 0.8), 2 * np.nanmedian(found.levels)), 1)
    shown = np.isfinite(distances) if measured.strays is None else np.isfinite(distances) & ~measured.strays
    figure = draw_map(
        flat(points[shown]),
        1000 * distances[shown],
        "mm",
        title=f"Positive is towards {measured.facing}",
        axes_names=names,
        limit=limit,
        outlines=outlines,
        evenly_spread=measured.each_point is None,
    )
    caption = f"Distance from {pair.before.name} to {pair.after.name}, with the regions of significant change"
    return CloudFigure("map", caption, figure)
