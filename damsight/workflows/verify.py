"""Is the project whole?"""

from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select, text
from sqlalchemy.exc import DatabaseError

from damsight.arguments import checks_arguments
from damsight.model.epochs import is_finished
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.words import counted
from db.errors import DamagedDatabase, ProjectError
from db.files import sha256_of
from db.models import Attachment, Base, Cloud, Image, Run, Shot, Trust
from db.project import Project, open_project


@dataclass(frozen=True)
class Verification:
    """What `verify_project` found."""

    problems: tuple[str, ...]
    """Damage: something that was stored is missing or changed."""
    notes: tuple[str, ...]
    """No damage, but work that is unfinished or was set aside."""
    files: int
    """How many were compared with their checksums."""

    @property
    def ok(self) -> bool:
        """There is no problem. There may be notes."""
        return not self.problems


@checks_arguments
def verify_project(
    project: str | Path, *, progress: ProgressCallback | None = None, cancel: CancelToken | None = None
) -> Verification:
    """Checks the database, and every raw file against the checksum that it was stored with.

    Damage is reported in the result and not raised. A folder that is no project, or one of a newer Damsight, is an
    error. Derived files are not checked, since they are made again when they do not fit.
    """
    try:
        with open_project(project) as opened:
            files = [
                *opened.session.execute(select(Cloud.file, Cloud.sha256)),
                *opened.session.execute(select(Attachment.file, Attachment.sha256).distinct()),
                *opened.session.execute(select(Image.file, Image.sha256).where(Image.file.is_not(None))),
                *opened.session.execute(
                    select(Run.wire_log, Run.wire_log_sha256).where(Run.wire_log_sha256.is_not(None))
                ),
            ]
            problems = _database_problems(opened)
            notes = [] if problems else _notes(opened)
            for file, checksum in Reporter(progress, cancel).track("Verifying", files):
                problems += _file_problems(opened, str(file), str(checksum))
            return Verification(tuple(problems), tuple(notes), len(files))
    except DamagedDatabase as error:
        return Verification((str(error),), (), 0)


def _database_problems(project: Project) -> list[str]:
    faults = [fault for fault in project.session.scalars(text("PRAGMA integrity_check")) if fault != "ok"]
    orphans = project.session.execute(text("PRAGMA foreign_key_check"))
    faults += [f"row {row} of {table} refers to a missing {parent}" for table, row, parent, _ in orphans]
    for table in Base.metadata.tables.values():  # SQLite's own check does not look inside the values
        try:
            project.session.execute(select(table)).all()
        except (DamagedDatabase, DatabaseError, TypeError, ValueError):
            faults.append(f"the table {table.name} cannot be read")
    return [f"The database is damaged: {fault}. Restore it from a copy." for fault in faults]


def _file_problems(project: Project, file: str, checksum: str) -> list[str]:
    try:
        fault = None if sha256_of(project.path_of(file)) == checksum else "has changed since it was stored"
    except ProjectError as error:
        return [str(error)]
    except FileNotFoundError:
        fault = "is missing"
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    return [f"{file} {fault}. Restore it from a copy."] if fault else []


def _notes(project: Project) -> list[str]:
    def count(table: type[Image] | type[Shot], trust: Trust) -> int:
        return project.session.scalar(select(func.count()).select_from(table).where(table.trust == trust)) or 0

    imported = project.epochs_with_data() - project.epochs_in_the_field()  # these have no field work to finish
    unfinished = [e.number for e in project.epochs() if not is_finished(project, e) and e.number not in imported]
    notes = [f"Epoch {number} is not finished." for number in unfinished]
    for trust, meaning in (
        (
            Trust.SUSPECT,
            "are marked as suspect and not used, because the set-up failed its next check or the image is blank",
        ),
        (Trust.UNCHECKED, "have not been confirmed by a backsight yet"),
    ):
        if (images := count(Image, trust)) + (shots := count(Shot, trust)):
            notes.append(f"{counted(images, 'image')} and {counted(shots, 'shot')} {meaning}.")
    waiting = select(func.count()).select_from(Image).where(Image.left_for_import, Image.file.is_(None))
    if images := project.session.scalar(waiting) or 0:
        notes.append(f"Still only on the card: {counted(images, 'close-up')}. Bring them in with `damsight import`.")
    return notes
