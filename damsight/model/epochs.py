"""Epochs, and the record of each command that changes one."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime, time

from sqlalchemy import func, select
from sqlalchemy.exc import DatabaseError

from damsight.model.records import settings_in
from damsight.model.settings import SurveySettings
from damsight.progress import Cancelled, Reporter
from db.errors import ProjectError
from db.files import sha256_of
from db.models import ON_BOARD, Epoch, ImagePurpose, Run, Setup, now
from db.project import Project

LONGEST_PAUSE_DAYS = 30
# In an epoch's `steps_done`.
DETECTION, CAMERA_CHECK, NO_CLOSE_UPS = "detection", "camera check", "no telescope camera"
REVIEW_OFFERED, NEW_STATION = "review offered", "new station"  # the second, until its overview is taken
SWEEP_SEARCH_DUE = "sweep search due"
# In a run's `command`.
REFIT, MONITOR = "refit", "monitor"


def latest_epoch(project: Project) -> Epoch:
    """A survey that never reached its instrument leaves an empty epoch, which does not count here."""
    if epochs := project.epochs():
        with_data = project.epochs_with_data()
        return next((epoch for epoch in reversed(epochs) if epoch.number in with_data), epochs[-1])
    raise ProjectError(
        f"Nothing has been surveyed in {project.folder} yet. Begin with `damsight survey`, `setup` or `import`."
    )


def chosen_epoch(project: Project, number: int | None) -> Epoch:
    latest = latest_epoch(project)
    epoch = latest if number is None else next((epoch for epoch in project.epochs() if epoch.number == number), None)
    if epoch is None:
        raise ProjectError(f"There is no epoch {number!r}. Give one from 1 to {latest.number}.")
    return epoch


def is_past(project: Project, epoch: Epoch) -> bool:
    """What is measured after a long pause shows another state of the structure, and belongs to another epoch."""
    in_the_field = (Run.epoch == epoch.number, Run.wire_log.is_not(None), Run.command != MONITOR)
    last = project.session.scalar(select(func.max(Run.started)).where(*in_the_field, Run.outcome != "failed"))
    return (now() - (last or epoch.started)).days > LONGEST_PAUSE_DAYS


def has_given_date(epoch: Epoch) -> bool:
    """A day from `import --date` is stored as its midnight, which a clock hardly hits to the microsecond."""
    return epoch.started.time() == time.min


def begin_epoch(project: Project) -> Epoch:
    epoch = Epoch(number=len(project.epochs()) + 1)
    project.save(epoch)
    return epoch


def settings_of(project: Project, epoch: Epoch) -> SurveySettings:
    """Those of the epoch's last run, so that a survey resumes as it began. Not of a refused set-up or a round."""
    counts = ((Run.command != "setup") | (Run.outcome == "finished")) & (Run.command != MONITOR)
    run = project.session.scalar(select(Run).where(Run.epoch == epoch.number, counts).order_by(Run.id.desc()).limit(1))
    return SurveySettings() if run is None else settings_in(run)


def mark_step(project: Project, epoch: Epoch, step: str, *, done: bool = True) -> None:
    epoch.steps_done = [other for other in epoch.steps_done if other != step] + ([step] if done else [])
    project.save(epoch)


def await_search(face: Project, epoch: Epoch) -> None:
    """The next search for defects takes this face in, also if it is asked for another."""
    if scan := face.scan(epoch.number):
        scan.searched = None
    mark_step(face, epoch, DETECTION, done=False)


@contextlib.contextmanager
def recorded_run(
    project: Project, epoch: Epoch, command: str, settings: SurveySettings, reporter: Reporter
) -> Iterator[Run]:
    run = Run(epoch=epoch.number, command=command, settings=asdict(settings))
    project.save(run)
    try:
        yield run
    except BaseException as error:
        with contextlib.suppress(DatabaseError, OSError):  # the disk may be what failed
            project.session.rollback()
            _close(
                project, run, "cancelled" if isinstance(error, Cancelled | KeyboardInterrupt) else "failed", reporter
            )
        raise
    _close(project, run, "finished", reporter)


def _close(project: Project, run: Run, outcome: str, reporter: Reporter) -> None:
    run.ended, run.outcome, run.warnings = now(), outcome, list(reporter.warnings)
    if run.wire_log and (log := project.path_of(run.wire_log)).is_file():
        run.wire_log_sha256 = sha256_of(log)
    project.save(run)


def last_refit(project: Project) -> datetime | None:
    """What was written before it has other distances along the face."""
    return project.session.scalar(select(func.max(Run.started)).where(Run.command == REFIT, Run.outcome == "finished"))


def has_seen(project: Project, epoch: Epoch) -> bool:
    return epoch.number in project.epochs_with_images(ImagePurpose.OVERVIEW, ImagePurpose.DETAIL, ImagePurpose.SWEEP)


def is_finished(project: Project, epoch: Epoch) -> bool:
    """Release 0.1.0 could store an epoch as finished that has no image."""
    return epoch.finished is not None and has_seen(project, epoch)


def epoch_in_hand(project: Project, new_epoch: bool = False) -> Epoch:
    """The latest, or else the one that the next set-up would begin, which is blank and is not stored."""
    with_data = project.epochs_with_data()
    if with_data and not new_epoch:
        return latest_epoch(project)
    last = len(project.epochs())
    return Epoch(number=last + 1 if last in with_data or not last else last, steps_done=[])


def setup_of(project: Project, epoch: Epoch) -> Setup | None:
    setup = project.last_setup()
    return setup if setup and setup.epoch == epoch.number and setup.prism != ON_BOARD else None


def epochs_with_images(project: Project) -> list[int]:
    """Those that can be compared, oldest first."""
    return project.epochs_with_images(ImagePurpose.OVERVIEW, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
