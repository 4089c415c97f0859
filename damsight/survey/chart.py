"""An epoch as the instrument sees it, and the control in plan: what the field screens draw."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import select

from damsight.analysis.face.model import factory_view
from damsight.survey.live_data import Direction, Tile
from damsight.survey.telemetry import corners_of
from db.models import Epoch, ImagePurpose, Setup, ShotPurpose, Status
from db.project import Project
from geometry.reductions import level_to_sight

_SAME_STATION_M = 1.0
_STEPS_AN_EDGE = 6


@dataclass(frozen=True)
class ChartDefect:
    id: int
    kind: str
    status: str
    outline: tuple[Direction, ...]


@dataclass(frozen=True)
class Chart:
    """In directions from the epoch's last station. Images from its other stations are left out."""

    outline: tuple[tuple[Direction, ...], ...] = ()
    shots: tuple[Direction, ...] = ()
    tiles: tuple[Tile, ...] = ()
    defects: tuple[ChartDefect, ...] = ()


def chart_of(project: Project, epoch: Epoch, setup: Setup) -> Chart:
    def seen(points: ArrayLike) -> tuple[Direction, ...]:
        east, north, up = level_to_sight(np.reshape(points, (-1, 3)) - setup.centre).T
        hz, zenith = np.arctan2(east, north) % math.tau, np.arctan2(np.hypot(east, north), up)
        return tuple(zip(hz.tolist(), zenith.tolist(), strict=True))

    outlines = [outline for face in project.each_face() if (outline := face.outline())]
    # A straight edge is a curve in directions.
    rings = [
        np.linspace(ring, np.roll(ring, -1, axis=0), _STEPS_AN_EDGE, endpoint=False, axis=1)
        for outline in outlines
        for ring in outline.rings
    ]
    setups = project.session.scalars(select(Setup).where(Setup.epoch == epoch.number))
    here = [other.id for other in setups if math.dist(other.centre, setup.centre) < _SAME_STATION_M]
    purposes, tiles = (ImagePurpose.OVERVIEW, ImagePurpose.DETAIL, ImagePurpose.SWEEP), []
    for image in project.images(epoch.number, *purposes, setups=here):
        view, file = factory_view(image), project.path_of(image.file) if image.file else None
        tiles.append(Tile(corners_of(view.calibration, (view.hz, view.zenith)), file, image.camera == "telescope"))
    return Chart(
        tuple(map(seen, rings)),
        seen([shot.aimed_at for shot in project.shots(epoch.number, ShotPurpose.FACE) if shot.distance is not None]),
        tuple(tiles),
        tuple(
            ChartDefect(found.defect_id, found.kind, found.status, seen(found.outline))
            for found in project.observations(epoch.number)
            if found.status != Status.MASKED
        ),
    )
