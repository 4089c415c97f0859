"""Displacement vectors in plan, the face's movement as a map, and the prisms' histories beside the load."""

import warnings

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from damsight.analysis.movement.results import DisplacementHistory, FaceMovement, Movement
from damsight.model.loads import QUANTITIES
from damsight.reports.surface_map import SIGNED_COLOURS
from db.project import Project
from geometry.arrays import Array

_MOVED, _STILL = "#D55E00", "#555555"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MOST_DRAWN = 1500


def movement_figures(
    project: Project, movement: Movement | None, history: DisplacementHistory
) -> dict[str, tuple[Figure, str]]:
    """Those for which there is data, by title, each with its caption."""
    figures = {}
    if movement and movement.points:
        figures["Plan"] = (_plan(project, movement), "The prisms' level displacements. Orange ones are significant.")
    for face in movement.faces if movement else ():
        figures["Face"] = (_face(face), f"The movement at each measured place, from {face.source}.")
    if len(history.times) > 1:
        named = f" The {len(_COLOURS)} that moved most are named." * (len(history.ids) > len(_COLOURS))
        figures["History"] = (_history(history), f"Each prism since its first round.{named}")
    return figures


def _plan(project: Project, movement: Movement) -> Figure:
    figure = Figure(figsize=(8, 4.6), dpi=150, layout="constrained")
    axes, points = figure.subplots(), movement.points
    for outline in filter(None, (face.outline() for face in project.each_face())):
        axes.fill(*project.grid.to_grid(outline.rings[0])[:, :2].T, facecolor="#E3E3E3", edgecolor="#AAAAAA")
    places = np.array([(point.east, point.north) for point in points])
    vectors = np.array([(point.east_mm, point.north_mm) for point in points])
    key = min(size for size in (2, 5, 10, 20, 50, 100, 200, 500, np.inf) if size >= np.hypot(*vectors.T).max())
    metres_a_mm = max(np.ptp(places, axis=0).max(), 5) / 5 / key
    colours = [_MOVED if point.significant else _STILL for point in points]
    arrows = axes.quiver(
        *places.T, *vectors.T, color=colours, angles="xy", scale_units="xy", scale=1 / metres_a_mm, width=0.004
    )
    axes.quiverkey(arrows, 0.86, 1.03, key, f"{key:g} mm", labelpos="W", color="black")
    axes.scatter(places[:, 0], places[:, 1], c=colours, s=14)
    axes.update_datalim(places + vectors * metres_a_mm)
    for point, place in zip(points, places, strict=True):
        axes.annotate(point.id, place, (4, 4), textcoords="offset points", fontsize=8, parse_math=False)
    axes.margins(0.12)
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal", adjustable="datalim")
    axes.set_title(f"Epoch {movement.before} to {movement.after}", loc="left")
    axes.ticklabel_format(useOffset=False, style="plain")
    return figure


def _face(face: FaceMovement) -> Figure:
    figure = Figure(figsize=(8, 4), dpi=150, layout="compressed")
    axes, (along, height, mm) = figure.subplots(), face._samples.T
    for ring in face._outline:
        axes.plot(*ring.T, color=_STILL, linewidth=0.8)
    end = max(np.abs(mm).max(), 2 * face.interval_mm)
    dots = axes.scatter(
        along, height, c=mm, s=90 if len(mm) < 120 else 30, cmap=SIGNED_COLOURS, vmin=-end, vmax=end, ec="black", lw=0.3
    )
    axes.set(xlabel="Along the face (m)", ylabel="Height (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    figure.colorbar(dots, ax=axes, label="Towards the viewer (mm)")
    return figure


def _history(history: DisplacementHistory) -> Figure:
    loads = {unit: known for unit in ("m", "°C") if (known := _loads_in(history, unit))}
    figure = Figure(figsize=(8, 3.9 + 1.1 * len(loads)), dpi=150, layout="constrained")
    panels, step = figure.subplots(3 + len(loads), sharex=True), -(-len(history.times) // _MOST_DRAWN)
    times, mm = history.times[::step], _means(history.mm, step)
    style = {"linewidth": 0.9, "marker": "o" if len(times) < 40 else "", "markersize": 3}
    ranked = np.argsort(-np.nan_to_num(np.linalg.norm(mm, axis=2)).max(axis=0))
    for axis, (panel, name) in enumerate(zip(panels, ("East", "North", "Height"), strict=False)):
        for rank, point in reversed(list(enumerate(ranked))):
            colour, label = (_COLOURS[rank], history.ids[point]) if rank < len(_COLOURS) else ("#C8C8C8", None)
            panel.plot(times, mm[:, point, axis], color=colour, label=label and label.replace("$", r"\$"), **style)
        panel.set_ylabel(f"{name} (mm)")
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=len(_COLOURS), frameon=False, reverse=True)
    for panel, (unit, known) in zip(panels[3:], loads.items(), strict=True):
        for (words, values), line in zip(known.items(), ("-", "--"), strict=False):
            panel.plot(times, _means(values, step), line, color="black", label=words, **style)
        panel.set_ylabel(f"{'Level' if unit == 'm' else 'Temp.'} ({unit})")
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].xaxis.set_major_locator(locator := AutoDateLocator())
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    panels[-1].set_xlabel("UTC")
    return figure


def _loads_in(history: DisplacementHistory, unit: str) -> dict[str, Array]:
    own = ((quantity.words, history.loads[name]) for name, quantity in QUANTITIES.items() if quantity.unit == unit)
    return {words: values for words, values in own if np.isfinite(values).any()}


def _means(values: Array, step: int) -> Array:
    """Of each `step` rounds."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where a prism was never seen
        return np.array([np.nanmean(values[start : start + step], axis=0) for start in range(0, len(values), step)])
