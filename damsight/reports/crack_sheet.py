"""A sheet for a person to check: the image with its traces, and the widths along the longest cracks."""

from collections.abc import Sequence

import cv2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from damsight.reports.width_profile import WidthProfile
from geometry.arrays import Array
from imaging.cracks.polyline import normals
from imaging.cracks.results import BOUND, ESTIMATE, MEASURED, Crack, WidthChange

_COLOURS = {MEASURED: "#0072b2", ESTIMATE: "#e69f00", BOUND: "#cc79a7"}
_LABELS = {MEASURED: "measured", ESTIMATE: "estimate", BOUND: "upper bound"}
_MOST_PLOTS = 4
_WIDE_INCHES, _PLOT_INCHES, _DPI = 11, 2.1, 130


def draw_cracks(image: Array, cracks: Sequence[Crack], pixel_mm: float, changes: Sequence[WidthChange] = ()) -> Array:
    """BGR. The traces run beside each crack, so that the crack itself stays visible."""
    height, width = image.shape[:2]
    heights = [float(np.clip(_WIDE_INCHES * height / width, 2, 8))] + [_PLOT_INCHES] * min(len(cracks), _MOST_PLOTS)
    figure = Figure(figsize=(_WIDE_INCHES, sum(heights)), dpi=_DPI, layout="constrained")
    picture, *plots = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    factor = min(2 * _WIDE_INCHES * _DPI / max(height, width), 1)
    size = max(round(width * factor), 1), max(round(height * factor), 1)
    shown = cv2.resize(image, size, interpolation=cv2.INTER_AREA)[..., [2, 1, 0, 3][: image.shape[2]]]
    picture.imshow(shown, extent=(-0.5, width - 0.5, height - 0.5, -0.5))
    picture.set(xlabel="X (px)", ylabel="Y (px)", title="" if cracks else "No crack was found")
    picture.autoscale(False)
    for number, crack in enumerate(cracks, 1):
        _trace(picture, crack, number, crack.max_width_mm / pixel_mm / 2 + max(height, width) / 250)
    for index, axes in enumerate(plots):
        _widths(axes, cracks[index], index + 1, changes[index] if changes else None)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return cv2.cvtColor(np.asarray(canvas.buffer_rgba()), cv2.COLOR_RGBA2BGR)


def _trace(axes: Axes, crack: Crack, number: int, apart: float) -> None:
    for side in (-apart, apart):
        rail = crack.path + side * normals(crack.path, apart)
        axes.plot(*rail.T, color="white", linewidth=0.6, linestyle=":")
        for quality, colour in _COLOURS.items():
            axes.plot(*np.where((crack.width_qualities == quality)[:, None], rail, np.nan).T, color=colour, linewidth=1)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    axes.annotate(str(number), tuple(crack.path[0]), (7, 7), textcoords="offset points", fontsize=9, bbox=box)


def _widths(axes: Axes, crack: Crack, number: int, change: WidthChange | None) -> None:
    widths, bound = crack.widths_mm, crack.width_qualities == BOUND
    for index, band in enumerate(WidthProfile("", crack.along_mm, widths, crack.width_uncertainties_mm, bound).bands):
        axes.fill(*band.T, color="0.87", label=None if index else "95 % interval")
    for quality, colour in _COLOURS.items():
        if (chosen := crack.width_qualities == quality).any():
            axes.plot(crack.along_mm, np.where(chosen, widths, np.nan), color=colour, label=_LABELS[quality])
    title = (
        f"Crack {number}: {crack.length_mm:.0f} mm long, median width {crack.median_width_mm:.2f} mm ({crack.quality})"
    )
    if change is not None:
        title += f"; later: {change.verdict}"
        if change.widening_mm is not None:
            title += f", {change.widening_mm:+.2f} +/- {change.uncertainty_mm:.2f} mm"
            axes.plot(crack.along_mm, widths + change.differences_mm, color="black", linewidth=0.7, label="later")
        if change.stretch:
            axes.axvspan(change.stretch.start_mm, change.stretch.end_mm, color="red", alpha=0.1, label="changed most")
    axes.set_title(title, fontsize=10, loc="left")
    axes.set(xlabel="From the numbered end (mm)", ylabel="Width (mm)", xlim=(0, crack.length_mm), ylim=(0, None))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False)
