"""A shaft's axis from the side and from above, some of its sections, and its wall unrolled."""

from typing import TYPE_CHECKING

import numpy as np

from damsight.analysis.clouds.source import CloudSource
from damsight.reports.clouds.files import CloudFigure
from damsight.reports.clouds.tank_pictures import MOST_DRAWN, wall_map
from damsight.reports.surface_map import scale_end
from geometry.cloud.round.axis import Axis
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.section import ALPHA_SHAPE, CIRCLE, OVAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {CIRCLE: "#0072B2", OVAL: "#009E73", ALPHA_SHAPE: "#D55E00"}
_MOST_SECTIONS = 6


def axis_pictures(source: CloudSource, axis: Axis) -> list[CloudFigure]:
    datum, points = source.grid.origin[2], source.points[:: len(source.points) // MOST_DRAWN + 1]
    bearings, offsets = axis.unroll(points)
    on_wall, caption = np.isfinite(offsets), "Deviation from the mean radius at each height"
    radius, limit = float(np.median(axis.centres[:, 3])), scale_end(offsets, 5)
    unrolled = wall_map(bearings[on_wall], points[on_wall, 2] + datum, 1000 * offsets[on_wall], radius, caption, limit)
    return [
        CloudFigure("axis", "The centres of the sections, from the lowest, with their uncertainty", _axis(axis, datum)),
        CloudFigure("sections", "Sections, with their alpha shape and their circle", _sections(axis, datum)),
        CloudFigure("wall", caption, unrolled),
    ]


def _axis(axis: Axis, datum: float) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6), dpi=130, layout="constrained")
    *sides, plan = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
    centres, (place, lean) = axis.centres, axis.line()
    heights, moved = centres[:, 2] + datum, 1000 * (centres[:, :2] - centres[0, :2])
    line = 1000 * (place + lean * centres[:, 2:3] - centres[0, :2])
    methods = np.array([section.method for section in axis.sections if section.shell])
    half = axis.slicing.step / 2
    gaps = [section.height + datum for section in axis.sections if not section.shell]
    for part, (axes, name) in enumerate(zip(sides, ("East", "North"), strict=True)):
        axes.plot(line[:, part], heights, "--", color="grey", linewidth=0.8, label="best straight line")
        for method in sorted(set(methods)):
            own, style = methods == method, {"color": _COLOURS[method], "markersize": 3, "elinewidth": 0.6}
            axes.errorbar(moved[own, part], heights[own], xerr=1000 * centres[own, 5], fmt="o", label=method, **style)
        for number, height in enumerate(gaps):
            label = None if number else "no centre"
            axes.axhspan(height - half, height + half, color="#E4E4E4", linewidth=0, label=label)
        axes.set(xlabel=f"{name} (mm)", ylabel="Height (m)")
        axes.ticklabel_format(useOffset=False, style="plain")
    plan.plot(*moved.T, color="grey", linewidth=0.5, zorder=0)
    figure.colorbar(plan.scatter(*moved.T, c=heights, s=14), label="Height (m)")
    plan.set(xlabel="East (mm)", ylabel="North (mm)")
    plan.set_aspect("equal", "datalim")
    figure.legend(*sides[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def _sections(axis: Axis, datum: float) -> "Figure":
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.5, 7.4), dpi=130, layout="constrained")
    found, turn = [section for section in axis.sections if section.shell], np.linspace(0, TURN, 200)
    for place, number in enumerate(np.unique(np.linspace(0, len(found) - 1, _MOST_SECTIONS).round().astype(int)), 1):
        section, axes = found[number], figure.add_subplot(2, 3, place, aspect="equal")
        assert section.shell and section.ring is not None and section.circle is not None
        centre, (east, north) = section.shell.circle[:2], section.circle[:2] - section.shell.circle[:2]
        axes.plot(*(section.ring - centre).T, ".", color="#B0B0B0", markersize=3, label="wall")
        axes.locator_params(nbins=5)
        radius = section.circle[2]
        axes.plot(east + radius * np.sin(turn), north + radius * np.cos(turn), color=_COLOURS[CIRCLE], linewidth=0.7)
        axes.plot(east, north, "+", color=_COLOURS[CIRCLE], markersize=10, label="circle")
        if outline := section.outline:
            axes.add_collection(
                LineCollection(list(outline.edges - centre), color=_COLOURS[ALPHA_SHAPE], linewidth=0.7)
            )
            axes.plot(*(outline.centre - centre), "x", color=_COLOURS[ALPHA_SHAPE], label="alpha shape")
        axes.set_title(f"{section.height + datum:z.2f} m: by {section.method}", fontsize=10)
    figure.supxlabel("East of the centre (m)", fontsize=10)
    figure.supylabel("North of the centre (m)", fontsize=10)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
