"""What surrounds every field step: its epoch and settings, the connection, and a set-up that can be trusted."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from damsight.analysis.face.model import face_models
from damsight.analysis.imports.sweeps import search_sweeps
from damsight.model.epochs import (
    DETECTION,
    LONGEST_PAUSE_DAYS,
    MONITOR,
    NEW_STATION,
    REVIEW_OFFERED,
    begin_epoch,
    is_past,
    latest_epoch,
    mark_step,
    settings_of,
)
from damsight.model.settings import SurveySettings, describe_settings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.survey.awake import kept_awake
from damsight.survey.backsight import SetupMoved, confirm
from damsight.survey.capture import collect_leftovers, note_sizes
from damsight.survey.close_ups import Job, Planner, accepted
from damsight.survey.field import Field, open_field
from damsight.survey.live_data import Monitored
from damsight.survey.operator import Operator
from damsight.survey.readiness import require_camera
from damsight.survey.station_setup import resume_setup, set_station_up
from damsight.survey.telemetry import Telemetry
from damsight.survey.timing import Pace
from damsight.vc_runtime import runtime_problem
from damsight.workflows.field.summary import SurveySummary, summarise
from db.errors import ProjectError
from db.models import Epoch, now
from db.project import Project, open_project
from geometry.errors import DamsightError, OutOfSight
from station.card import Camera
from station.instrument import Licence
from station.links import parse_link

T = TypeVar("T")

_MOST_NEW_SETUPS = 3


SettingsOrChanges = SurveySettings | Mapping[str, Any] | None


@dataclass(frozen=True)
class Request:
    """What the caller of a field step gave."""

    link: str
    settings: SettingsOrChanges = None
    operator: Operator | None = None
    progress: ProgressCallback | None = None
    cancel: CancelToken | None = None


class FieldStep:
    def __init__(
        self, project: Project, command: str, request: Request, epoch: Epoch | None, inherit: bool = True
    ) -> None:
        """With no epoch, a new one begins. Unless `inherit`, the settings start from the defaults."""
        if problem := runtime_problem():
            raise DamsightError(problem)
        self.project, self._link, self._command = project, parse_link(request.link), command
        self.reporter = Reporter(request.progress, request.cancel)
        self._operator = request.operator
        self._telemetry = Telemetry(request.progress.monitor if isinstance(request.progress, Monitored) else None)
        before = settings_of(project, epoch) if epoch else SurveySettings()
        self.settings = self._settle(
            request.settings, before if inherit else SurveySettings(detection=before.detection)
        )
        self._detection_changed = self.settings.detection != before.detection
        self.epoch = epoch or begin_epoch(project)

    @contextlib.contextmanager
    def connected(self, licences: tuple[Licence, ...]) -> Iterator[Field]:
        if not has_data(self.project, self.epoch):
            self.epoch.started = now()
        if is_past(self.project, self.epoch) and self._command != MONITOR:
            raise ProjectError(
                f"Epoch {self.epoch.number} began on {self.epoch.started:%Y-%m-%d}, and has rested for over "
                f"{LONGEST_PAUSE_DAYS} days. Begin another with --new-epoch."
            )
        if self._detection_changed:
            mark_step(self.project, self.epoch, DETECTION, done=False)
        with kept_awake(self.reporter.say), open_field(
            self.project, self.epoch, self._link, self._command, self.settings, self.reporter,
            self._operator, self._telemetry, licences,
        ) as field:  # fmt: skip
            field.detector.note_earlier_search()
            yield field

    @contextlib.contextmanager
    def in_the_field(
        self, licences: tuple[Licence, ...] = tuple(Licence), camera: Camera | None = None, next_station: bool = False
    ) -> Iterator[Field]:
        with self.connected(licences) as field:
            if camera is not None:
                require_camera(field.instrument, camera)
            (move_on if next_station else resume_setup)(field)
            collect_leftovers(field)
            yield field
            note_sizes(field)
        search_sweeps(self.project, self.epoch, self.reporter)

    def jobs(self) -> list[Job]:
        jobs, setup = [], self.project.last_setup()
        for face, model in face_models(self.project, self.epoch) if setup else ():
            assert setup is not None
            planner = Planner(face, self.epoch, model, setup, self.settings)
            jobs += planner.jobs(accepted(face, self.epoch), Pace.over(self._link))
        return jobs

    def summary(self, with_picture: bool = False) -> SurveySummary:
        return summarise(self.project, self.epoch, self.reporter, with_picture)

    def _settle(self, given: SettingsOrChanges, base: SurveySettings) -> SurveySettings:
        if isinstance(given, SurveySettings):
            return given
        if not isinstance(given, Mapping | None):
            raise DamsightError(f"The settings cannot be {given!r}. Give a SurveySettings, or a dict of changes.")
        settings = base.changed(given or {})
        if kept := describe_settings(settings, but=given or ()):
            self.reporter.say(f"As in this epoch's last run: {kept}.")
        return settings


@contextlib.contextmanager
def continuing(project: str | Path, command: str, request: Request, face: str | None = None) -> Iterator[FieldStep]:
    with open_project(project, write=True, face=face) as opened:
        yield FieldStep(opened, command, request, latest_epoch(opened))


def has_data(project: Project, epoch: Epoch) -> bool:
    return epoch.number in project.epochs_with_data()


def move_on(field: Field) -> None:
    """Sets up at the epoch's next station, where there is new work although the last one's was finished."""
    set_station_up(field)
    field.epoch.finished = None
    mark_step(field.project, field.epoch, NEW_STATION)
    mark_step(field.project, field.epoch, REVIEW_OFFERED, done=False)


def on_each_face(field: Field, faces: Sequence[Project], work: Callable[[], T]) -> list[T]:
    """No station sees every face. Those that this one does not are named and passed over, unless that is all."""
    results, refusals = [], []
    for face in faces:
        with field.at(face):
            try:
                results.append(steadily(field, work))
            except OutOfSight as refusal:
                if len(field.project.faces()) == 1:
                    raise
                refusals.append(f"{face.face.name}: {refusal}")
                field.reporter.say(f"Left for another station. {refusal}")
    if refusals and not results:
        which = "does not see that face" if len(faces) == 1 else "sees none of the faces"
        remedy = "Go on with another face, or from another place with `damsight survey --next-station`."
        raise OutOfSight("\n".join([f"This station {which}.", *refusals, remedy]))
    return results


def steadily(field: Field, work: Callable[[], T]) -> T:
    """If the tripod moves, the station is set up anew and the work goes on from what is still good."""
    for _ in range(_MOST_NEW_SETUPS):
        try:
            result = work()
            confirm(field)
            return result
        except SetupMoved as moved:
            field.reporter.warn(str(moved))
            field.telemetry.clear()
            set_station_up(field)
    raise DamsightError("The instrument keeps moving. Tread the tripod in, tighten its clamps, and keep people away.")
