"""What hides a face from a station by points that were measured anyway: dense scans, and other stations' shots."""

import math

import numpy as np
import shapely
from sqlalchemy import select

from damsight.analysis.face.cloud_surface import thinned
from damsight.analysis.face.hidden import distinct_stations, hidden_row, hidden_rows, is_same_station, points_of
from damsight.analysis.face.model import face_model
from damsight.analysis.stored_clouds import load_clouds
from damsight.model.epochs import DETECTION, mark_step
from db.models import Cause, Epoch, Setup, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.station_view import StationView

_POINTS_A_CELL, _FEWEST_IN_A_CELL, _FINEST_CELL_M = 8, 3, 0.05
_CELLS_ACROSS = 3  # the narrowest obstacle that a scan cannot miss
_WHOLE = 0.95  # of a station's view, that its own scan must fill for that to hold
_SHOT_CELL_M = 0.25
_LEAST_M2 = 0.01


def note_known_obstacles(project: Project, epoch: Epoch) -> None:
    """For the face in hand, and each of the epoch's stations. It replaces what was noted before."""
    centres = project.session.scalars(select(Setup.centre).where(Setup.epoch == epoch.number).order_by(Setup.id))
    stations, clouds = distinct_stations(list(centres)), load_clouds(project, epoch.number)
    old = [row for row in hidden_rows(project, epoch.number) if row.cause in (Cause.SCAN, Cause.STATIONS)]
    if not (old or clouds or len(stations) > 1):
        return
    model, new = face_model(project, epoch), []
    shots = project.shots(epoch.number, ShotPurpose.SIGHT)
    for station in map(np.array, stations):
        if model.surface.smooth.part_seen(model.region, station).area < _LEAST_M2:
            continue
        view, found = StationView(model.surface, model.region, station), []
        if clouds:
            points = np.vstack([thinned(cloud.points) for cloud in clouds])
            own = [thinned(c.points) for c in clouds if c.scanner is not None and is_same_station(c.scanner, station)]
            cell, narrowest = _cell_for(view, np.vstack(own) if own else points)
            found.append((Cause.SCAN, view.covered_by(points, cell, _FEWEST_IN_A_CELL), narrowest if own else None))
        others = points_of([shot for shot in shots if not is_same_station(shot.setup.centre, station)])
        if len(others):
            found.append((Cause.STATIONS, view.covered_by(others, _SHOT_CELL_M, 1), None))
        traced = [
            part.region
            for part in model.hidden
            if part.narrowest and part.cause == Cause.SHOTS and part.holds_for(station)
        ]
        for cause, part, narrowest in found:
            region = view.on_face(part)
            if cause == Cause.STATIONS:  # only where the stations disagree, and not along each edge that both know
                region = region.difference(shapely.union_all(traced or [shapely.Polygon()]).buffer(2 * _SHOT_CELL_M))
            if narrowest or region.area > _LEAST_M2:
                new.append((hidden_row(project, epoch.number, model.surface, region, cause, station), region))
                new[-1][0].narrowest = narrowest
    if [(row.cause, row.station, row.parts) for row in old] == [(r.cause, r.station, r.parts) for r, _ in new]:
        return
    for row in old:
        project.session.delete(row)
    project.save(*(row for row, _ in new))
    entered = shapely.union_all([model.region_of(seen.outline) for seen in project.observations(epoch.number)])
    if any(region.intersects(entered) for _, region in new):
        mark_step(project, epoch, DETECTION, done=False)


def _cell_for(view: StationView, points: Array) -> tuple[float, float | None]:
    """Its side, and the narrowest obstacle that these points cannot miss, if they fill the view."""
    spots = view.spots(points)
    spots = spots[shapely.contains_xy(view.region, spots)]
    cell = max(math.sqrt(view.region.area * _POINTS_A_CELL / max(len(spots), 1)), _FINEST_CELL_M)
    filled = len(np.unique(spots // cell, axis=0)) * cell**2 >= _WHOLE * view.region.area
    return min(cell, 1.0), round(_CELLS_ACROSS * cell, 2) if filled else None
