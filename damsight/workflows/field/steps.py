"""The field steps as a user calls them: one at a time, or chained by `run_survey`.

Each saves as it goes, checks the set-up before it adds to an epoch and again at its end, and does only what is still
missing, so any of them may be run again after any interruption.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from damsight.analysis.coverage import part_in_no_image
from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.movement.epochs import tell_of_face
from damsight.analysis.register.second_opinion import give_second_opinions
from damsight.arguments import checks_arguments
from damsight.formats.points import Order
from damsight.model.epochs import (
    DETECTION,
    NO_CLOSE_UPS,
    REFIT,
    has_seen,
    is_finished,
    is_past,
    latest_epoch,
    mark_step,
    setup_of,
)
from damsight.model.rounds import monitored_points, rounds_of
from damsight.model.settings import SurveySettings
from damsight.progress import CancelToken, ProgressCallback
from damsight.survey.blank_images import REMEDY
from damsight.survey.calibration import CalibrationSummary, calibrate_camera, check_camera
from damsight.survey.close_ups import accepted, measure_without_close_ups, take_close_ups
from damsight.survey.field import Field
from damsight.survey.operator import Operator
from damsight.survey.outline import NO_OUTLINE, measure_corners
from damsight.survey.overview import missing_frames, photograph_face
from damsight.survey.scan import in_plain_view, scan_face
from damsight.survey.station_setup import kept_targets, readjust_setup, resume_setup, set_station_up
from damsight.survey.sweep import Rectangle, area_on_face, sweep_area
from damsight.words import counted
from damsight.workflows.field.monitoring import take_round_in_passing
from damsight.workflows.field.step import FieldStep, Request, SettingsOrChanges, continuing, has_data, steadily
from damsight.workflows.field.summary import SurveySummary
from db.errors import ProjectError
from db.models import Epoch, ImagePurpose, Observation, Status, now
from db.project import Project, open_project
from station.card import Camera
from station.instrument import Licence

_REVIEW_OFFERED = "review offered"
_NEGLIGIBLE_UNSEEN_M2 = 0.01


@checks_arguments
def run_survey(
    project: str | Path,
    link: str,
    *,
    resume: bool = False,
    new_epoch: bool = False,
    first: Sequence[int] = (),
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Surveys the face with the instrument, from the set-up to the close-ups, and measures any monitored prisms.

    `link` is `tcp://HOST:PORT` or `serial:DEVICE[?baud=N]`. Unless the setting `auto` is on, it stops for review; call
    it again with `resume` for the close-ups, or to go on after any interruption. `new_epoch` leaves an unfinished epoch
    as it is. The defects with the ids in `first` are photographed before the others.

    Every field step takes these four. `settings` is a whole `SurveySettings`, or a dict of changes to those that the
    epoch last used. `operator` aims at prisms and corners; without one, the instrument searches. `progress` is given
    each `Progress`. After `cancel.cancel()` the step raises `Cancelled`, and can be resumed.
    """
    with open_project(project, write=True) as opened:
        if opened.outline() is None and operator is None:
            raise ProjectError(NO_OUTLINE)
        epoch = _epoch_to_survey(opened, resume, new_epoch)
        request = Request(link, settings, operator, progress, cancel)
        step = FieldStep(opened, "survey", request, epoch, inherit=resume or bool(epoch and has_data(opened, epoch)))
        if is_finished(opened, step.epoch) and not step.jobs():
            step.reporter.say(f"Epoch {step.epoch.number} is complete. Without --resume, a new one begins.")
            return step.summary()
        with step.in_the_field() as field:
            if (points := monitored_points(opened)) and not rounds_of(opened, step.epoch):
                take_round_in_passing(field, points)
            if opened.outline() is None:
                steadily(field, lambda: measure_corners(field))
            steadily(field, lambda: scan_face(field))
            tell_of_face(opened, step.epoch, step.reporter)
            model = face_model(opened, step.epoch)
            _overview(field, model)
            if _is_reviewed(field):
                _acquire(field, model, first, only=False)
        return step.summary(with_picture=True)


@checks_arguments
def set_up(
    project: str | Path,
    link: str,
    *,
    new_epoch: bool = False,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Sets the station up: a free station, or a known point with backsights.

    It belongs to the epoch that is under way, and begins a new one if the last is finished or `new_epoch` is given.
    A dict of `settings` changes the defaults, and not those of the last run. The rest is as in `run_survey`.
    """
    with open_project(project, write=True) as opened:
        epochs = opened.epochs()
        under_way = epochs and not epochs[-1].finished and not (new_epoch and has_data(opened, epochs[-1]))
        request = Request(link, settings, operator, progress, cancel)
        step = FieldStep(opened, "setup", request, epochs[-1] if under_way else None, inherit=False)
        with step.connected((Licence.ROBOTICS,)) as field:
            set_station_up(field)
        return step.summary()


def drop_from_setup(
    project: str | Path,
    link: str,
    targets: Sequence[str],
    *,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Adjusts the set-up in force again without these control points. Only backsights are measured."""
    with open_project(project, write=True) as opened:
        epoch = latest_epoch(opened)
        setup = setup_of(opened, epoch)
        if setup is None or setup.abandoned:
            raise ProjectError("No set-up is in force, so there is nothing to drop. Run `damsight setup` first.")
        step = FieldStep(opened, "setup", Request(link, settings, operator, progress, cancel), epoch)
        step.settings = replace(step.settings, targets=kept_targets(setup, targets))
        with step.connected((Licence.ROBOTICS,)) as field:
            readjust_setup(field, setup)
        return step.summary()


def measure_outline(
    project: str | Path,
    link: str,
    *,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """The operator aims at the corners of the face, and then at those of each hole."""
    with open_project(project, write=True) as opened:
        epoch = latest_epoch(opened) if opened.epochs() else None  # a new project is sent here for its outline
        step = FieldStep(opened, "outline", Request(link, settings, operator, progress, cancel), epoch)
        with step.connected((Licence.ROBOTICS,)) as field:
            aimed, last = field.direction(), step.project.last_setup()
            resume_setup(field)
            if field.setup is last:  # the operator may have found the first corner already
                field.instrument.telescope.turn_to(*aimed)
            steadily(field, lambda: measure_corners(field))
        return step.summary()


@checks_arguments
def scan(
    project: str | Path,
    link: str,
    *,
    refit: bool = False,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Measures the shape of the face inside its outline, by reflectorless shots.

    The last epoch's surface is used again if it passes a spot check. With `refit`, the plane or cylinder on which the
    face is unrolled is fitted anew, for all epochs. The rest is as in `run_survey`.
    """
    with continuing(project, REFIT if refit else "scan", Request(link, settings, operator, progress, cancel)) as step:
        with step.in_the_field((Licence.ROBOTICS,)) as field:
            steadily(field, lambda: scan_face(field, refit))
            tell_of_face(step.project, step.epoch, step.reporter)
        return step.summary()


@checks_arguments
def take_overview(
    project: str | Path,
    link: str,
    *,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Photographs the face, checks the camera, and enters what the detector finds as candidates.

    It needs the `scan`. The arguments are as in `run_survey`.
    """
    with continuing(project, "overview", Request(link, settings, operator, progress, cancel)) as step:
        model = face_model(step.project, step.epoch)
        with step.in_the_field() as field:
            _overview(field, model)
        mark_step(step.project, step.epoch, _REVIEW_OFFERED)
        return step.summary(with_picture=True)


@checks_arguments
def calibrate(
    project: str | Path,
    link: str,
    *,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CalibrationSummary:
    """Calibrates both cameras on the concrete in the middle of the face.

    It sets up and scans first where that is still to do. The result applies to this instrument's images from this
    epoch on. The arguments are as in `run_survey`.
    """
    with open_project(project, write=True) as opened:
        if opened.outline() is None:
            raise ProjectError(NO_OUTLINE)
        last = next(reversed(opened.epochs()), None)
        request = Request(link, settings, operator, progress, cancel)
        step = FieldStep(opened, "calibrate", request, None if last and last.finished and is_past(last) else last)
        with step.in_the_field() as field:
            steadily(field, lambda: scan_face(field))
            model = face_model(opened, step.epoch)
            clear = in_plain_view(field, model)
            fitted = sorted(field.instrument.capabilities.cameras)
            cameras = tuple(steadily(field, partial(calibrate_camera, field, clear, camera)) for camera in fitted)
            if opened.images(step.epoch.number, ImagePurpose.OVERVIEW):
                _detect_again(field, model)
        return CalibrationSummary(cameras, tuple(step.reporter.warnings))


@checks_arguments
def acquire(
    project: str | Path,
    link: str,
    *,
    first: Sequence[int] = (),
    only: bool = False,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Measures each accepted defect, and covers it with telescope images.

    The defects with the ids in `first` come before the others. With `only` they alone are taken, and the epoch stays
    unfinished. The rest is as in `run_survey`.
    """
    if only and not first:
        raise ProjectError("No defect is named to be taken alone. Give the ids of one or more.")
    with continuing(project, "acquire", Request(link, settings, operator, progress, cancel)) as step:
        model = face_model(step.project, step.epoch)
        ready = {observation.defect_id for observation in accepted(step.project, step.epoch)}
        if DETECTION not in step.epoch.steps_done or not (ready or has_seen(step.project, step.epoch)):
            raise ProjectError(
                f"The overview of epoch {step.epoch.number} is not complete. Run `damsight overview` first."
            )
        if others := [number for number in first if number not in ready]:
            raise ProjectError(f"Defect {others[0]} is not an accepted defect. Accept it with `damsight review` first.")
        if not ready and not step.settings.auto and _candidates(step.project, step.epoch):
            raise ProjectError("No defect has been accepted yet. Accept or mask the candidates with `damsight review`.")
        with step.in_the_field() as field:
            _warn_of_unseen(field, model)
            _acquire(field, model, first, only)
        return step.summary(with_picture=True)


def estimate_close_ups(
    project: str | Path, link: str, *, settings: SettingsOrChanges = None
) -> list[tuple[list[int], float]]:
    """The estimated seconds still needed for each group of accepted defects. It does not connect."""
    with open_project(project) as opened:
        jobs = FieldStep(opened, "acquire", Request(link, settings), latest_epoch(opened)).jobs()
        return [([o.defect_id for o in job.observations], job.seconds) for job in jobs]


@checks_arguments
def sweep(
    project: str | Path,
    link: str,
    *,
    region: Rectangle | str | Path,
    order: Order | None = None,
    unit: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Covers a region with telescope images, and enters the cracks found in them as candidates.

    `region` is a `Rectangle`, or a file of corners, which is read with `order` and `unit` as by `import_outline`.
    It needs the `scan`. The rest is as in `run_survey`.
    """
    with continuing(project, "sweep", Request(link, settings, operator, progress, cancel)) as step:
        model = face_model(step.project, step.epoch)
        area = area_on_face(step.project, model, region, order, unit)
        with step.in_the_field(camera=Camera.TELESCOPE) as field:
            steadily(field, lambda: sweep_area(field, model, area))
            _detect_again(field, model)
        return step.summary(with_picture=True)


def _epoch_to_survey(project: Project, resume: bool, new_epoch: bool) -> Epoch | None:
    if resume and new_epoch:
        raise ProjectError("An epoch cannot be both resumed and new. Give --resume or --new-epoch.")
    last = next(reversed(project.epochs()), None)
    if last is None or resume or not has_data(project, last):
        return last
    if last.finished or new_epoch:
        return None
    if project.images(last.number, ImagePurpose.OVERVIEW):
        raise ProjectError(
            f"Epoch {last.number}, begun on {last.started:%Y-%m-%d}, is not finished. "
            "Go on with it by --resume, or leave it as it is and begin another by --new-epoch."
        )
    return last


def _overview(field: Field, model: FaceModel) -> None:
    def photograph() -> None:
        photograph_face(field, model)
        _refuse_if_nothing_seen(field, model)
        check_camera(field, in_plain_view(field, model))
        photograph_face(field, model)  # a new calibration may have uncovered an edge

    steadily(field, photograph)
    _warn_of_unseen(field, model)
    if DETECTION not in field.epoch.steps_done:
        field.detector.finish(model, field.reporter)


def _refuse_if_nothing_seen(field: Field, model: FaceModel) -> None:
    if model.region.area - part_in_no_image(field.project, field.epoch, model).area > _NEGLIGIBLE_UNSEEN_M2:
        return
    in_sight = model.surface.part_seen(model.region, field.centre).area > 0
    remedy = REMEDY if in_sight else "The instrument stands behind the face: set up in front of it."
    raise ProjectError(f"No overview image shows the face, so nothing was searched. {remedy}")


def _warn_of_unseen(field: Field, model: FaceModel) -> None:
    in_plain_view(field, model)
    if (unseen := part_in_no_image(field.project, field.epoch, model).area) > _NEGLIGIBLE_UNSEEN_M2:
        field.reporter.warn(
            f"{unseen:.1f} m2 of the face are in no overview image, and were not searched. Run `damsight overview`, "
            "from another station if this one does not see them."
        )


def _detect_again(field: Field, model: FaceModel) -> None:
    """An overview that was cut short is not made complete by searching the images that it has."""
    was_open = DETECTION not in field.epoch.steps_done and field.project.images(
        field.epoch.number, ImagePurpose.OVERVIEW
    )
    field.detector.finish(model, field.reporter)
    if was_open and missing_frames(field, model):
        mark_step(field.project, field.epoch, DETECTION, done=False)


def _candidates(project: Project, epoch: Epoch) -> list[Observation]:
    return [observation for observation in project.observations(epoch.number) if observation.status == Status.CANDIDATE]


def _is_reviewed(field: Field) -> bool:
    project, epoch = field.project, field.epoch
    offered = _REVIEW_OFFERED in epoch.steps_done
    mark_step(project, epoch, _REVIEW_OFFERED)
    return field.settings.auto or (offered and bool(accepted(project, epoch) or not _candidates(project, epoch)))


def _acquire(field: Field, model: FaceModel, first: Sequence[int], only: bool) -> None:
    if field.settings.auto:
        for candidate in _candidates(field.project, field.epoch):
            candidate.status = Status.ACCEPTED
    wanted = [o for o in accepted(field.project, field.epoch) if not only or o.defect_id in first]
    if Camera.TELESCOPE in field.instrument.capabilities.cameras:
        _photograph_defects(field, model, wanted, first, only)
    else:
        steadily(field, lambda: measure_without_close_ups(field, model, wanted))
    if not only:
        field.epoch.finished = now()
    field.project.save(field.epoch)


def _photograph_defects(
    field: Field, model: FaceModel, wanted: Sequence[Observation], first: Sequence[int], only: bool
) -> None:
    mark_step(field.project, field.epoch, NO_CLOSE_UPS, done=False)
    steadily(field, lambda: take_close_ups(field, model, first, only=only))
    give_second_opinions(field.project, field.epoch, model, field.reporter)
    if lacking := [str(observation.defect_id) for observation in wanted if not observation.close_ups]:
        problem = (
            f"{counted(len(lacking), 'accepted defect')} cannot be seen from this station, and got no close-up: "
            f"{', '.join(lacking)}. Set up in front of that part of the face, and run `damsight acquire` again."
        )
        if len(lacking) == len(wanted):
            raise ProjectError(problem)
        field.reporter.warn(problem)
