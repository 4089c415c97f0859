"""Telescope images of a region that the operator chooses."""

import math
from dataclasses import astuple, dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel
from damsight.analysis.outlines import read_rings
from damsight.formats.points import Order
from damsight.survey.capture import Photographer
from damsight.survey.close_ups import Planner, close_up_seconds, photograph_region
from damsight.survey.field import Field
from damsight.survey.timing import spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import ImagePurpose
from db.project import Project
from geometry.face import check_outline
from station.card import Camera

_FARTHEST_FROM_FACE_M = 2.0


@dataclass(frozen=True)
class Rectangle:
    """A region to sweep: upright on the face, about a point in the grid of the control."""

    east: float
    north: float
    height: float
    wide_m: float
    tall_m: float

    def __post_init__(self) -> None:
        if not all(isinstance(value, Real) and math.isfinite(value) for value in astuple(self)):
            raise ProjectError(f"{self} is no rectangle. Give five numbers.")
        if min(self.wide_m, self.tall_m) <= 0:
            raise ProjectError("The region has no area. Give a width and a height above 0.")


def area_on_face(
    project: Project, model: FaceModel, region: Rectangle | str | Path, order: Order | None, unit: str | None
) -> shapely.Geometry:
    if isinstance(region, Rectangle):
        points = project.grid.to_project([(region.east, region.north, region.height)])
        middle, half = model.surface.places(points[0]), np.array([region.wide_m, region.tall_m]) / 2
        area = shapely.box(*middle - half, *middle + half)
    elif isinstance(region, str | Path):
        rings, _ = read_rings(project, region, order, unit)
        check_outline(rings, may_be_level=True)
        points, area = rings[0], model.surface.frame.polygon(rings)
    else:
        raise ProjectError(f"The region cannot be {region!r}. Give a Rectangle, or a file of corners.")
    area = area.intersection(model.region)
    if area.area == 0 or np.median(np.abs(model.surface.gaps(points))) > _FARTHEST_FROM_FACE_M:
        raise ProjectError("The region does not lie on the face, inside its outline. Check its East, North and Height.")
    return area


def sweep_area(field: Field, model: FaceModel, area: shapely.Geometry) -> None:
    seen = model.in_sight(area, field.centre)
    if seen.area == 0:
        raise ProjectError("The region cannot be seen from this station. Set up in front of it.")
    if (unseen := area.area - seen.area) > 0.01:
        field.reporter.warn(f"{unseen:.1f} m2 of the region cannot be seen from this station, and are left out.")
    area = seen
    planner = Planner(field.project, field.epoch, model, field.setup, field.settings)
    frames = len(planner.frames(area))
    if not frames:
        field.reporter.say("This epoch's telescope images cover the region already, so no more are taken.")
        return
    seconds = frames * close_up_seconds(field)
    field.reporter.say(f"Sweep of {area.area:.1f} m2: {counted(frames, 'image')}, about {spoken(seconds)}.")
    photograph_region(field, model, planner, Photographer(field, Camera.TELESCOPE), area, ImagePurpose.SWEEP)
