"""The version of the database, and bringing it up to date."""

import contextlib
import re
import shutil
import sqlite3
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import URL, NullPool, create_engine

from db.errors import DamagedDatabase, ProjectError
from db.files import delete, put_in_place

if TYPE_CHECKING:
    from alembic.config import Config

REVISIONS: tuple[str, ...] = ("0001", "0002")
"""Oldest first. Listed here so that opening an up-to-date project need not load Alembic."""
MIGRATIONS = Path(__file__).with_name("migrations")
BUSY_WAIT_S = 30


def alembic_config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def revision_of(database: Path) -> str:
    """Refuses what is not a whole database of a known format."""
    # An ordinary connection would play back a journal that a newer Damsight left, so the first look only reads.
    with contextlib.suppress(sqlite3.Error), _connected(f"{database.resolve().as_uri()}?immutable=1", uri=True) as raw:
        _refuse_if_newer(database, _stored_revision(raw))
    with _connected(database) as connection:
        revision, (page_size,) = _stored_revision(connection), connection.execute("PRAGMA page_size").fetchone()
    size = database.stat().st_size
    if not size or size % page_size:  # SQLite itself only misses whole pages
        raise DamagedDatabase(f"{database} is {'cut short' if size else 'empty'}. Restore it from a copy.")
    if revision is None:
        raise DamagedDatabase(f"{database} is not a Damsight database. Restore it from a copy.")
    _refuse_if_newer(database, revision)
    return revision


def _stored_revision(connection: sqlite3.Connection) -> str | None:
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchall():
        return None
    rows = connection.execute("SELECT version_num FROM alembic_version").fetchall()
    return str(rows[0][0]) if rows else None


def _refuse_if_newer(database: Path, revision: str | None) -> None:
    if revision is not None and revision not in REVISIONS:
        raise ProjectError(
            f"{database} was written by a newer Damsight (format {revision}), and is left as it is. Update Damsight."
        )


def upgrade(database: Path) -> None:
    """In place and not atomically, so only for a file that is not yet in use.

    Foreign keys stay off, since SQLite alters a table by dropping it.
    """
    from alembic import command

    config = alembic_config()
    with create_engine(URL.create("sqlite", database=str(database)), poolclass=NullPool).begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def migrate(database: Path) -> None:
    """Makes a backup, migrates a copy, and only then puts that in the database's place. Needs the writer's lock."""
    revision = revision_of(database)
    if revision == REVISIONS[-1]:  # another process was quicker
        return
    backup, partial = _unused_backup_name(database, revision), partial_of(database)
    try:
        copy_database(database, partial)
        put_in_place(partial, backup)
        copy_database(backup, partial)
        _upgrade_checked(partial)
        shutil.copymode(database, partial)
    except Exception as error:
        discard(partial)
        delete(backup)  # the database itself is untouched, and attempts must not pile up
        if lost := re.fullmatch(r"no such table: (\w+)", str(getattr(error, "orig", ""))):
            problem = f"{database} is damaged: the table {lost[1]} cannot be read. Restore it from a copy."
            raise DamagedDatabase(problem) from error
        raise ProjectError(
            f"{database} could not be brought from format {revision} to {REVISIONS[-1]}, and is left as it was: "
            f"{getattr(error, 'orig', error)}. Check that the disk has room, or go on with the Damsight that wrote it."
        ) from error
    put_in_place(partial, database)


def _unused_backup_name(database: Path, revision: str) -> Path:
    """An earlier backup may be of another day's data, or be all that is left of it."""
    names = (f"{database.name}.format-{revision}{f'-{number}' if number > 1 else ''}" for number in count(1))
    return next(path for path in map(database.with_name, names) if not path.exists())


def _upgrade_checked(database: Path) -> None:
    with _connected(database) as connection:
        orphans_before = _orphans(connection)
        last_ids = connection.execute("SELECT name, seq FROM sqlite_sequence").fetchall()
    upgrade(database)
    with _connected(database) as connection, connection:
        if _orphans(connection) > orphans_before:
            raise ProjectError("rows would lose what they refer to")
        for table, last_id in last_ids:  # a rebuilt table forgets the ids of its deleted rows
            connection.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", (last_id, table))


def _orphans(connection: sqlite3.Connection) -> int:
    return len(connection.execute("PRAGMA foreign_key_check").fetchall())


def partial_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.part")


def discard(database: Path) -> None:
    """With its journal, which would otherwise be played into the next file of that name."""
    delete(database)
    delete(database.with_name(f"{database.name}-journal"))


def copy_database(source: Path, target: Path) -> None:
    """The copy is of one moment, whoever writes meanwhile."""
    discard(target)
    with _connected(source) as original, _connected(target) as copy:
        original.backup(copy)


def _connected(database: Path | str, *, uri: bool = False) -> "contextlib.closing[sqlite3.Connection]":
    return contextlib.closing(sqlite3.connect(database, timeout=BUSY_WAIT_S, uri=uri))
