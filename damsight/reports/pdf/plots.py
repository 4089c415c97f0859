"""Small charts of a defect: a crack's width along its length, and a size through the epochs."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from damsight.analysis.change.results import CrackLine, DefectState, Size
from damsight.reports.pdf.blocks import Block
from damsight.reports.pdf.drawing import GREY, INK, VectorDrawing, box, ticks
from damsight.reports.width_profile import WidthProfile
from damsight.reports.wording import number
from geometry.arrays import Array

_HEIGHT, _LEFT, _TOP, _BELOW = 42.0, 12.0, 5.0, 9.0
_NOW, _THRESHOLD = "#0072B2", "#D55E00"
_SAME_PLACE_MM = 5


class _Chart(VectorDrawing):
    def __init__(self, width: float, x_range: tuple[float, float], highest: float, y_name: str) -> None:
        super().__init__(width, _HEIGHT)
        self.bottom, self._right = _HEIGHT - _BELOW, width - 2
        self._x_range, self._highest = x_range, 1.12 * highest or 1
        levels = ticks(0, self._highest, 5)
        decimals = max(len(f"{level:g}".partition(".")[2]) for level in levels) if levels[1] < 10 else 0
        for level in levels:
            y = self.paper([x_range[0]], [level])[0, 1]
            self.lines([[(_LEFT, y), (self._right, y)]], "#DDDDDD" if level else INK, 0.15)
            self.text(number(level, decimals), (_LEFT - 1, y), "rm", colour=GREY)
        self.text(y_name, (0, 0), "lt", bold=True)

    def paper(self, xs: ArrayLike, ys: ArrayLike) -> Array:
        across = np.interp(np.asarray(xs, float), self._x_range, (_LEFT, self._right))
        return np.column_stack([across, np.interp(np.asarray(ys, float), (0, self._highest), (self.bottom, _TOP))])

    def tick(self, at: float, words: str) -> None:
        x = self.paper([at], [0])[0, 0]
        self.lines([[(x, self.bottom), (x, self.bottom + 1)]], INK, 0.15)
        self.text(words, (x, self.bottom + 2), "ct", colour=GREY)


def width_plot(now: DefectState, before: DefectState | None, threshold: float | None, width: float) -> Block | None:
    """Of the longest branch. The earlier widths are drawn at the same places, and not at the same distances."""
    if not now.cracks or all(value is None for value in now.cracks[0].widths_mm):
        return None
    line = now.cracks[0]
    distances = line.along_mm
    profile = WidthProfile(f"epoch {now.epoch}", distances, line.widths_mm, line.width_uncertainties_mm)
    curves: list[tuple[WidthProfile, dict[str, Any]]] = [(profile, {"colour": _NOW, "width": 0.3})]
    if before and (earlier := WidthProfile(f"epoch {before.epoch}", distances, _widths_at(line, before.cracks))).curves:
        curves.append((earlier, {"colour": INK, "dash": "dashed"}))
    if threshold and threshold < 2 * max(one.highest_mm for one, _ in curves):
        level = WidthProfile("threshold", (0, distances[-1]), (threshold, threshold))
        curves.append((level, {"colour": _THRESHOLD, "dash": "dash-dotted"}))
    chart = _Chart(width, (0, distances[-1]), max(one.highest_mm for one, _ in curves), "Width (mm)")
    for band in profile.bands:
        chart.lines([chart.paper(*band.T)], None, fill=f"{_NOW}33")
    for index, (one, style) in enumerate(curves):
        chart.lines([chart.paper(*curve.T) for curve in one.curves], **style)
        left = width - 20 * (len(curves) - index)
        chart.lines([[(left, 0.9), (left + 5, 0.9)]], **style)
        chart.text(one.name, (left + 6, 0), "lt")
    for distance in ticks(0, distances[-1], width / 14):
        chart.tick(distance, number(distance))
    chart.text(
        "Along the longest branch from A (mm); the band is the 95 % interval", (width / 2, _HEIGHT), "cb", colour=GREY
    )
    return chart.block()


def history_plot(sizes: Sequence[tuple[DefectState, Size]], name: str, width: float) -> Block:
    """Against the date, or evenly where two surveys share one."""
    days = np.array([date.fromisoformat(state.date).toordinal() for state, _ in sizes], float)
    dated = np.diff(days).min() > 0
    days = days if dated else np.arange(len(sizes), dtype=float)
    margin = 0.15 * (days[-1] - days[0])
    values, reach = np.array([(size.value, size.uncertainty or 0) for _, size in sizes]).T
    chart = _Chart(width, (days[0] - margin, days[-1] + margin), (values + reach).max(), name)
    chart.lines([chart.paper(days, values)], _NOW)
    free_from = 0.0
    for (state, size), day, (x, y) in zip(sizes, days, chart.paper(days, values), strict=True):
        lowest = 0 if size.uncertainty is None else size.value - size.uncertainty
        chart.lines([chart.paper([day, day], [lowest, size.value + (size.uncertainty or 0)])], INK, 0.25)
        chart.lines([box(x - 0.5, y - 0.5, 1, 1)], None, fill=_NOW)
        if x > free_from:
            chart.tick(day, state.date if dated else f"epoch {state.epoch}")
            free_from = x + 15
    return chart.block()


def _widths_at(line: CrackLine, earlier: Sequence[CrackLine]) -> Array:
    if not earlier:
        return np.full(len(line.path), np.nan)
    widths = np.array([*(width for branch in earlier for width in branch.widths_mm), None], float)
    places = KDTree(np.vstack([branch.path for branch in earlier]))
    return widths[places.query(line.path, distance_upper_bound=_SAME_PLACE_MM)[1]]
