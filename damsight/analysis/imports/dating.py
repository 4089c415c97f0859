"""The epoch that an import belongs to, and its date. The files themselves do not say when they were measured."""

import contextlib
from datetime import date, datetime, time, timedelta

from damsight.model.epochs import LONGEST_PAUSE_DAYS, has_given_date, is_past
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Epoch, now
from db.project import Project

_EARLIEST = date(1980, 1, 1)  # before any scanner, so a slip of the pen


def checked_day(given: date | str) -> date:
    day = None
    if isinstance(given, date):
        day = date(given.year, given.month, given.day)
    elif isinstance(given, str):
        with contextlib.suppress(ValueError):
            day = date.fromisoformat(given)
    if day is None:
        raise ProjectError(f"The date cannot be {given!r:.40}. Give year, month and day, as in 2024-05-31.")
    if not _EARLIEST <= day <= now().date() + timedelta(days=1):  # east of Greenwich it may be tomorrow already
        raise ProjectError(f"The survey cannot have been made on {day}. Check that date, and the computer's clock.")
    return day


def epoch_to_fill(project: Project, number: int | None, new: bool, day: date | None) -> Epoch | None:
    """None for one that has yet to begin."""
    epochs = project.epochs()
    if number is not None and new:
        raise ProjectError("An import goes into one epoch. Give either --epoch or --new-epoch.")
    if number is not None and not 1 <= number <= max(len(epochs), 1):
        raise ProjectError(f"There is no epoch {number}: the project has {len(epochs)}. Begin one with --new-epoch.")
    epoch = None if new or not epochs else epochs[-1 if number is None else number - 1]
    if epoch and number is None:
        choice = f"Give --epoch {epoch.number} if the files belong to that visit, or else --new-epoch."
        if day is None and is_past(project, epoch):
            raise ProjectError(f"Epoch {epoch.number} began {(now() - epoch.started).days} days ago. {choice}")
        if day and not _is_near(epoch, day):
            raise ProjectError(f"Epoch {epoch.number} is dated {epoch.started:%Y-%m-%d}, far from {day}. {choice}")
    if day and epoch and epoch.number in project.epochs_in_the_field():
        if not _is_near(epoch, day):
            raise ProjectError(
                f"Epoch {epoch.number} was surveyed with Damsight on {epoch.started:%Y-%m-%d}, far from {day}. "
                "Check the date, or give the epoch that the files belong to."
            )
    elif day:
        _check_order(project, epoch.number if epoch else len(epochs) + 1, day)
    return epoch


def give_date(project: Project, epoch: Epoch, day: date, *, replace: bool, reporter: Reporter) -> None:
    """The clock of a field survey stands. A date that was given before stands too, unless `replace` is set."""
    if epoch.number not in project.epochs_in_the_field() and (replace or not has_given_date(epoch)):
        epoch.started = datetime.combine(day, time.min)
        project.save(epoch)
    reporter.say(f"Epoch {epoch.number} is dated {epoch.started:%Y-%m-%d}.")


def _is_near(epoch: Epoch, day: date) -> bool:
    return abs((day - epoch.started.date()).days) <= LONGEST_PAUSE_DAYS


def _check_order(project: Project, number: int, day: date) -> None:
    """Change is measured from the lower number to the higher, so an older survey after a newer would invert it."""
    in_the_field, with_data = project.epochs_in_the_field(), project.epochs_with_data()
    for other in project.epochs():
        began, is_known = other.started.date(), other.number in in_the_field or has_given_date(other)
        if other.number < number and other.number in with_data and day < began:
            remedy = "Check the date. For an older survey, make a new project and import the surveys oldest first."
            if not is_known:
                remedy = f"That is the day of its import: first give it its own, by --epoch {other.number} --date."
            raise ProjectError(
                f"Epoch {number} cannot be of {day}, before epoch {other.number}, which is dated {began}. {remedy}"
            )
        if other.number > number and other.number in with_data and day > began:
            raise ProjectError(
                f"Epoch {number} cannot be of {day}, after epoch {other.number}, which is dated {began}. "
                "Check the date and the epoch."
            )
