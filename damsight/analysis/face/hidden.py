"""What obstacles hid of a face in one epoch, and from which station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from sqlalchemy import select

from db.models import Cause, Hidden, Shot, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.sight import polar_to_point
from geometry.surface import Surface

SAME_STATION_M = 0.5
"""A tripod that is set up again within this sees the same."""
_EDGE_STEP_M = 0.5


@dataclass(frozen=True)
class HiddenPart:
    station: tuple[float, ...] | None
    """None for every station."""
    region: shapely.Geometry
    cause: str
    narrowest: float | None = None

    def holds_for(self, station: ArrayLike) -> bool:
        return self.station is None or is_same_station(self.station, station)


def is_same_station(first: ArrayLike, second: ArrayLike) -> bool:
    return math.dist(np.asarray(first), np.asarray(second)) < SAME_STATION_M


def distinct_stations(centres: Sequence[Sequence[float]]) -> list[tuple[float, ...]]:
    stations: list[tuple[float, ...]] = []
    for centre in centres:
        stations += [tuple(centre)] * (not any(is_same_station(centre, known) for known in stations))
    return stations


def hidden_rows(project: Project, epoch: int) -> list[Hidden]:
    query = select(Hidden).where(Hidden.epoch == epoch, Hidden.face_id == project.face.id)
    return list(project.session.scalars(query.order_by(Hidden.id)))


def hidden_parts(project: Project, epoch: int, surface: Surface, region: shapely.Geometry) -> tuple[HiddenPart, ...]:
    """For a station that did not search for obstacles, the shots of its scan give a rough estimate."""
    parts = [
        HiddenPart(tuple(row.station) if row.station else None, _region_of(row, surface), row.cause, row.narrowest)
        for row in hidden_rows(project, epoch)
    ]
    shots = project.shots(epoch, ShotPurpose.FACE)
    for station in distinct_stations([shot.setup.centre for shot in shots]):
        if not any((part.cause == Cause.SHOTS or part.narrowest) and part.holds_for(station) for part in parts):
            own = [shot for shot in shots if is_same_station(shot.setup.centre, station)]
            parts.append(HiddenPart(station, nearest_to_short_shots(own, surface, region), Cause.SHOTS))
    return tuple(parts)


def hidden_row(
    project: Project, epoch: int, surface: Surface, region: shapely.Geometry, cause: Cause, station: ArrayLike | None
) -> Hidden:
    """In 3D, so that it outlasts the frame."""
    polygons = [part for part in shapely.get_parts(shapely.get_parts(region)) if part.area > 0]
    rings = (shapely.get_rings(part.segmentize(_EDGE_STEP_M)) for part in polygons)
    return Hidden(
        epoch=epoch, face_id=project.face.id, cause=cause, note="",
        station=None if station is None else np.asarray(station).tolist(),
        parts=[[surface.points(shapely.get_coordinates(ring)[:-1]).round(4).tolist() for ring in one] for one in rings],
    )  # fmt: skip


def _region_of(row: Hidden, surface: Surface) -> shapely.Geometry:
    parts = (surface.frame.polygon([np.array(ring) for ring in rings]) for rings in row.parts)
    return shapely.union_all([part.buffer(0) for part in parts] or [shapely.Polygon()])


def points_of(shots: Sequence[Shot]) -> Array:
    """Of those shots that gave a distance."""
    hits = [shot for shot in shots if shot.distance is not None]
    rows = np.array([(*s.setup.centre, s.hz, s.zenith, s.distance) for s in hits]).reshape(-1, 6)
    return polar_to_point(rows[:, :3], *rows[:, 3:].T)


def stopped_short(shots: Sequence[Shot], surface: Surface) -> tuple[Array, Array]:
    """For the shots that were aimed at the surface and gave a distance: their places, and which hit an obstacle."""
    if not (shots := [shot for shot in shots if shot.distance]):
        return np.empty((0, 2)), np.empty(0, bool)
    points = points_of(shots)
    behind = surface.met_from(np.array([shot.setup.centre for shot in shots]), points)
    met = ~np.isnan(behind[:, 0])
    return surface.places(behind[met]), surface.stand_offs(points[met], behind[met]) > LEAST_STAND_OFF_M


def nearest_to_short_shots(shots: Sequence[Shot], surface: Surface, region: shapely.Geometry) -> shapely.Geometry:
    """Where the nearest shot hit an obstacle. It is as coarse as the shots are far apart."""
    places, short = stopped_short(shots, surface)
    if not short.any():
        return shapely.Polygon()
    places, first = np.unique(places.round(2), axis=0, return_index=True)
    cells = shapely.voronoi_polygons(shapely.multipoints(places), extend_to=region, ordered=True)
    return shapely.union_all(shapely.make_valid(shapely.get_parts(cells)[short[first]])).intersection(region)
