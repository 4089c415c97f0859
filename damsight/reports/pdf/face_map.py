"""A window of the unrolled face on paper, at a round scale, with its axes, blocks and levels."""

from typing import Any

import numpy as np
import shapely

from damsight.reports.division_lines import division_lines
from damsight.reports.pdf.drawing import GREY, INK, WHITE, VectorDrawing, box, jpeg, text_width, ticks
from damsight.reports.sources import Sources
from geometry.arrays import Array
from imaging.raster import Raster, rings_of

LEFT, TOP = 15.0, 5.0
_BELOW = 26.0
_FINEST_MM = 0.05
_LONGEST_NAME = 24


class FaceMap(VectorDrawing):
    def __init__(self, sources: Sources, middle: Array, size_mm: Array, scale: float, width: float) -> None:
        """The frame is `size_mm` large round the place `middle`. The legend under it may take `width`."""
        super().__init__(width, TOP + size_mm[1] + _BELOW)
        self._sources, self.scale, self._mm_per_m = sources, scale, 1000 / scale
        left = LEFT + max(width - LEFT - size_mm[0], 0) / 2
        self.frame = (left, TOP, left + size_mm[0], TOP + size_mm[1])
        half = size_mm / 2 / self._mm_per_m
        self._low, self._high = middle - half, middle + half
        self.legend_top = self.frame[3] + 12

    def paper(self, places: Array) -> Array:
        return (places - (self._low[0], self._high[1])) * (self._mm_per_m, -self._mm_per_m) + self.frame[:2]

    def on_paper(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, self.paper)

    def shape(self, on_paper: shapely.Geometry, **style: Any) -> None:
        """A region, cut to the frame, in the style of `lines`."""
        valid = shapely.make_valid(on_paper, method="structure")  # scaling can make a hair-thin spike cross itself
        inside = valid.intersection(shapely.box(*self.frame)).simplify(_FINEST_MM)
        self.lines(rings_of(inside), **style)

    def orthophoto(self, picture: Array, raster: Raster, most_bytes: int) -> None:
        corners = raster.pixels(np.array([(self._low[0], self._high[1]), (self._high[0], self._low[1])]))
        (x0, y0), (x1, y1) = np.clip(np.round(corners + 0.5), 0, picture.shape[1::-1]).astype(int)
        if x1 > x0 and y1 > y0:
            start, end = self.paper(raster.places(np.array([(x0, y0), (x1, y1)]) - 0.5))
            self.photograph(jpeg(picture[y0:y1, x0:x1], end[0] - start[0], most_bytes), start, end - start)

    def bearings(self) -> None:
        """The outline, the blocks and levels, the axes and the scale."""
        left, top, right, bottom = self.frame
        self.shape(self.on_paper(self._sources.mesh.region), width=0.25)
        self._divisions()
        self.lines([box(left, top, right - left, bottom - top)], GREY, 0.15)
        for along in ticks(self._low[0], self._high[0], (right - left) / 14):
            x = self.paper(np.array([along, 0]))[0]
            self.lines([[(x, bottom), (x, bottom + 1)]], GREY, 0.15)
            self.text(f"{along:g}".replace("-", "\N{MINUS SIGN}"), (x, bottom + 2), "ct", colour=GREY)
        datum = self._sources.project.grid.origin[2]
        frame = self._sources.mesh.frame
        ends = np.array([self._low[1], self._high[1]])
        low, high = ends if frame.is_level else frame.roll_up(np.zeros(2), ends, np.zeros(2))[:, 2]
        for height in ticks(low + datum, high + datum, (bottom - top) / 10):
            y = self.paper(np.array([0, np.interp(height - datum, (low, high), ends)]))[1]
            self.lines([[(left - 1, y), (left, y)]], GREY, 0.15)
            self.text(f"{height:g}", (left - 1.6, y), "rm", colour=GREY)
        self.text("Along the face (m)", ((left + right) / 2, bottom + 6), "ct", colour=GREY)
        axis = frame.second_axis if frame.is_level else "Height"
        self.text(f"{axis} (m)", (left - LEFT + 1.5, (top + bottom) / 2), colour=GREY, turned=True)
        end = self.scale_bar(self.width - 48, self.legend_top + 0.8, self._mm_per_m)
        self.text(f"1:{self.scale:g} on A4", ((self.width - 48 + end) / 2, self.legend_top + 6.8), "ct", colour=GREY)

    def _divisions(self) -> None:
        lines, (left, top, right, bottom) = division_lines(self._sources), self.frame

        def draw(parts: list[shapely.LineString], **style: Any) -> None:
            inside = (shapely.clip_by_rect(self.on_paper(part), *self.frame) for part in parts)
            self.lines((shapely.get_coordinates(part) for part in inside if part.length), INK, 0.15, halo=True, **style)

        draw(lines.joints, dash="dash-dotted")
        free_from = left - 10
        for name, *ends in lines.blocks:
            start, end = np.clip(self.paper(np.column_stack([ends, (0, 0)]))[:, 0], left, right)
            self.lines([[(x, top - 1.5), (x, top)] for x in (start, end) if left < x < right], GREY, 0.15)
            middle, half = (start + end) / 2, text_width(name[:_LONGEST_NAME], bold=True) / 2
            if end - start > 1 and middle - half > free_from:  # narrow blocks are named only here and there
                self.text(name[:_LONGEST_NAME], (middle, top - 1.2), "cb", bold=True)
                free_from = middle + half + 1.5
        if lines.blocks:
            self.text("Block", (left - 1.6, top - 1.2), "rb", colour=GREY)
        for name, height, parts in lines.levels:
            draw(parts, dash="dotted")
            if top + 4 < (y := self.paper(np.array([0, height]))[1]) < bottom:
                wide = text_width(name[:_LONGEST_NAME]) + 1
                self.lines([box(left + 0.5, y - 3.2, wide, 3)], None, fill=f"{WHITE}CC")
                self.lines([[(left, y), (left + wide, y)]], INK, 0.15)
                self.text(name[:_LONGEST_NAME], (left + 1, y - 0.8), "lb")
