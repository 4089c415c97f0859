"""Overview images of the whole face."""

import numpy as np
import shapely

from damsight.analysis.coverage import FaceCoverage
from damsight.analysis.face.hidden import is_same_station
from damsight.analysis.face.model import FaceModel, correction_for, view_from
from damsight.analysis.register.frames import BORDER_PX
from damsight.model.epochs import DETECTION, await_search
from damsight.survey.blank_images import set_aside_if_blank
from damsight.survey.capture import Photographer
from damsight.survey.field import Field
from damsight.survey.timing import spoken
from damsight.words import counted
from db.models import ImagePurpose
from geometry.route import short_route
from geometry.tiling import Direction, FieldOfView, as_seen, cover
from station.card import Camera

_MARGIN_PX = BORDER_PX + 40  # room for a line of sight that the calibration check may yet correct
_NEGLIGIBLE_M2 = 1e-3
_SLIVER_M = 0.05  # half the width of what is not worth an image from another station
_CONTEXT_M = 1.0  # round what it adds
_COARSE_GSD_M = 0.012  # the widest cracks that the detector is measured on


def photograph_face(field: Field, model: FaceModel) -> None:
    """Takes the frames that are still missing, and hands each to the detector while the next is taken."""
    project, epoch = field.project, field.epoch
    if DETECTION not in epoch.steps_done and not field.detector.is_current(project):
        for image in project.images(epoch.number, ImagePurpose.OVERVIEW):
            field.detector.start(image, model)
    directions = missing_frames(field, model)
    if not directions:
        return
    await_search(project, epoch)
    seconds = len(directions) * field.pace.image_seconds()
    field.reporter.say(f"Overview: {counted(len(directions), 'image')}, about {spoken(seconds)}.")
    photographer = Photographer(field, Camera.OVERVIEW)
    for index in field.reporter.track("Overview", short_route(directions, field.direction()), seconds):
        image = photographer.take(ImagePurpose.OVERVIEW, directions[index])
        if not set_aside_if_blank(field, image):
            field.detector.start(image, model)


def missing_frames(field: Field, model: FaceModel) -> list[Direction]:
    """The whole plan, less the frames that would show nothing new, or nothing clearly better than another station."""
    coverage = FaceCoverage(field.project, field.epoch, model)
    if all(is_same_station(one.station, field.centre) for one in coverage.overviews) and (
        model.in_sight(model.region, field.centre).difference(coverage.in_overview).area < _NEGLIGIBLE_M2
    ):
        return []
    camera = correction_for(field.project, field.setup, "overview").applied(
        field.instrument.cameras.calibration(Camera.OVERVIEW)
    )
    unseen = coverage.gain_from(field.centre, camera.focal_px)
    if is_later := any(not is_same_station(one.station, field.centre) for one in coverage.overviews):
        unseen = unseen.buffer(-_SLIVER_M).buffer(_SLIVER_M).intersection(unseen)
    if unseen.area < _NEGLIGIBLE_M2:
        return []
    edge = model.surface.points(shapely.get_coordinates(model.region))
    nearest = float(np.linalg.norm(edge - field.centre, axis=1).min())
    if (gsd := nearest / camera.focal_px) > _COARSE_GSD_M:
        field.reporter.warn(
            f"From {nearest:.0f} m, an overview pixel covers {gsd * 1000:.0f} mm or more. Narrower cracks and small "
            "defects will not be found. Set up closer, or use `damsight sweep` where they matter."
        )
    usable = FieldOfView.of(camera, _MARGIN_PX, nearest)
    wanted = unseen.buffer(_CONTEXT_M).intersection(model.region) if is_later else model.region
    plan = cover(as_seen(wanted, model.surface.smooth, field.centre), usable, field.settings.overview_overlap)
    missing = [
        direction
        for direction in plan
        if model.footprint(view_from(field.setup, camera, direction), _MARGIN_PX).intersection(unseen).area > 0
    ]
    field.telemetry.plan_frames(missing, camera, field.pace.image_seconds())
    return missing
