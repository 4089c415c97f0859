"""A face as one station sees it. A spot is x to the right and y down, in metres at the face's greatest range."""

import math

import contourpy
import numpy as np
import shapely

from geometry.angles import wrap_signed
from geometry.arrays import Array
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.reductions import level_to_sight
from geometry.sight import polar_to_point
from geometry.surface import Surface
from geometry.thresholds import SILHOUETTE
from geometry.tiling import as_seen


class StationView:
    """Some of the region must be turned towards the station."""

    def __init__(self, surface: Surface, region: shapely.Geometry, station: Array) -> None:
        self._surface, self._station = surface, station
        angles = as_seen(region, surface.smooth, station)
        left, top, right, bottom = angles.bounds
        edge = surface.points(shapely.get_coordinates(region))
        self._range, self._hz = float(np.linalg.norm(edge - station, axis=1).max()), (left + right) / 2
        self._scale = self._range * np.array([math.sin(min(max(math.pi / 2, top), bottom)), 1])
        self.region = shapely.transform(angles, lambda corners: (corners - (self._hz, 0)) * self._scale)

    def aims(self, spots: Array) -> Array:
        """Points in those directions."""
        hz, zenith = (spots / self._scale + (self._hz, 0)).T
        return polar_to_point(self._station, hz, zenith, np.full(len(spots), self._range))

    def spots(self, points: Array) -> Array:
        east, north, up = level_to_sight(points - self._station).T
        angles = wrap_signed(np.arctan2(east, north) - self._hz), np.arctan2(np.hypot(east, north), up)
        return np.column_stack(angles) * self._scale

    def on_face(self, part: shapely.Geometry) -> shapely.Geometry:
        """What lies behind a part of the view, as (along, height)."""

        def filled(ring: shapely.LinearRing) -> shapely.Geometry:
            aims = self.aims(shapely.get_coordinates(ring.segmentize(SILHOUETTE.edge_step_m)))
            met = self._surface.met_from(self._station, aims)
            places = self._surface.places(met[~np.isnan(met[:, 0])])
            return shapely.make_valid(shapely.Polygon(places if len(places) > 3 else None), method="structure")

        pieces = []
        for polygon in shapely.get_parts(shapely.get_parts(part.intersection(self.region))):
            if polygon.area > 0:
                outer, *holes = map(filled, shapely.get_rings(polygon))
                pieces.append(outer.difference(shapely.union_all(holes)) if holes else outer)
        return shapely.union_all(pieces or [shapely.Polygon()]).simplify(0.01).buffer(0)

    def covered_by(self, points: Array, cell: float, fewest: int) -> shapely.Geometry:
        """The cells of the view in which so many of these points stand in front of the face."""
        spots = self.spots(points)
        inside = shapely.contains_xy(self.region, spots)
        if not inside.any():
            return shapely.Polygon()
        points, low = points[inside], np.array(self.region.bounds[:2]) - cell
        cells, of_point = np.unique(((spots[inside] - low) // cell).astype(int), axis=0, return_inverse=True)
        # Only what is nearer than the face at the middle of its cell is worth a ray of its own.
        middles = self._surface.met_from(self._station, self.aims(low + (cells + 0.5) * cell))
        ranges = np.linalg.norm(points - self._station, axis=1)
        near = np.flatnonzero(ranges < np.linalg.norm(middles - self._station, axis=1)[of_point] - LEAST_STAND_OFF_M)
        if not len(near):
            return shapely.Polygon()
        behind = self._surface.met_from(self._station, points[near])
        near, behind = near[~np.isnan(behind[:, 0])], behind[~np.isnan(behind[:, 0])]
        short = near[self._surface.stand_offs(points[near], behind) > LEAST_STAND_OFF_M]
        counts = np.zeros(cells.max(axis=0) + 2)
        np.add.at(counts, tuple(cells[of_point[short]].T), 1)
        x, y = (start + (np.arange(length) + 0.5) * cell for start, length in zip(low, counts.shape, strict=True))
        contours = contourpy.contour_generator(x, y, 1.0 * (np.transpose(counts) >= fewest), fill_type="OuterOffset")
        parts = [np.split(corners, starts[1:-1]) for corners, starts in zip(*contours.filled(0.5, 2), strict=True)]
        return shapely.MultiPolygon([(outer, holes) for outer, *holes in parts]).buffer(0)
