"""Epochs, and the record of each command that changes one."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from datetime import time

from sqlalchemy import select
from sqlalchemy.exc import DatabaseError

from damsight.progress import Cancelled, Reporter
from damsight.settings import SurveySettings, stored_settings
from db.errors import ProjectError
from db.files import sha256_of
from db.models import Epoch, Run, now
from db.project import Project

LONGEST_EPOCH_DAYS = 30
NO_CLOSE_UPS = "no telescope camera"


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


def is_past(epoch: Epoch) -> bool:
    """What is measured much later shows another state of the structure, and belongs to another epoch."""
    return (now() - epoch.started).days > LONGEST_EPOCH_DAYS


def has_given_date(epoch: Epoch) -> bool:
    """A day from `import --date` is stored as its midnight, which a clock hardly hits to the microsecond."""
    return epoch.started.time() == time.min


def begin_epoch(project: Project) -> Epoch:
    epoch = Epoch(number=len(project.epochs()) + 1)
    project.save(epoch)
    return epoch


def settings_of(project: Project, epoch: Epoch) -> SurveySettings:
    """Those of the epoch's last run, so that a resumed survey goes on as it began. A refused set-up leaves none."""
    counts = (Run.command != "setup") | (Run.outcome == "finished")
    stored = project.session.scalar(
        select(Run.settings).where(Run.epoch == epoch.number, counts).order_by(Run.id.desc())
    )
    return SurveySettings() if stored is None else stored_settings(stored)


def mark_step(project: Project, epoch: Epoch, step: str, *, done: bool = True) -> None:
    epoch.steps_done = [other for other in epoch.steps_done if other != step] + ([step] if done else [])
    project.save(epoch)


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
