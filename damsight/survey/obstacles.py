"""Searching for what stands between the station and a face, by shots that fall short or give no return."""

import numpy as np
import shapely

from damsight.analysis.face.hidden import hidden_row, hidden_rows, is_same_station, points_of
from damsight.survey.field import Field
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS, spoken
from damsight.words import counted
from db.models import Cause, Hidden, Shot, ShotPurpose
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.silhouette import Spot, Tracer
from geometry.station_view import StationView
from geometry.surface import Surface

_UNDER_WATER_M = 0.02  # below the lowest concrete that gave a distance
_PURPOSES = (ShotPurpose.FACE, ShotPurpose.PROFILE, ShotPurpose.SIGHT)


def last_search(field: Field) -> Hidden | None:
    """This station's, on the face in hand."""
    rows = (row for row in hidden_rows(field.project, field.epoch.number) if row.cause == Cause.SHOTS)
    return next((row for row in rows if row.station and is_same_station(row.station, field.centre)), None)


class ObstacleSearch:
    """It goes on from the shots that are stored, so it can be broken off and run again."""

    def __init__(self, field: Field, surface: Surface, region: shapely.Geometry) -> None:
        self._field, self._surface, self._view = field, surface, StationView(surface, region, field.centre)
        shots = [
            shot
            for purpose in _PURPOSES
            for shot in field.project.shots(field.epoch.number, purpose)
            if is_same_station(shot.setup.centre, field.centre)
        ]
        self._heights, self._short, self._silent, self._blocked = np.empty(0), *np.empty((3, 0), bool)
        self.proud = np.empty((0, 3))
        """The points of the shots that fell short."""
        self._note(shots)
        spots = self._view.spots(np.reshape([shot.aimed_at for shot in shots], (-1, 3)))
        self._tracer = Tracer(
            self._view.region, field.settings.obstacle_width_m, spots, self._shoot, lambda: self._blocked
        )

    def walk(self) -> None:
        """Along the upper and the lower edge."""
        if spots := self._tracer.edge_spots():
            seconds = len(spots) * SHOT_SECONDS
            self._field.reporter.say(f"Search for obstacles: {counted(len(spots), 'shot')}, about {spoken(seconds)}.")
            self._tracer.try_spots(self._field.reporter.track("Obstacles", spots, seconds))

    def trace(self) -> Hidden:
        """The row is not yet saved."""
        field, surface, before = self._field, self._surface, len(self._blocked)
        if self._blocked.any():
            field.reporter.say("Something stands in the way. Its edge is now traced with more shots.")
        found = self._tracer.trace()
        if traced := len(self._blocked) - before:
            field.reporter.say(f"Traced with {counted(traced, 'shot')}.")
        if not found.complete:
            field.reporter.warn("The obstacles are too ragged to be traced. What is in doubt counts as hidden.")
        if found.thin:
            field.reporter.warn(
                "Railings or pipes stand in the way. They are too thin to be traced: mask what is found on them."
            )
        if unsure := int((self._silent & ~self._blocked).sum()):
            field.reporter.say(f"{counted(unsure, 'shot')} above the foot gave no distance, and count as wet concrete.")
        hidden = self._view.on_face(found.region)
        row = hidden_row(field.project, field.epoch.number, surface, hidden, Cause.SHOTS, field.centre)
        row.narrowest = field.settings.obstacle_width_m if found.complete else None
        return row

    def _shoot(self, spot: Spot) -> None:
        self._field.reporter.checkpoint()
        self._note(shoot(self._field, self._view.aims(np.array([spot])), ShotPurpose.SIGHT))

    def _note(self, shots: list[Shot]) -> None:
        """Water is level, and so covers all that lies under some height. A silent spot above that is only wet."""
        if not shots:
            return
        surface, silent = self._surface, np.array([shot.distance is None for shot in shots])
        behind = surface.met_from(self._field.centre, np.array([shot.aimed_at for shot in shots]))
        short, met = np.zeros(len(shots), bool), ~silent & ~np.isnan(behind[:, 0])
        points = points_of([shot for shot, used in zip(shots, met, strict=True) if used])
        short[met] = surface.stand_offs(points, behind[met]) > LEAST_STAND_OFF_M
        self.proud = np.vstack([self.proud, points[short[met]]])
        heights = behind[:, 2]
        heights[met] = points[:, 2]
        self._heights, self._short, self._silent = (
            np.append(old, new) for old, new in ((self._heights, heights), (self._short, short), (self._silent, silent))
        )
        lowest = np.nanmin(self._heights[~self._short & ~self._silent], initial=np.inf)
        self._blocked = self._short | (self._silent & (self._heights < lowest - _UNDER_WATER_M))
