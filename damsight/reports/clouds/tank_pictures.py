"""A tank's wall unrolled, and its rings in plan."""

from typing import TYPE_CHECKING

import numpy as np

from damsight.analysis.clouds.source import CloudSource
from damsight.reports.clouds.files import CloudFigure
from damsight.reports.clouds.maps import draw_map
from damsight.reports.surface_map import scale_end
from geometry.angles import GON
from geometry.arrays import Array
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.tank import Tank
from geometry.cloud.round.tolerances import EXCEEDED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 1_500_000
_SPARSE = 5000
_MOST_RINGS, _SECTORS = 6, 120


def wall_map(bearings: Array, heights: Array, deviations: Array, radius: float, title: str, limit: float) -> "Figure":
    """North at the left edge, as seen from inside."""
    places = np.column_stack([bearings * radius, heights])
    figure = draw_map(places, deviations, "mm outwards", title=title, limit=limit, true_to_scale=False)
    axes, ticks = figure.axes[0], np.arange(0, 401, 50)
    names = [f"{tick}\n{name}".strip() for tick, name in zip(ticks, "N E S W N", strict=True)]
    axes.set_xticks(ticks * GON * radius, names)
    axes.set(xlim=(0, TURN * radius), xlabel=f"Bearing from the axis (gon); {TURN * radius:.1f} m round")
    return figure


def tank_pictures(source: CloudSource, tank: Tank, best: Array, upright: Array) -> list[CloudFigure]:
    some = slice(None, None, len(best) // MOST_DRAWN + 1)
    bearings, heights, offsets = tank.cylinder.unroll(source.points[some])
    on_wall, radius = np.isfinite(best[some]), tank.cylinder.radius
    aside = ~on_wall & (np.abs(offsets) < tank.wall.reach) & (heights > tank.bottom) & (heights < tank.top)
    heights += source.grid.origin[2]
    pictures = []
    for name, deviations in (("best-fit", best[some][on_wall]), ("upright", upright[some][on_wall])):
        caption = f"Deviation from the {name} cylinder"
        limit = scale_end(np.array([np.quantile(np.abs(deviations), 0.997) / 1000]), 5)
        figure = wall_map(bearings[on_wall], heights[on_wall], deviations, radius, caption, limit)
        if on_wall.sum() < _SPARSE and aside.any():
            figure.axes[0].plot(bearings[aside] * radius, heights[aside], "kx", markersize=4)
            caption += ". Crosses are points close to the wall that were taken for fittings, and left out"
        pictures.append(CloudFigure(name, caption, figure))
    caption = "Rings in plan, with their deviation from the best-fit cylinder enlarged. Dashed: the limits"
    return [*pictures, CloudFigure("rings", caption, _rings(tank, source.grid.origin[2]))]


def _rings(tank: Tank, datum: float) -> "Figure":
    """The lowest, the worst, and others at even steps."""
    from matplotlib.figure import Figure

    patches, extremes = tank.patches, [1000 * max(-ring.inward, ring.outward) for ring in tank.rings]
    chosen = sorted({*np.linspace(0, len(extremes) - 1, _MOST_RINGS).round().astype(int).tolist()})
    if (worst := int(np.argmax(extremes))) not in chosen:
        chosen[min(range(1, len(chosen)), key=lambda at: abs(chosen[at] - worst))] = worst
    reach = scale_end(np.array([1.1 * max(extremes) / 1000]), 5)
    turn = np.linspace(0, TURN, _SECTORS)

    def plan(bearings: Array, millimetres: Array | float) -> Array:
        return (2 + millimetres / reach) * np.array([np.sin(bearings), np.cos(bearings)])

    figure = Figure(figsize=(10.5, 7.6), dpi=130)
    figure.subplots_adjust(0.01, 0.05, 0.99, 0.95, 0.02, 0.1)
    figure.supxlabel(f"North is up. Black: the cylinder. Grey: {reach:g} mm inside and outside it.", fontsize=10)
    for place, ring in enumerate((tank.rings[number] for number in chosen), 1):
        axes = figure.add_subplot(2, 3, place, aspect="equal", xlim=(-3.1, 3.1), ylim=(-3.1, 3.1))
        axes.set_axis_off()
        inside = (patches.heights >= ring.bottom) & (patches.heights <= ring.top)
        size = 4 if inside.sum() < 500 else 1
        axes.plot(*plan(patches.bearings[inside], 1000 * patches.offsets[inside]), ".", markersize=size, zorder=3)
        for offset, colour in ((-reach, "silver"), (0, "black"), (reach, "silver")):
            axes.plot(*plan(turn, offset), color=colour, linewidth=0.8)
        for limit in (ring.limit_mm, -ring.limit_mm) if ring.limit_mm and ring.limit_mm < reach else ():
            axes.plot(*plan(turn, limit), "--", color="firebrick", linewidth=0.8)
        title = f"{ring.bottom + datum:z.2f} to {ring.top + datum:.2f} m: {ring.verdict or 'no limit'}"
        axes.set_title(title, fontsize=10, color="firebrick" if ring.verdict == EXCEEDED else "black")
    return figure
