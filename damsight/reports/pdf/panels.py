"""A defect before, after and its change, side by side at one scale."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from damsight.analysis.change.results import Basis, ChangedArea, DefectState, Picture, Place
from damsight.reports.pdf.blocks import Block
from damsight.reports.pdf.drawing import GREY, INK, WHITE, VectorDrawing, box, jpeg
from damsight.reports.register import Entry
from geometry.arrays import Array
from imaging.image_files import read_image

_WIDTH, _GAP, _TITLE, _LEGEND = 170.0, 3.0, 4.5, 8.5
_NARROWEST = 50.0  # room for a title
_WORTH_A_GAP = 1.2
_MARGIN_SHARE, _LEAST_MARGIN_MM = 0.12, 40
_FINEST_MM = 0.04
_CHANGES: dict[bool | None, tuple[str, dict[str, Any]]] = {
    True: ("gained", {"colour": "#D55E00", "fill": "#D55E0055", "hatch": "rising"}),
    False: ("lost", {"colour": "#0072B2", "fill": "#56B4E955", "hatch": "crossed"}),
    None: ("other change", {"colour": INK, "fill": "#F0E44299", "dash": "dotted"}),
}
_NOW: dict[str, Any] = {"colour": INK, "width": 0.15}
_BEFORE: dict[str, Any] = {"colour": INK, "width": 0.15, "dash": "dashed"}


class _Panel:
    def __init__(self, drawing: VectorDrawing, raster: Picture, corner: Array, size: Array) -> None:
        self._drawing, self._raster, self._corner, self._size = drawing, raster, corner, size

    def show(self, title: str, encoded: bytes | None, *, veiled: bool = False) -> None:
        self._drawing.text(title, self._corner - (0, 1.3), "lb", bold=True)
        if encoded:
            self._drawing.photograph(encoded, self._corner, self._size)
        else:
            self._drawing.text("no picture", self._corner + self._size / 2, colour=GREY)
        self._drawing.lines([box(*self._corner, *self._size)], GREY, 0.15, fill=f"{WHITE}80" if veiled else None)

    def draw(self, paths: Iterable[Sequence[Place]], *, closed: bool, **style: Any) -> None:
        lines = (shapely.LineString(self._paper([*path, *path[:closed]])) for path in paths if len(path) > 1)
        self._drawing.lines((shapely.get_coordinates(line.simplify(_FINEST_MM)) for line in lines), **style)

    def trace(self, state: DefectState, style: dict[str, Any]) -> None:
        self.draw([crack.path for crack in state.cracks] or state.outlines, closed=not state.cracks, **style)

    def mark_start(self, path: Sequence[Place]) -> None:
        start, towards = self._paper([path[0], path[len(path) // 4]])
        away = (start - towards) / max(float(np.linalg.norm(start - towards)), 1e-6)
        self._drawing.text("A", start + 2 * away, bold=True)

    def _paper(self, places: Sequence[Place]) -> Array:
        raster = self._raster
        size_mm = raster.pixel_mm * np.array([raster.width_px, -raster.height_px])
        shares = (np.array(places) - (raster.left_mm, raster.top_mm)) / size_mm
        return self._corner + np.clip(shares, 0, 1) * self._size


def panels(entry: Entry, height: float, most_bytes: int) -> Block | None:
    """Without a comparison: the picture, and beside it what was measured."""
    change = entry.change
    states = (change.before, change.after) if change else ([s for s in entry.states if s.picture] or [entry.state])[-1:]
    raster = next((state.picture for state in reversed(states) if state.picture), None)
    if raster is None:
        return None
    raster, crop = _cropped(raster, states, change.changes if change else ())
    size, corners = _layout(raster, len(states) + 1, height - _LEGEND)
    drawing = VectorDrawing(_WIDTH, corners[-1][1] + size[1] + _LEGEND)
    *photographs, last = (_Panel(drawing, raster, corner, size) for corner in corners)
    encoded = [jpeg(read_image(s.picture.file)[crop], size[0], most_bytes) if s.picture else None for s in states]
    for panel, role, state, one in zip(
        photographs, ("Before: epoch", "After: epoch") if change else ("Epoch",), states, encoded, strict=True
    ):
        panel.show(f"{role} {state.epoch}, {state.date}", one)

    last.show("Change" if change else "As measured", encoded[-1] or encoded[0], veiled=True)
    x, y = 0.0, drawing.height - _LEGEND + 2.5
    for state, style in zip(reversed(states), (_NOW, _BEFORE), strict=False):
        if state.outlines or state.cracks:
            last.trace(state, style)
            x = drawing.key(f"epoch {state.epoch}", x, y, **style)
    for gained, (words, style) in _CHANGES.items():
        areas = [area for area in change.changes if area.gained is gained] if change else []
        for area in areas:
            last.draw((area.outline, *area.holes), closed=True, **style)
        x = drawing.key(words, x, y, **style) if areas else x
    if entry.state.cracks:
        last.mark_start(entry.state.cracks[0].path)
    drawing.scale_bar(_WIDTH - 36, y + 0.8, 1000 * size[0] / (raster.width_px * raster.pixel_mm), 30)
    return drawing.block(_caption(states))


def _cropped(
    raster: Picture, states: Sequence[DefectState], changes: Sequence[ChangedArea]
) -> tuple[Picture, tuple[slice, slice]]:
    """To all that is drawn, and a margin."""
    paths = [path for state in states for path in (*state.outlines, *(crack.path for crack in state.cracks))]
    places = np.array([place for path in (*paths, *(area.outline for area in changes)) for place in path])
    if not len(places):
        return raster, np.s_[:, :]
    pixels = (places - (raster.left_mm, raster.top_mm)) * (1, -1) / raster.pixel_mm
    extent = np.ptp(pixels, axis=0)
    margin = max(_MARGIN_SHARE * extent.max(), _LEAST_MARGIN_MM / raster.pixel_mm)
    margins = np.maximum(margin, (0.8 * extent.max() - extent) / 2)  # a sliver would show no surroundings
    size = np.array([raster.width_px, raster.height_px])
    left, top = np.clip(pixels.min(axis=0) - margins, 0, size - 1).astype(int).tolist()
    right, bottom = np.clip(pixels.max(axis=0) + margins, (left + 1, top + 1), size).astype(int).tolist()
    corner = {"left_mm": raster.left_mm + left * raster.pixel_mm, "top_mm": raster.top_mm - top * raster.pixel_mm}
    return replace(raster, width_px=right - left, height_px=bottom - top, **corner), np.s_[top:bottom, left:right]


def _layout(raster: Picture, count: int, height: float) -> tuple[Array, list[Array]]:
    """The panels' size and corners, in whichever number of columns shows them largest."""
    pixels, options = np.array([raster.width_px, raster.height_px]), []
    for columns in range(count, 0, -1):
        rows = -(-count // columns)
        room = np.array([(_WIDTH + _GAP) / columns - _GAP, (height + _GAP) / rows - _GAP - _TITLE])
        options.append((float((room / pixels).min()), columns))
    # Two rows with a gap in them have to be worth it.
    scale, columns = max(options, key=lambda option: option[0] / (_WORTH_A_GAP if count % option[1] else 1))
    size = scale * pixels
    step = np.array([max(size[0], _NARROWEST) + _GAP, size[1] + _TITLE + _GAP])
    in_row = [min(columns, count - index // columns * columns) for index in range(count)]
    return size, [
        step * (index % columns, index // columns) + ((_WIDTH + _GAP - step[0] * in_row[index]) / 2, _TITLE)
        for index in range(count)
    ]


def _caption(states: Sequence[DefectState]) -> str:
    coarse = [str(state.epoch) for state in states if state.picture and state.picture.basis == Basis.OVERVIEW]
    return f"From the overview camera, without close-ups: epoch {' and '.join(coarse)}." if coarse else ""
