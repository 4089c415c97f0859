"""What the field steps share while the instrument is connected."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from damsight.analysis.register.detection import Detector
from damsight.model.epochs import recorded_run
from damsight.model.settings import SurveySettings
from damsight.progress import Reporter
from damsight.survey.live_data import LOW_BATTERY_PERCENT
from damsight.survey.manual_control import ManualControl
from damsight.survey.operator import Operator, RemoteOperator
from damsight.survey.readiness import prepare, require, require_camera
from damsight.survey.telemetry import Telemetry
from damsight.survey.timing import Pace
from db.errors import ProjectError
from db.models import Epoch, Run, Setup
from db.project import Project
from geometry.arrays import Array
from station.card import Camera
from station.codes import explain
from station.instrument import Identity, Instrument, Licence, connect
from station.links import Link


@dataclass
class SinceCheck:
    """What has happened since a backsight last confirmed the set-up."""

    seconds: float = 0.0
    interruptions: int = 0
    tilt: float = 0.0


@dataclass
class Field:
    project: Project
    epoch: Epoch
    run: Run
    settings: SurveySettings
    reporter: Reporter
    instrument: Instrument
    identity: Identity
    pace: Pace
    detector: Detector
    operator: Operator | None
    telemetry: Telemetry
    checked_setup: Setup | None = None
    since_check: SinceCheck = field(default_factory=SinceCheck)

    @property
    def setup(self) -> Setup:
        if self.checked_setup is None:
            raise ProjectError("The station is not set up. Run `damsight setup` first.")
        return self.checked_setup

    @property
    def centre(self) -> Array:
        return np.array(self.setup.centre)

    @contextlib.contextmanager
    def at(self, face: Project) -> Iterator[None]:
        """Inside it, `project` is the view of one face, and messages name it if there are others."""
        whole, self.project = self.project, face
        try:
            with self.reporter.about(face.face.name if len(face.faces()) > 1 else ""):
                yield
        finally:
            self.project = whole

    def direction(self) -> tuple[float, float]:
        reading = self.instrument.telescope.angles()
        return reading.hz, reading.zenith

    def note_warning(self, code: int) -> bool:
        """Values with a warning are used, and stored with it: backsights show whether they are good. True if new."""
        return self.reporter.warn(f"The instrument warns of its measurements: {explain(code)}")

    def watch_battery(self) -> None:
        battery = self.instrument.battery()
        if battery and not battery.external and battery.percent < LOW_BATTERY_PERCENT:
            self.reporter.warn(
                f"The battery is under {LOW_BATTERY_PERCENT} %. Have another ready; the run can be resumed."
            )


@contextlib.contextmanager
def open_field(
    project: Project,
    epoch: Epoch,
    link: Link,
    command: str,
    settings: SurveySettings,
    reporter: Reporter,
    operator: Operator | None,
    telemetry: Telemetry,
    licences: tuple[Licence, ...],
) -> Iterator[Field]:
    with recorded_run(project, epoch, command, settings, reporter) as run:
        run.wire_log = f"wire/{run.id:04d}-{command}.log"
        project.save(run)
        log = project.path_of(run.wire_log)
        log.parent.mkdir(exist_ok=True)
        with (
            contextlib.closing(Detector(project, epoch, settings.detection, reporter)) as detector,
            connect(
                link, wire_log=log, timeout=settings.timeout_s, checkpoint=reporter.checkpoint, listener=telemetry.hear
            ) as instrument,
        ):
            identity = instrument.identity()
            reporter.say(f"Connected to {identity.model} no. {identity.serial}.")
            for licence in licences:
                require(instrument, licence)
            if Licence.IMAGING in licences:
                require_camera(instrument, Camera.OVERVIEW)
            prepare(instrument, reporter)
            pace = Pace.over(link, instrument.checksums)
            opened = Field(
                project, epoch, run, settings, reporter, instrument, identity, pace, detector, operator, telemetry
            )
            if isinstance(operator, RemoteOperator):
                operator.take(ManualControl(instrument, project.folder))
            opened.watch_battery()
            yield opened
