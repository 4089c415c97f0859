"""The work of one station, face by face."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from damsight.analysis.coverage import FaceCoverage
from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.movement.epochs import tell_of_face
from damsight.analysis.register.second_opinion import give_second_opinions
from damsight.model.epochs import DETECTION, NEW_STATION, NO_CLOSE_UPS, REVIEW_OFFERED, mark_step
from damsight.model.faces import unscanned
from damsight.survey.blank_images import REMEDY
from damsight.survey.calibration import CameraCalibration, calibrate_camera, check_camera
from damsight.survey.close_ups import accepted, measure_without_close_ups, take_close_ups
from damsight.survey.field import Field
from damsight.survey.overview import missing_frames, photograph_face
from damsight.survey.scan import in_plain_view, look_from_here, scan_face
from damsight.words import counted
from damsight.workflows.field.step import on_each_face, steadily
from db.errors import ProjectError
from db.models import Epoch, ImagePurpose, Observation, Status, now
from db.project import NO_OUTLINE, Project
from geometry.errors import OutOfSight
from geometry.tiling import as_seen
from station.card import Camera

_NEGLIGIBLE_UNSEEN_M2 = 0.01
_FLAT_VIEW = math.radians(65)

Models = Sequence[tuple[Project, FaceModel]]


def scan_faces(field: Field, refit: bool = False) -> None:
    def scan() -> None:
        scan_face(field, refit)
        tell_of_face(field.project, field.epoch, field.reporter)

    if not field.project.faces():
        raise ProjectError(NO_OUTLINE)
    on_each_face(field, field.project.each_face(), scan)


def search_faces(field: Field) -> None:
    """The overview, the camera's check on the face that is seen best, and the detection."""
    models = models_from_here(field)
    by_face = {face.face: model for face, model in models}

    def photograph() -> None:
        photograph_face(field, model := by_face[field.project.face])
        _refuse_if_nothing_seen(field, model)

    def check() -> None:
        check_camera(field, in_plain_view(field, by_face[field.project.face]))

    faces = [face for face, _ in models]
    on_each_face(field, faces, photograph)
    on_each_face(field, faces[:1], check)
    on_each_face(field, faces, photograph)  # a new calibration may have uncovered an edge
    warn_of_unseen(field, models)
    mark_step(field.project, field.epoch, NEW_STATION, done=False)
    if DETECTION not in field.epoch.steps_done:
        field.detector.finish([pair for pair in models if not field.detector.is_current(pair[0])], field.reporter)


def calibrate_cameras(field: Field) -> tuple[CameraCalibration, ...]:
    models = models_from_here(field)
    with field.at(models[0][0]):
        clear, fitted = in_plain_view(field, models[0][1]), sorted(field.instrument.capabilities.cameras)
        cameras = tuple(steadily(field, partial(calibrate_camera, field, clear, camera)) for camera in fitted)
    if field.project.images(field.epoch.number, ImagePurpose.OVERVIEW):
        detect_again(field, models)
    return cameras


def models_from_here(field: Field) -> Models:
    """Of the faces that have a surface; the one that fills most of the station's view comes first."""
    faces = field.project.each_face(scanned_in=field.epoch.number)
    on_each_face(field, faces, partial(look_from_here, field))
    models = [(face, face_model(face, field.epoch)) for face in faces]
    return sorted(
        models,
        key=lambda pair: -as_seen(pair[1].in_sight(pair[1].region, field.centre), pair[1].surface, field.centre).area,
    )


def _refuse_if_nothing_seen(field: Field, model: FaceModel) -> None:
    if FaceCoverage(field.project, field.epoch, model).in_overview.area > _NEGLIGIBLE_UNSEEN_M2:
        return
    refusal = "No overview image shows the face, so nothing was searched."
    if model.in_sight(model.region, field.centre).area > _NEGLIGIBLE_UNSEEN_M2:
        raise ProjectError(f"{refusal} {REMEDY}")
    if model.surface.part_seen(model.region, field.centre).area > 0:
        raise OutOfSight(f"{refusal} All of it is hidden from here: set up somewhere else.")
    raise OutOfSight(f"{refusal} The instrument stands behind the face: set up in front of it.")


def warn_of_unseen(field: Field, models: Models | None = None) -> None:
    for face, model in models_from_here(field) if models is None else models:
        with field.at(face):
            coverage = FaceCoverage(face, field.epoch, model)
            if (unseen := coverage.area(coverage.unseen)) > _NEGLIGIBLE_UNSEEN_M2:
                hidden = coverage.area(coverage.hidden)
                field.reporter.warn(
                    f"{unseen:.1f} m2 of the face are in no overview image, and were not searched."
                    + f" Of that, {hidden:.1f} m2 is hidden behind something, or under water." * (hidden >= 0.05)
                    + " `damsight survey --next-station` adds what another station sees."
                )
    if lacking := unscanned(field.project, field.epoch):
        field.reporter.warn(
            f"Not surveyed in this epoch so far: {', '.join(lacking)}. Go on with `damsight survey --next-station`."
        )


def detect_again(field: Field, models: Models) -> None:
    """An overview that was cut short is not made complete by searching the images that it has."""
    project, epoch = field.project, field.epoch
    was_open = DETECTION not in epoch.steps_done and project.images(epoch.number, ImagePurpose.OVERVIEW)
    field.detector.finish(models, field.reporter)
    for face, model in models if was_open else ():
        with field.at(face):
            if missing_frames(field, model):
                mark_step(project, epoch, DETECTION, done=False)


def candidates(project: Project, epoch: Epoch) -> list[Observation]:
    return [observation for observation in project.observations(epoch.number) if observation.status == Status.CANDIDATE]


def is_reviewed(field: Field) -> bool:
    project, epoch = field.project, field.epoch
    offered = REVIEW_OFFERED in epoch.steps_done
    mark_step(project, epoch, REVIEW_OFFERED)
    return field.settings.auto or (offered and bool(accepted(project, epoch) or not candidates(project, epoch)))


def _warn_of_flat_views(field: Field, model: FaceModel) -> None:
    flat = []
    for seen in accepted(field.project, field.epoch):
        places = model.surface.places(np.array(seen.outline))
        angles = [np.median(model.gsd(places, image.setup.centre, 1.0)[1]) for image in seen.close_ups]
        flat += [str(seen.defect_id)] * bool(angles and min(angles) > _FLAT_VIEW)
    if flat:
        field.reporter.warn(
            f"Close-ups only at over {math.degrees(_FLAT_VIEW):.0f} degrees from the normal, so sizes are less sure: "
            f"defect {', '.join(flat)}. A station more in front of it would take them again."
        )


def acquire_defects(field: Field, first: Sequence[int], only: bool) -> None:
    project, epoch = field.project, field.epoch
    if field.settings.auto:
        for candidate in candidates(project, epoch):
            candidate.status = Status.ACCEPTED
    wanted = [o for o in accepted(project, epoch) if not only or o.defect_id in first]
    has_telescope = Camera.TELESCOPE in field.instrument.capabilities.cameras
    if has_telescope:
        mark_step(project, epoch, NO_CLOSE_UPS, done=False)
    urgent = [o.defect.face for number in first for o in wanted if o.defect_id == number]
    for face, model in sorted(models_from_here(field), key=lambda pair: [*urgent, pair[0].face].index(pair[0].face)):
        with field.at(face):
            if has_telescope:
                steadily(field, partial(take_close_ups, field, model, first, only=only))
                give_second_opinions(face, epoch, model, field.reporter)
                _warn_of_flat_views(field, model)
            else:
                own = [observation for observation in wanted if observation.defect.face is face.face]
                steadily(field, partial(measure_without_close_ups, field, model, own))
    if has_telescope and (lacking := [str(seen.defect_id) for seen in wanted if not seen.close_ups]):
        problem = (
            f"{counted(len(lacking), 'accepted defect')} cannot be seen from this station, and got no close-up: "
            f"{', '.join(lacking)}. Set up in front of that part of the face, with `damsight survey --next-station`."
        )
        if len(lacking) == len(wanted):
            raise ProjectError(problem)
        field.reporter.warn(problem)
    if not only:
        epoch.finished = now()
    project.save(epoch)
