"""Tracing what stands between a station and a face, with few shots, by adaptive marching squares.

All is in the station's view: x to the right and y down, in metres at the face's greatest range.

Whatever the face does not carry itself has to come in across its edge. So the upper and the lower edge of what is clear
are tried at steps narrower than the obstacles sought. A cell that holds a blocked shot has its corners tried, and its
sides bisected. It is done when a straight edge explains every shot in it, and is else cut through one that it does not.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from geometry.arrays import Array
from geometry.thresholds import SILHOUETTE

Spot = tuple[float, float]
Cell = tuple[float, float, float, float]


@dataclass(frozen=True)
class Silhouette:
    region: shapely.Geometry
    complete: bool
    """False if the shots ran out. What was still in doubt is then in the region."""
    thin: int
    """How many shots hit something much narrower than was sought, which is not in the region."""


class _OutOfShots(Exception):
    pass


class Tracer:
    def __init__(
        self,
        view: shapely.Geometry,
        narrowest: float,
        spots: Array,
        shoot: Callable[[Spot], None],
        blocked: Callable[[], Array],
    ) -> None:
        """`spots` have been shot already. `blocked` tells of those and of each later one, and may change its mind."""
        left, top, right, bottom = view.bounds
        self._step = SILHOUETTE.step_share * narrowest
        self._fine = min(narrowest / SILHOUETTE.fine_parts, min(right - left, bottom - top) / SILHOUETTE.fine_across)
        self._view, self._inner = view, view.buffer(-self._fine, join_style="mitre")
        self._inner = view if self._inner.is_empty else self._inner
        shapely.prepare(self._inner)
        self._spots, self._shoot, self._blocked = np.reshape(spots, (-1, 2)), shoot, blocked
        self._most = SILHOUETTE.most_shots + round(SILHOUETTE.most_for_a_step * (right - left) / self._step)
        xs, ys = (
            np.linspace(low, high, math.ceil((high - low) / SILHOUETTE.cell_m) + 1).tolist()
            for low, high in ((left, right), (top, bottom))
        )
        self._crossings: tuple[dict[Spot, bool], ...] = ({}, {})
        self._thin: set[Spot] = set()
        self._cells = [(x0, y0, x1, y1) for x0, x1 in pairwise(xs) for y0, y1 in pairwise(ys)]

    def edge_spots(self, hidden: shapely.Geometry | None = None) -> list[Spot]:
        """Those along the lower and then the upper edge of the clear part that are still to be tried."""
        clear = self._inner
        if hidden is not None:  # a railing carries no pier, and need not be walked round
            stout = hidden.buffer(-self._step / 4, join_style="mitre")
            clear = clear.difference(stout.buffer(self._step / 4 + 2 * self._fine, join_style="mitre"))
        left, top, right, bottom = self._inner.bounds
        lower, upper = [], []
        for x in np.linspace(left + self._fine / 2, right - self._fine / 2, math.ceil((right - left) / self._step) + 1):
            for piece in shapely.get_parts(clear.intersection(shapely.LineString([(x, top), (x, bottom)]))):
                if piece.length > 2 * self._fine:
                    _, high, _, low = piece.bounds
                    lower.append((float(x), low - self._fine))
                    upper += [(float(x), high + self._fine)] * (low - high > SILHOUETTE.walked_m)
        reach = (self._fine / 2, SILHOUETTE.walked_m / 2)
        return [spot for spot in lower + upper[::-1] if not (np.abs(self._spots - spot) < reach).all(axis=1).any()]

    def try_spots(self, spots: Iterator[Spot]) -> None:
        for spot in spots:
            self._is_blocked(spot)

    def trace(self) -> Silhouette:
        while True:
            before, self._complete = len(self._spots), True
            parts = [part for cell in self._cells for part in self._hidden_in(cell)]
            hidden = shapely.union_all(shapely.set_precision(parts, 1e-4)).intersection(self._view)
            if len(self._spots) == before:
                try:
                    self.try_spots(iter(self.edge_spots(hidden)))
                except _OutOfShots:
                    self._complete = False
            if len(self._spots) == before:
                return Silhouette(hidden, self._complete, len(self._thin))

    def _hidden_in(self, cell: Cell) -> list[shapely.Geometry]:
        box = shapely.box(*cell)
        if not self._blocked()[self._within(cell)].any() or not self._inner.intersects(box):
            return []
        try:
            part, edge = self._straight_part(cell)
            halves = self._halves(cell, part, edge)
        except _OutOfShots:
            self._complete = False
            return [box]
        return [piece for half in halves for piece in self._hidden_in(half)] if halves else [part]

    def _straight_part(self, cell: Cell) -> tuple[shapely.Geometry, shapely.Geometry]:
        """What the corners say is hidden, and its edge. That is tried on both sides, half way across."""
        x0, y0, x1, y1 = cell
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
        ring, crossings = [], []
        for first, second in pairwise([*corners, corners[0]]):
            ring += [first] * self._is_blocked(first)
            if self._is_blocked(first) != self._is_blocked(second):
                crossings.append(self._crossing(*sorted((first, second))))
                ring.append(crossings[-1])
        part = shapely.Polygon(ring if len(ring) > 2 else None).buffer(0)
        if not crossings:
            return part, shapely.Polygon()
        for start, end in zip(np.array(crossings[::2]), np.array(crossings[1::2]), strict=True):
            if (length := math.dist(start, end)) > SILHOUETTE.untried_steps * self._step:
                aside = (end - start)[::-1] * (1, -1) / length * SILHOUETTE.try_beside * self._fine
                spots = (tuple(((start + end) / 2 + side * aside).tolist()) for side in (1, -1))
                self.try_spots(spot for spot in spots if shapely.contains_xy(self._inner, *spot))
        return part, part.boundary.difference(shapely.box(*cell).boundary.buffer(1e-6))

    def _crossing(self, first: Spot, second: Spot) -> Spot:
        """On a side of a cell. It starts from the shots that lie on it, and from where the edge crossed another."""
        axis, side = int(first[0] == second[0]), self._is_blocked(first)

        def spot(at: float) -> Spot:
            return (first[0], at) if axis else (at, first[1])

        low, high = first[axis], second[axis]
        on_it = np.abs(self._spots[:, 1 - axis] - first[1 - axis]) < self._fine / 4
        guess = self._expected(axis, side, first, second)
        guesses = [guess + step * self._fine for step in (-0.49, 0.49, -1.47, 1.47)]
        for at in sorted(self._spots[on_it, axis].tolist()) + guesses:
            if low < at < high and high - low > self._fine:
                low, high = (at, high) if self._is_blocked(spot(at)) == side else (low, at)
        while high - low > self._fine:
            at = (low + high) / 2
            low, high = (at, high) if self._is_blocked(spot(at)) == side else (low, at)
        self._crossings[axis][found := spot((low + high) / 2)] = side
        return found

    def _expected(self, axis: int, side: bool, first: Spot, second: Spot) -> float:
        """On the line through the two nearest crossings of the same kind, or level with the only one. NaN if none."""
        alike = (other for other, known in self._crossings[axis].items() if known == side)
        across = first[1 - axis]
        near = sorted(
            (other for other in alike if first[axis] < other[axis] < second[axis] and other[1 - axis] != across),
            key=lambda other: abs(other[1 - axis] - across),
        )
        if not near:
            return math.nan
        for other in near[1:]:
            run, rise = (other[each] - near[0][each] for each in (1 - axis, axis))
            if abs(run) > self._step and abs(rise) < SILHOUETTE.most_slant * abs(run):
                return near[0][axis] + rise / run * (across - near[0][1 - axis])
        return near[0][axis]

    def _halves(self, cell: Cell, part: shapely.Geometry, edge: shapely.Geometry) -> list[Cell]:
        """None if the part explains every shot in the cell, or the cell is too small to cut."""
        x0, y0, x1, y1 = cell
        inside = self._within(cell)
        spots = shapely.points(self._spots[inside])
        wrong = shapely.dwithin(part, spots, self._fine / 4) != self._blocked()[inside]
        wrong &= ~shapely.dwithin(edge, spots, (SILHOUETTE.try_beside - 0.5) * self._fine) & shapely.intersects(
            self._inner.buffer(1e-3), spots
        )
        spots, blocked = self._spots[inside][wrong], self._blocked()[inside][wrong]
        room = np.minimum(spots - (x0, y0), (x1, y1) - spots)
        for axis in (0, 1):  # piers stand upright, so a cut down through one follows it
            for index in np.argsort(-room[:, axis], kind="stable"):
                spot = spots[index]
                if room[index, axis] > SILHOUETTE.least_cut * self._fine and not (
                    blocked[index] and self._is_thin(spot)
                ):
                    at = float(spot[axis])
                    return [(x0, y0, x1, at), (x0, at, x1, y1)] if axis else [(x0, y0, at, y1), (at, y0, x1, y1)]
        return []

    def _is_thin(self, spot: Array) -> bool:
        """A rail or a post, with clear face on both sides. Tracing those would take more shots than all the rest."""
        for step in SILHOUETTE.thin_share * self._step * np.eye(2)[::-1]:
            if not any(self._is_blocked(tuple((spot + side * step).tolist())) for side in (-1, 1)):
                self._thin.add(tuple(spot.tolist()))
                return True
        return False

    def _within(self, cell: Cell) -> Array:
        slack = self._fine / 4
        inside = (self._spots >= np.subtract(cell[:2], slack)) & (self._spots <= np.add(cell[2:], slack))
        return inside[:, 0] & inside[:, 1]

    def _is_blocked(self, spot: Spot) -> bool:
        """Outside the face, the nearest place inside it answers."""
        if not shapely.contains_xy(self._inner, *spot):
            spot = shapely.shortest_line(self._inner, shapely.Point(spot)).coords[0]
        apart = np.abs(self._spots - spot).max(axis=1)
        if len(apart) and apart.min() < self._fine / 4:
            return bool(self._blocked()[apart.argmin()])
        if len(self._spots) >= self._most:
            raise _OutOfShots
        self._shoot(spot)
        self._spots = np.vstack([self._spots, spot])
        return bool(self._blocked()[-1])
