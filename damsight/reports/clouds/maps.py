"""A value at every point, as a coloured map of the unrolled surface."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from damsight.analysis.clouds.unrolling import UNROLLED
from damsight.reports.surface_map import SIGNED_COLOURS, scale_end
from geometry.arrays import Array

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_MOST_CELLS = 700_000
_POINTS_IN_A_CELL, _EVEN_POINTS_IN_A_CELL = 6, 2.5
_DOTS_BELOW = 5000
_MOST_DRAWN = 4_000_000
_MOST_INCHES = (10, 6)
_LETTERS_AN_INCH = 13
_SEAM_JUMP = 0.8  # of the width
_UNSEEN = "#C8C8C8"


def draw_map(
    places: Array,
    values: Array,
    legend: str,
    *,
    title: str = "",
    axes_names: tuple[str, str] = UNROLLED,
    signed: bool = True,
    limit: float | None = None,
    outlines: Sequence[tuple[str, Array]] = (),
    true_to_scale: bool = True,
    evenly_spread: bool = False,
) -> "Figure":
    """`values` are usually millimetres, NaN where there is none. `outlines` are labelled rings of places.

    The figure's first axes may be drawn on further.
    """
    from matplotlib.figure import Figure

    stride = len(places) // _MOST_DRAWN + 1
    places, values = places[::stride], values[::stride]
    low, high = np.quantile(places[:: len(places) // 100_000 + 1], (0.0002, 0.9998), axis=0)
    size = np.maximum(high - low, 1e-3)
    wide, tall = size * np.min(_MOST_INCHES / size) if true_to_scale else (10, 4.5)
    figure = Figure(figsize=(max(wide, 4) + 2.2, max(tall, 2) + 1.1), dpi=150, layout="compressed")
    axes = figure.subplots()
    limit = limit or scale_end(values / 1000, 1)
    colours, least = (SIGNED_COLOURS, -limit) if signed else ("YlOrBr", 0)
    if len(places) < _DOTS_BELOW:
        x, y = places.T
        drawn: ScalarMappable = axes.scatter(
            x, y, c=values, s=22, cmap=colours, vmin=least, vmax=limit, lw=0.2, ec="black"
        )
    else:
        extent = (low[0], low[0] + size[0], low[1], low[1] + size[1])
        cells = _binned(places - low, values, size, _EVEN_POINTS_IN_A_CELL if evenly_spread else _POINTS_IN_A_CELL)
        drawn = axes.imshow(cells, colours, vmin=least, vmax=limit, extent=extent, origin="lower")
    for label, ring in outlines:
        line = np.vstack([ring, ring[:1]])
        over_seam = np.flatnonzero(np.abs(np.diff(line[:, 0])) > _SEAM_JUMP * size[0]) + 1
        axes.plot(*np.insert(line, over_seam, np.nan, axis=0).T, color="black", linewidth=0.8)
        corner = ring[np.argmax((ring / size * (wide, tall)).sum(axis=1))]  # on the outline, at its upper right
        axes.annotate(
            label, tuple(corner), (2, 2), textcoords="offset points", fontsize=8, fontweight="bold", parse_math=False
        )
    axes.set(xlabel=axes_names[0], ylabel=axes_names[1], facecolor=_UNSEEN, aspect="equal" if true_to_scale else "auto")
    axes.set_title(title, parse_math=False)
    axes.ticklabel_format(useOffset=False, style="plain")
    words = textwrap.fill(f"{legend}; grey: no value", round(_LETTERS_AN_INCH * max(tall, 2)))
    figure.colorbar(drawn, ax=axes, label=words, extend="both" if signed else "max")
    return figure


def _binned(places: Array, values: Array, size: Array, in_a_cell: float) -> Array:
    """The mean in each cell. Cells are as small as the points can fill."""
    inside = np.isfinite(values) & (places >= 0).all(axis=1) & (places < size).all(axis=1)
    cell = math.sqrt(size.prod() / min(len(places) / in_a_cell, _MOST_CELLS))
    columns, rows = np.ceil(size / cell).astype(int).tolist()
    column, row = (places[inside] / size * (columns, rows)).astype(int).T
    index = row * columns + column
    with np.errstate(invalid="ignore"):
        means = np.bincount(index, values[inside], rows * columns) / np.bincount(index, minlength=rows * columns)
    return means.reshape(rows, columns)
