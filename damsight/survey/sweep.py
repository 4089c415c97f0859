"""Telescope images of a region that the operator chooses."""

from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel
from damsight.analysis.outlines import read_rings
from damsight.analysis.register.entries import link_close_ups
from damsight.formats.points import Order
from damsight.model.faces import divisions_of
from damsight.model.regions import FacePart, Rectangle, Region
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
_LONG_SECONDS = 3600


def area_on_face(
    project: Project, model: FaceModel, region: Region, order: Order | None, unit: str | None
) -> shapely.Geometry:
    if isinstance(region, FacePart):
        return _part_of_face(project, model, region)
    if isinstance(region, Rectangle):
        points = project.grid.to_project([(region.east, region.north, region.height)])
        middle, half = model.surface.places(points[0]), np.array([region.wide_m, region.tall_m]) / 2
        area = shapely.box(*middle - half, *middle + half)
    elif isinstance(region, str | Path):
        rings, _ = read_rings(project, region, order, unit)
        check_outline(rings, may_be_level=True)
        points, area = rings[0], model.surface.frame.polygon(rings)
    else:
        raise ProjectError(f"The region cannot be {region!r}. Give a Rectangle, a FacePart, or a file of corners.")
    area = area.intersection(model.region)
    if area.area == 0 or np.median(np.abs(model.surface.gaps(points))) > _FARTHEST_FROM_FACE_M:
        raise ProjectError("The region does not lie on the face, inside its outline. Check its East, North and Height.")
    return area


def _part_of_face(project: Project, model: FaceModel, part: FacePart) -> shapely.Geometry:
    if not part.blocks and part.joint_width_m is None:
        return model.region
    known = {span.name.casefold(): span for span in divisions_of(project).blocks}
    if not known:
        raise ProjectError("The face has no blocks, and so no joints. Name them with `damsight blocks`.")
    if unknown := [name for name in part.blocks if str(name).casefold() not in known]:
        names = ", ".join(span.name for span in known.values())
        raise ProjectError(f"There is no block {unknown[0]!r}. Choose from {names}.")
    spans = [known[str(name).casefold()] for name in part.blocks] or list(known.values())
    ends = np.array([(span.start_m, span.end_m) for span in spans])
    if part.joint_width_m is not None:
        ends = ends.reshape(-1, 1) + np.array([-0.5, 0.5]) * part.joint_width_m
    _, bottom, _, top = model.region.bounds
    strips = [model.surface.frame.split_at_seam(shapely.box(left, bottom, right, top)) for left, right in ends]
    if (area := shapely.union_all(strips).intersection(model.region)).area == 0:
        raise ProjectError("Those blocks or joints lie outside the outline. `damsight blocks` lists where they are.")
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
    if seconds > _LONG_SECONDS and not field.settings.leave_on_card:
        quicker = spoken(frames * field.pace.image_seconds(download=False))
        field.reporter.say(f"It takes about {quicker} if you stop it and --leave-on-card.")
    photograph_region(field, model, planner, Photographer(field, Camera.TELESCOPE), area, ImagePurpose.SWEEP)
    link_close_ups(field.project, field.epoch, model)
