"""A comparison of clouds as words, a map and scalar fields."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from damsight.analysis.clouds.compare_inputs import Pair
from damsight.analysis.clouds.compare_measurement import Measurement, laid_flat
from damsight.analysis.clouds.maps import draw_map
from damsight.analysis.clouds.outputs import Picture, Sheet, Table
from damsight.reports.surface_map import scale_end
from damsight.words import counted
from geometry.arrays import Array
from geometry.cloud.changes import Region

_HEADINGS = ("id", "change", "east", "north", "height", "area_m2", "mean_mm", "extreme_mm", "volume_l")
_MOST_OUTLINED = 30
_MOST_OUTLINE_POINTS = 5000
_APART_SPACINGS = 10


@dataclass(frozen=True)
class Change:
    """Distances and the volume are negative where the surface has gone back."""

    id: int
    east: float
    north: float
    height: float
    area_m2: float
    mean_m: float
    extreme_m: float
    volume_m3: float


@dataclass(frozen=True)
class Summary:
    method: str
    facing: str
    """Where positive distances point."""
    compared: int
    without_distance: int
    mean_m: float
    median_m: float
    rms_m: float
    detection_level_m: float
    """The median, at 95 %."""
    significant_share: float
    changes: tuple[Change, ...]


def sheet_of(pair: Pair, measured: Measurement, summary: Summary, warnings: Sequence[str]) -> Sheet:
    settings, total = measured.settings, summary.compared + summary.without_distance
    things, method = "points", "cloud to mesh"
    if summary.method == "m3c2":
        things = "cores"
        method = (
            f"M3C2, normal radius {settings.normal_radius:g} m, cylinder radius {settings.cylinder_radius:g} m, "
            f"half-length {settings.max_distance:g} m"
        )
    figures = [
        ("Method", method),
        ("Positive", f"towards {summary.facing}"),
        ("Compared", f"{summary.compared:,} of {total:,} {things}"),
        ("Median distance", f"{1000 * summary.median_m:+z.2f} mm"),
        ("Mean distance", f"{1000 * summary.mean_m:+z.2f} mm"),
        ("RMS distance", f"{1000 * summary.rms_m:.2f} mm"),
        ("Level of detection (95 %, median)", f"{1000 * summary.detection_level_m:.2f} mm"),
        ("Above it", f"{100 * summary.significant_share:.1f} % (noise alone gives up to about 6 %)"),
    ]
    if settings.core_spacing is not None:
        figures.append(("Regions of significant change", str(len(summary.changes) or "none")))

    notes, attention = list(warnings), []
    if not measured.sure_of_side:
        notes.append(
            f"The instrument's place is not known, so positive is {summary.facing}. "
            "If it stood on the other side, loss and gain are swapped: give --instrument EAST,NORTH,HEIGHT."
        )
    if measured.strays is not None and (strays := int(measured.strays.sum())):
        notes.append(f"The figures and the map leave out {counted(strays, 'stray point')}.")
    if not settings.registration_error and summary.changes:
        notes.append("No --registration-error was given, so a difference between the set-ups counts as change.")
    if summary.without_distance > 0.2 * total:
        notes.append(
            f"{100 * summary.without_distance / total:.0f} % of the {things} have no distance, and say nothing about "
            "change: there the other epoch is missing or too far away, or one of the two is too sparse or cluttered."
        )
    for words, sign in (("gone back", -1), ("come forward", 1)):
        if own := [change for change in summary.changes if change.mean_m * sign > 0]:
            area, most = sum(c.area_m2 for c in own), max(abs(c.extreme_m) for c in own)
            attention.append(
                f"Since {pair.before.name} the surface has {words} in {counted(len(own), 'region')} of "
                f"{area:,.3f} m2 in all, by up to {1000 * most:.1f} mm."
            )
    if measured.out_of_reach:
        attention.append(
            f"At {measured.out_of_reach:,} {things} the later surface lies beyond the --max-distance of "
            f"{settings.max_distance:g} m, so their distance is missing or too small."
        )
    rows = [
        (c.id, "gain" if c.mean_m > 0 else "loss", f"{c.east:z.3f}", f"{c.north:z.3f}", f"{c.height:z.3f}",
         f"{c.area_m2:.4f}", f"{1000 * c.mean_m:.1f}", f"{1000 * c.extreme_m:.1f}", f"{1000 * c.volume_m3:z.3f}")
        for c in summary.changes
    ]  # fmt: skip
    title = f"Change from {pair.before.name} to {pair.after.name}"
    return Sheet("compare", title, figures, Table(_HEADINGS, rows), notes, attention)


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
    """One on each side of the seam, where a region goes over that of a shell."""
    places = places[np.argsort(places[:, 0])]
    parts = np.split(places, np.flatnonzero(np.diff(places[:, 0]) > _APART_SPACINGS * spacing) + 1)
    thinned = (part[:: len(part) // _MOST_OUTLINE_POINTS + 1] for part in parts)
    hulls = (shapely.concave_hull(shapely.multipoints(part), 0.3).buffer(spacing, 2) for part in thinned)
    return [shapely.get_coordinates(hull.exterior) for hull in hulls]  # widened, to close slits between the cores


def map_of(pair: Pair, measured: Measurement, regions: Sequence[Region], points: Array, distances: Array) -> Picture:
    found, origin = measured.found, np.array(pair.after.grid.origin)
    known, viewers = np.isfinite(found.values), pair.viewers()[0]
    normals = viewer = None
    if measured.each_point is None:
        normals = np.column_stack([measured.columns[f"normal_{axis}"] for axis in ("east", "north", "up")])[known]
        viewer = found.places[known][0] + normals[0]
    flatten, names = laid_flat(found.places[known], normals, viewer if viewers is None else viewers[0], pair.after)

    def flat(some: Array) -> Array:
        return flatten(some) + (origin[:2] if names[0].startswith("East") else (0, origin[2]))

    outlines = []
    for number, region in enumerate(regions[:_MOST_OUTLINED], 1):
        rings = _rings(flat(found.places[region.members]), measured.settings.core_spacing or 0)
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
    return Picture("map", caption, figure)
