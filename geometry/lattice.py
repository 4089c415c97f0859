"""A regular grid of nodes over the unrolled face. Arrays on it are indexed [row, column], with row 0 lowest."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import shapely
from scipy import ndimage

from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.face import FaceFrame

MOST_NODES = 8_000_000
_ON_THE_EDGE_M = 1e-6
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # anticlockwise, as (column, row)
_HALVES = np.array([(0, 1, 2), (0, 2, 3)])


@dataclass(frozen=True)
class Lattice:
    low: tuple[float, float]
    step: tuple[float, float]
    """Along and in height. They differ only on a closed shell, where the columns must come out even."""
    shape: tuple[int, int]
    period: float | None = None
    """The girth of a closed shell. Its last column of nodes is then its first once more."""

    @classmethod
    def over(cls, frame: FaceFrame, region: shapely.Geometry, spacing: float) -> "Lattice":
        """Nodes lie on multiples of the spacing, so all epochs share them whatever their outlines."""
        low, high = np.reshape(region.bounds, (2, 2))
        first, last = np.floor(low / spacing), np.ceil(high / spacing)
        if (nodes := np.prod(last - first + 1)) > MOST_NODES:
            widths = (spacing * 1.02**steps * math.sqrt(nodes / MOST_NODES) for steps in count(1))
            rounded = (float(f"{width:.2g}") for width in widths)
            enough = next(width for width in rounded if np.prod((high - low) / width + 3) <= MOST_NODES)
            raise GeometryError(
                f"A spacing of {spacing:g} m makes {nodes / 1e6:,.0f} million nodes on this face, and "
                f"{MOST_NODES / 1e6:.0f} million are the most. Give {enough:g} m or more."
            )
        columns, rows = map(int, last - first + 1)
        left, bottom = map(float, first * spacing)
        if high[0] - low[0] < frame.girth - _ON_THE_EDGE_M:
            return cls((left, bottom), (spacing, spacing), (rows, columns))
        cells = math.ceil(frame.girth / spacing)
        return cls((-frame.girth / 2, bottom), (frame.girth / cells, spacing), (rows, cells + 1), frame.girth)

    def axes(self) -> tuple[Array, Array]:
        """The `along` of each column, and the height of each row."""
        rows, columns = self.shape
        return self.low[0] + self.step[0] * np.arange(columns), self.low[1] + self.step[1] * np.arange(rows)

    def nodes(self) -> Array:
        return np.stack(np.meshgrid(*self.axes()), axis=-1)

    def wrapped(self, along: Array) -> Array:
        return along if self.period is None else (along - self.low[0]) % self.period + self.low[0]

    def locate(self, places: Array) -> tuple[Array, Array, Array, Array]:
        """The row and column of each place's cell, and how far up and across it lies. Outside, the nearest."""
        rows, columns = self.shape
        # Unlike clip, fmax turns NaN into a valid index.
        across = np.fmin(np.fmax((self.wrapped(places[..., 0]) - self.low[0]) / self.step[0], 0), columns - 1 - 1e-9)
        up = np.fmin(np.fmax((places[..., 1] - self.low[1]) / self.step[1], 0), rows - 1 - 1e-9)
        row, column = up.astype(np.intp), across.astype(np.intp)
        return row, column, up - row, across - column

    def interpolate(self, values: Array, places: Array) -> Array:
        row, column, up, across = self.locate(places)
        flat, first = values.ravel(), row * self.shape[1] + column
        lower, upper = (flat[at] * (1 - across) + flat[at + 1] * across for at in (first, first + self.shape[1]))
        return lower + (upper - lower) * up

    def cropped_to(self, region: shapely.Geometry) -> "Lattice":
        """Those of its nodes that surround a region."""
        rows, columns = self.shape
        bounds = (np.reshape(region.bounds, (2, 2)) - self.low) / self.step
        first = np.clip(np.floor(bounds[0]), 0, (columns - 2, rows - 2))
        width, height = np.clip(np.ceil(bounds[1]), first + 1, (columns - 1, rows - 1)) - first + 1
        left, bottom = map(float, self.low + first * self.step)
        return Lattice((left, bottom), self.step, (int(height), int(width)))


@dataclass(frozen=True, eq=False)
class Cover:
    """A region laid on a lattice. Only the cells on its edge need the polygon itself."""

    lattice: Lattice
    region: shapely.Geometry

    @cached_property
    def edge_cells(self) -> Array:
        lattice = self.lattice
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(self.region)), min(lattice.step) / 2)
        marked = np.zeros(np.subtract(lattice.shape, 1), bool)
        marked[Lattice(lattice.low, lattice.step, lattice.shape).locate(shapely.get_coordinates(rings))[:2]] = True
        return ndimage.binary_dilation(marked, np.ones((3, 3)))  # the edge may cut a corner between two samples

    @cached_property
    def inner_cells(self) -> Array:
        """Those that lie wholly inside. The edge parts the others into patches, and one cell speaks for each."""
        patches, _ = ndimage.label(~self.edge_cells)
        labels, first = np.unique(patches, return_index=True)
        row, column = np.unravel_index(first, patches.shape)
        inside = np.zeros(labels[-1] + 1, bool)
        inside[labels] = shapely.contains_xy(self.region, self._places(np.column_stack([column, row]) + 0.5))
        inside[0] = False
        return inside[patches]

    def contains(self, places: Array) -> Array:
        flat = places.reshape(-1, 2)
        cell = self.lattice.locate(flat)[:2]
        inside, on_edge = self.inner_cells[cell], self.edge_cells[cell]
        along, height = flat[on_edge].T
        inside[on_edge] = shapely.contains_xy(self._with_edge, self.lattice.wrapped(along), height)
        return (inside & ~np.isnan(flat[:, 0] + flat[:, 1])).reshape(places.shape[:-1])

    def triangulate(self, wanted_cells: Array | None = None) -> tuple[Array, Array]:
        """Places, and anticlockwise triangles between them that end exactly at the region's edge."""
        wanted = np.True_ if wanted_cells is None else wanted_cells
        columns, node_count = self.lattice.shape[1], math.prod(self.lattice.shape)
        row, column = np.nonzero(self.inner_cells & wanted)
        whole = ((row * columns + column)[:, None, None] + (_CORNERS @ (1, columns))[_HALVES]).reshape(-1, 3)

        corners = self._cut_triangles(self.edge_cells & wanted).reshape(-1, 2)
        in_steps = ((corners - self.lattice.low) / self.lattice.step).round(7)
        _, first, numbers = np.unique(in_steps @ (1, 1j), return_index=True, return_inverse=True)
        is_node = (in_steps == in_steps.round()).all(axis=1)
        cut = np.where(is_node, in_steps.astype(np.intp) @ (1, columns), node_count + numbers).reshape(-1, 3)
        cut = cut[(cut != np.roll(cut, 1, axis=1)).all(axis=1)]

        triangles = np.vstack([whole, cut])
        used = np.zeros(node_count + len(first), bool)
        used[triangles] = True
        places = np.vstack([self.lattice.nodes().reshape(-1, 2), corners[first]])
        return places[used], (np.cumsum(used, dtype=np.int32) - 1)[triangles]

    @cached_property
    def _with_edge(self) -> shapely.Geometry:
        buffered = self.region.buffer(_ON_THE_EDGE_M, join_style="mitre")
        shapely.prepare(buffered)
        return buffered

    def _places(self, in_steps: Array) -> Array:
        return in_steps * self.lattice.step + self.lattice.low

    def _cut_triangles(self, cells: Array) -> Array:
        squares = self._places(np.argwhere(cells)[:, None, ::-1] + _CORNERS)
        shapes = shapely.polygons(squares)
        shapely.prepare(self.region)
        whole = shapely.covers(self.region, shapes)
        crossed = shapes[~whole & shapely.intersects(self.region, shapes)]
        pieces = shapely.get_parts(shapely.intersection(crossed, self.region))
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces[shapely.area(pieces) > 1e-12]))
        cut = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
        return np.vstack([squares[whole][:, _HALVES].reshape(-1, 3, 2), cut])
