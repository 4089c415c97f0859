"""Telescope images of a region that the operator chooses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from damsight.analysis.face.model import FaceModel
from damsight.survey.capture import Photographer
from damsight.survey.close_ups import Planner, photograph_region
from damsight.survey.field import Field
from damsight.survey.timing import spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import ImagePurpose
from geometry.grid import Grid
from station.card import Camera

_FARTHEST_FROM_FACE_M = 2.0


@dataclass(frozen=True)
class Rectangle:
    """Upright on the face, about a point of the grid."""

    east: float
    north: float
    height: float
    wide: float
    tall: float


Region = Rectangle | Sequence[ArrayLike]
"""A rectangle, or rings of (east, north, height) in the grid: the outer one, then any holes."""


def area_on_face(region: Region, grid: Grid, model: FaceModel) -> shapely.Geometry:
    if isinstance(region, Rectangle):
        if not min(region.wide, region.tall) > 0:
            raise ProjectError("The region has no area. Give a width and a height above 0.")
        points = grid.to_project([(region.east, region.north, region.height)])
        middle, half = model.surface.places(points[0]), np.array([region.wide, region.tall]) / 2
        area = shapely.box(*middle - half, *middle + half)
    else:
        rings = [grid.to_project(ring) for ring in region]
        points, area = rings[0], model.surface.frame.polygon(rings)
    area = area.intersection(model.region)
    if area.area == 0 or np.median(np.abs(model.surface.gaps(points))) > _FARTHEST_FROM_FACE_M:
        raise ProjectError("The region does not lie on the face, inside its outline. Check its East, North and Height.")
    return area


def sweep_area(field: Field, model: FaceModel, area: shapely.Geometry) -> None:
    planner = Planner(field.project, field.epoch, model, field.setup, field.settings)
    frames = len(planner.frames(area))
    if not frames:
        field.reporter.say("This epoch's telescope images cover the region already, so no more are taken.")
        return
    seconds = frames * field.pace.image_seconds(download=not field.settings.leave_on_card)
    field.reporter.say(f"Sweep of {area.area:.1f} m2: {counted(frames, 'image')}, about {spoken(seconds)}.")
    photograph_region(field, model, planner, Photographer(field, Camera.TELESCOPE), area, ImagePurpose.SWEEP)
