"""A DXF file to draw the face into, either unrolled or where it stands in the grid."""

import io
import re
import unicodedata
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf import zoom
from ezdxf.enums import TextEntityAlignment
from ezdxf.math import UCS
from numpy.typing import ArrayLike

from damsight.analysis.ortho.face import points_beyond
from geometry.arrays import Array
from geometry.grid import Grid
from geometry.mesh import FaceMesh
from imaging.raster import polygons, rings_of

DASHED = "DASHED"
_STEP_M, _FINEST_M = 0.5, 0.0005
_TEXT_PROUD_M = 0.1
_METRES, _DASH_ACROSS_CORNERS = 6, 128
# What starts a code in a TEXT: %%c, a field, and \U+ or \M+. A space after the first character defuses it.
_CODE = re.compile(r"(%(?=[%<])|\\(?=[UuMm]\+)|\^)")


class DxfSheet:
    """A `place` is (along, height) and a `point` is (east, north, height), both in the project frame."""

    def __init__(self, mesh: FaceMesh, grid: Grid, in_grid: bool, text_m: float) -> None:
        self._mesh, self._grid, self._in_grid, self._text_m = mesh, grid, in_grid, text_m
        self._document = ezdxf.new("R2010", units=_METRES)  # type: ignore[attr-defined]
        self._document.styles.add("DAMSIGHT", font="arial.ttf")
        self._document.linetypes.add(DASHED, pattern=[0.06, 0.04, -0.02])
        self._space = self._document.modelspace()

    def add_layer(self, name: str, colour: int, rgb: str | None = None) -> None:
        self._document.layers.add(name, color=colour, true_color=int(rgb[1:], 16) if rgb else None)

    def line(self, layer: str, places: Array, *, closed: bool = False) -> None:
        """On the surface."""
        if self._in_grid:
            places = shapely.get_coordinates(shapely.LineString(places).segmentize(_STEP_M))
            self._solid(points_beyond(self._mesh, places[: -1 if closed else None]), closed, layer=layer)
        else:
            self._flat(places[: -1 if closed else None], closed, layer=layer)

    def line_through(self, layer: str, points: Array, *, closed: bool = False, linetype: str = "BYLAYER") -> None:
        if len(points) < 2:
            return
        frame = self._mesh.frame
        unrolled = frame.unroll(points)
        if frame.curvature:  # what lies across the seam of a shell stays in one piece
            unrolled[:, 0] = np.unwrap(unrolled[:, 0], period=frame.girth)
        numbered = shapely.LineString(np.column_stack([unrolled[:, :2], np.arange(len(points))]))
        kept = shapely.get_coordinates(numbered.simplify(_FINEST_M), include_z=True)[:, 2].astype(int)
        if self._in_grid:
            self._solid(points[kept], closed, layer=layer, linetype=linetype)
        else:
            self._flat(unrolled[kept, :2], closed, layer=layer, linetype=linetype)

    def region(self, layer: str, region: shapely.Geometry, *, hatched: bool = False) -> None:
        for polygon in polygons(region):
            rings = rings_of(polygon)
            for ring in rings:
                self.line(layer, ring, closed=True)
            if hatched and not self._in_grid:  # a hatch has to be flat
                hatch = self._space.add_hatch(dxfattribs={"layer": layer})
                hatch.set_pattern_fill("ANSI31", color=256, scale=self._text_m / 4)
                for index, ring in enumerate(rings):
                    hatch.paths.add_polyline_path(self._unrolled(ring), flags=0 if index else 1)

    def text(self, layer: str, words: str, place: ArrayLike, size: float = 1, *, centred: bool = False) -> None:
        """One line. It is TEXT and not MTEXT, in which backslashes and braces are codes."""
        words = "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in words)
        style = {"layer": layer, "style": "DAMSIGHT"}
        text = self._space.add_text(_CODE.sub(r"\1 ", words), height=size * self._text_m, dxfattribs=style)
        align = TextEntityAlignment.MIDDLE_CENTER if centred else TextEntityAlignment.MIDDLE_LEFT
        place = np.asarray(place, float)
        if not self._in_grid:
            text.set_placement(self._unrolled(place), align=align)
            return
        at, beside = self._grid.to_grid(points_beyond(self._mesh, place + np.array([(0, 0), (0.01, 0)])))
        upright = UCS(origin=at.tolist(), ux=(beside - at).tolist(), uy=(0, 0, 1))
        text.set_placement((0, 0, _TEXT_PROUD_M), align=align).transform(upright.matrix)

    def encoded(self) -> bytes:
        left, bottom, right, top = self._mesh.region.bounds
        corners = shapely.get_coordinates(shapely.box(left, bottom, right, top).segmentize(10 * _STEP_M))
        seen = self._grid.to_grid(points_beyond(self._mesh, corners)) if self._in_grid else self._unrolled(corners)
        margin = 10 * self._text_m
        zoom.window(self._space, (np.min(seen, axis=0) - margin)[:2], (np.max(seen, axis=0) + margin)[:2])
        text = io.StringIO()
        self._document.write(text)
        return self._document.encode(text.getvalue())

    def _solid(self, points: Array, closed: bool, **style: str) -> None:
        self._space.add_polyline3d(self._grid.to_grid(points).round(5).tolist(), close=closed, dxfattribs=style)

    def _flat(self, places: Array, closed: bool, **style: str) -> None:
        line = self._space.add_lwpolyline(self._unrolled(places), close=closed, dxfattribs=style)
        line.dxf.flags |= _DASH_ACROSS_CORNERS

    def _unrolled(self, places: Array) -> list[Any]:
        return (places + np.array([0, self._grid.origin[2]])).round(5).tolist()
