"""Noticing that the tripod has moved, and marking what was measured since it was last known to stand still."""

import math

from sqlalchemy import update

from damsight.progress import Cancelled
from damsight.survey.field import Field, SinceCheck
from damsight.survey.references import sight_references
from damsight.words import counted
from db.models import BacksightCheck, Image, Setup, Shot, Trust, now
from geometry.angles import GON
from geometry.errors import DamsightError
from station.telescope import Reading

# Counted in estimated seconds of work over TCP, and not by the clock, so that any replay checks at the same places.
_CHECK_EVERY_SECONDS = 600.0
_TILT_JUMP = 0.003 * GON


class SetupMoved(DamsightError):
    """The instrument no longer agrees with its set-up."""


def watch(field: Field, reading: Reading, seconds: float) -> None:
    """Call after saving each measurement. It checks a backsight when one is due, or anything looks amiss."""
    since = field.since_check
    since.seconds += seconds
    is_new_warning = reading.warning and field.note_warning(reading.warning)
    if (
        is_new_warning
        or since.seconds > _CHECK_EVERY_SECONDS
        or since.interruptions != field.instrument.interruptions
        or abs(reading.tilt - since.tilt) > _TILT_JUMP
    ):
        check_setup(field)
    if field.reporter.cancel.pausing:
        confirm(field)  # so that a knock during the pause spoils nothing
        raise Cancelled("Paused.")


def confirm(field: Field) -> None:
    """Checks a backsight unless nothing has been measured since the last."""
    if field.since_check.seconds:
        check_setup(field)


def check_setup(field: Field) -> None:
    """Confirms all that was measured since the last check, or marks it as suspect and raises SetupMoved."""
    setup = field.setup
    failed: list[BacksightCheck] = []
    for check, reading in sight_references(field.instrument, setup):
        field.project.save(check)
        if check.passed:
            return _passed(field, reading, failed)
        failed.append(check)
    images, shots = abandon(field, setup)
    moved, hindrance = "The instrument has moved or lost its orientation", field.instrument.telescope.hindrance
    if failed:
        finding = f"{moved}: {failed[0].target} is {_miss_mm(failed[0]):.0f} mm from where it was."
    else:
        finding = f"No backsight can be measured: {hindrance}" if hindrance else f"{moved}: no prism is where it was."
    spoilt = (
        f" {counted(images, 'image')} and {counted(shots, 'shot')} since the last good backsight "
        "are marked as suspect and will be taken again."
    )
    raise SetupMoved(finding + (spoilt if images or shots else ""))


def abandon(field: Field, setup: Setup) -> tuple[int, int]:
    """Ends a set-up. What no backsight has confirmed by now never can be: returns how many images and shots."""
    setup.abandoned = setup.abandoned or now()
    field.checked_setup = None
    return _settle(field, setup, Trust.SUSPECT)


def _passed(field: Field, reading: Reading, failed: list[BacksightCheck]) -> None:
    for check in failed:
        field.reporter.warn(
            f"The prism on {check.target} has moved by {_miss_mm(check):.0f} mm; the instrument has not."
        )
    _settle(field, field.setup, Trust.CONFIRMED)
    field.since_check = SinceCheck(0.0, field.instrument.interruptions, reading.tilt)
    field.watch_battery()


def _settle(field: Field, setup: Setup, trust: Trust) -> tuple[int, int]:
    def settle(table: type[Image] | type[Shot]) -> int:
        unchecked = update(table).where(table.setup_id == setup.id, table.trust == Trust.UNCHECKED)
        return len(field.project.session.scalars(unchecked.values(trust=trust).returning(table.id)).all())

    counts = settle(Image), settle(Shot)
    field.project.save(setup)
    return counts


def _miss_mm(check: BacksightCheck) -> float:
    return 1000 * math.hypot(check.sideways, check.vertical, check.lengthways)
