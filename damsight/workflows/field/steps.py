"""The field steps as a user calls them: one at a time, or chained by `run_survey`.

Each saves as it goes, checks the set-up before it adds to an epoch and again at its end, and does only what is still
missing, so any of them may be run again after any interruption.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from damsight.analysis.face.model import face_model, face_models
from damsight.arguments import checks_arguments
from damsight.formats.points import Order
from damsight.model.epochs import (
    DETECTION,
    REFIT,
    REVIEW_OFFERED,
    has_seen,
    is_finished,
    is_past,
    latest_epoch,
    mark_step,
    setup_of,
)
from damsight.model.faces import face_to_outline, unscanned
from damsight.model.regions import FacePart, Rectangle
from damsight.model.rounds import monitored_points, rounds_of
from damsight.model.settings import SurveySettings
from damsight.progress import CancelToken, ProgressCallback
from damsight.survey.calibration import CalibrationSummary
from damsight.survey.close_ups import accepted
from damsight.survey.operator import Operator
from damsight.survey.outline import measure_corners
from damsight.survey.station_setup import kept_targets, readjust_setup, resume_setup, set_station_up
from damsight.survey.sweep import area_on_face, sweep_area
from damsight.workflows.field.faces import (
    acquire_defects,
    calibrate_cameras,
    candidates,
    is_reviewed,
    models_from_here,
    scan_faces,
    search_faces,
    warn_of_unseen,
)
from damsight.workflows.field.monitoring import take_round_in_passing
from damsight.workflows.field.step import FieldStep, Request, SettingsOrChanges, continuing, has_data, move_on, steadily
from damsight.workflows.field.summary import SurveySummary
from db.errors import ProjectError
from db.models import Epoch, ImagePurpose
from db.project import NO_OUTLINE, Project, open_project
from station.card import Camera
from station.instrument import Licence


@checks_arguments
def run_survey(
    project: str | Path,
    link: str,
    *,
    resume: bool = False,
    new_epoch: bool = False,
    next_station: bool = False,
    first: Sequence[int] = (),
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Surveys the face with the instrument, from the set-up to the close-ups, and measures any monitored prisms.

    `link` is `tcp://HOST:PORT` or `serial:DEVICE[?baud=N]`. Unless the setting `auto` is on, it stops for review; call
    it again with `resume` for the close-ups, or to go on after any interruption. `new_epoch` leaves an unfinished epoch
    as it is. `next_station` goes on with the latest epoch from a new set-up, even if its close-ups are done, and takes
    what is still unseen or is seen clearly better. The defects with the ids in `first` are photographed before the
    others. `face` keeps the work to the face of that name.

    Every field step takes these four. `settings` is a whole `SurveySettings`, or a dict of changes to those that the
    epoch last used. `operator` aims at prisms and corners; without one, the instrument searches. `progress` is given
    each `Progress`. After `cancel.cancel()` the step raises `Cancelled`, and can be resumed.
    """
    with open_project(project, write=True, face=face) as opened:
        if not opened.faces() and operator is None:
            raise ProjectError(NO_OUTLINE)
        epoch = _epoch_to_go_on(opened, new_epoch) if next_station else _epoch_to_survey(opened, resume, new_epoch)
        request = Request(link, settings, operator, progress, cancel)
        step = FieldStep(opened, "survey", request, epoch, inherit=resume or bool(epoch and has_data(opened, epoch)))
        if epoch is None and not new_epoch:
            _warn_of_a_split_visit(opened, step)
        if is_finished(opened, step.epoch) and not (next_station or unscanned(opened, step.epoch) or step.jobs()):
            step.reporter.say(
                f"Epoch {step.epoch.number} is complete. Give --next-station to add to it; without that and --resume, "
                "a new one begins."
            )
            return step.summary()
        with step.in_the_field(next_station=next_station and not resume) as field:
            if (points := monitored_points(opened)) and not rounds_of(opened, step.epoch):
                take_round_in_passing(field, points)
            if not opened.faces():
                steadily(field, lambda: measure_corners(field, face_to_outline(opened, None)))
            scan_faces(field)
            search_faces(field)
            if is_reviewed(field):
                acquire_defects(field, first, only=False)
        return step.summary(with_picture=True)


@checks_arguments
def set_up(
    project: str | Path,
    link: str,
    *,
    new_epoch: bool = False,
    next_station: bool = False,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Sets the station up: a free station, or a known point with backsights.

    It belongs to the epoch that is under way, and begins a new one if the last is finished or `new_epoch` is given.
    With `next_station` it belongs to the latest epoch, also if that is finished.
    A dict of `settings` changes the defaults, and not those of the last run. The rest is as in `run_survey`.
    """
    with open_project(project, write=True) as opened:
        epochs = opened.epochs()
        under_way = epochs and not epochs[-1].finished and not (new_epoch and has_data(opened, epochs[-1]))
        request = Request(link, settings, operator, progress, cancel)
        epoch = _epoch_to_go_on(opened, new_epoch) if next_station else epochs[-1] if under_way else None
        step = FieldStep(opened, "setup", request, epoch, inherit=False)
        if not (epoch or new_epoch) and epochs and not is_past(opened, epochs[-1]):
            step.reporter.say(
                f"Epoch {epochs[-1].number} is finished, so this begins another. To add a station to it instead, stop "
                "now and give --next-station."
            )
        with step.connected((Licence.ROBOTICS,)) as field:
            (move_on if next_station else set_station_up)(field)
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
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """The operator aims at the corners of the face, and then at those of each hole."""
    with open_project(project, write=True) as opened:
        chosen = face_to_outline(opened, face)
        epoch = latest_epoch(opened) if opened.epochs() else None  # a new project is sent here for its outline
        step = FieldStep(opened, "outline", Request(link, settings, operator, progress, cancel), epoch)
        with step.connected((Licence.ROBOTICS,)) as field:
            aimed, last = field.direction(), step.project.last_setup()
            resume_setup(field)
            if field.setup is last:  # the operator may have found the first corner already
                field.instrument.telescope.turn_to(*aimed)
            steadily(field, lambda: measure_corners(field, chosen))
        return step.summary()


@checks_arguments
def scan(
    project: str | Path,
    link: str,
    *,
    refit: bool = False,
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Measures the shape of the face inside its outline, by reflectorless shots.

    The last epoch's surface is used again if it passes a spot check. With `refit`, the plane or cylinder on which the
    face is unrolled is fitted anew, for all epochs. The rest is as in `run_survey`.
    """
    request = Request(link, settings, operator, progress, cancel)
    with continuing(project, REFIT if refit else "scan", request, face) as step:
        with step.in_the_field((Licence.ROBOTICS,)) as field:
            scan_faces(field, refit)
        return step.summary()


@checks_arguments
def take_overview(
    project: str | Path,
    link: str,
    *,
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Photographs the face, checks the camera, and enters what the detector finds as candidates.

    It needs the `scan`. The arguments are as in `run_survey`.
    """
    with continuing(project, "overview", Request(link, settings, operator, progress, cancel), face) as step:
        face_models(step.project, step.epoch)  # refuses before it connects
        with step.in_the_field() as field:
            search_faces(field)
        mark_step(step.project, step.epoch, REVIEW_OFFERED)
        return step.summary(with_picture=True)


@checks_arguments
def calibrate(
    project: str | Path,
    link: str,
    *,
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CalibrationSummary:
    """Calibrates both cameras on the concrete in the middle of the face; of several, the one that is seen best.

    It sets up and scans first where that is still to do. The result applies to this instrument's images from this
    epoch on. The arguments are as in `run_survey`.
    """
    with open_project(project, write=True, face=face) as opened:
        if not opened.faces():
            raise ProjectError(NO_OUTLINE)
        last = next(reversed(opened.epochs()), None)
        request = Request(link, settings, operator, progress, cancel)
        step = FieldStep(
            opened, "calibrate", request, None if last and last.finished and is_past(opened, last) else last
        )
        with step.in_the_field() as field:
            scan_faces(field)
            cameras = calibrate_cameras(field)
        return CalibrationSummary(cameras, tuple(step.reporter.warnings))


@checks_arguments
def acquire(
    project: str | Path,
    link: str,
    *,
    first: Sequence[int] = (),
    only: bool = False,
    face: str | None = None,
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
    with continuing(project, "acquire", Request(link, settings, operator, progress, cancel), face) as step:
        face_models(step.project, step.epoch)
        ready = {observation.defect_id for observation in accepted(step.project, step.epoch)}
        if DETECTION not in step.epoch.steps_done or not (ready or has_seen(step.project, step.epoch)):
            raise ProjectError(
                f"The overview of epoch {step.epoch.number} is not complete. Run `damsight overview` first."
            )
        if others := [number for number in first if number not in ready]:
            raise ProjectError(f"Defect {others[0]} is not an accepted defect. Accept it with `damsight review` first.")
        if not ready and not step.settings.auto and candidates(step.project, step.epoch):
            raise ProjectError("No defect has been accepted yet. Accept or mask the candidates with `damsight review`.")
        with step.in_the_field() as field:
            warn_of_unseen(field)
            acquire_defects(field, first, only)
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
    region: Rectangle | FacePart | str | Path,
    order: Order | None = None,
    unit: str | None = None,
    face: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> SurveySummary:
    """Covers a region with telescope images, and enters the cracks found in them as candidates.

    `region` is a `Rectangle`, a `FacePart`, or a file of corners, which is read with `order` and `unit` as by
    `import_outline`. Only what no image of the epoch shows yet is taken, so the same call goes on after a stop, also
    from another set-up. Images that are left on the card are searched by `import_files`.
    It needs the `scan`. The rest is as in `run_survey`.
    """
    with continuing(project, "sweep", Request(link, settings, operator, progress, cancel), face) as step:
        model = face_model(step.project, step.epoch)
        area = area_on_face(step.project, model, region, order, unit)
        with step.in_the_field(camera=Camera.TELESCOPE) as field:
            ((_, model),) = models_from_here(field)
            steadily(field, lambda: sweep_area(field, model, area))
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


def _warn_of_a_split_visit(project: Project, step: FieldStep) -> None:
    """A survey of the faces that the last epoch left out was most likely meant for that epoch."""
    if len(epochs := project.epochs()) < 2 or is_past(project, last := epochs[-2]):
        return
    if lacking := unscanned(project, last):
        step.reporter.warn(
            f"This begins epoch {step.epoch.number}, although epoch {last.number} has not surveyed "
            f"{', '.join(lacking)}. To add to that epoch instead, stop now and give --resume, or --next-station."
        )


def _epoch_to_go_on(project: Project, new_epoch: bool) -> Epoch | None:
    if new_epoch:
        raise ProjectError("A next station belongs to the latest epoch. Give --next-station or --new-epoch.")
    return latest_epoch(project) if project.epochs() else None
