"""Opening and creating a project folder."""

import contextlib
import errno
import sqlite3
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from sqlalchemy import URL, Engine, create_engine, event, select
from sqlalchemy.exc import DatabaseError
from sqlalchemy.orm import Session, contains_eager, selectinload

from db import schema
from db.errors import ProjectError
from db.models import (
    ON_BOARD,
    Base,
    Cloud,
    ControlPoint,
    Defect,
    Epoch,
    Image,
    Observation,
    Outline,
    Setup,
    Shot,
    Site,
    Trust,
)
from geometry.grid import Grid

DATABASE = "project.sqlite"
_LOCK = "writer.lock"


class Project:
    def __init__(self, folder: Path, session: Session) -> None:
        self.folder = folder
        self.session = session

    def save(self, *rows: Base) -> None:
        self.session.add_all(rows)
        self.session.commit()

    def path_of(self, relative: str) -> Path:
        path = (self.folder / relative).resolve()
        if not path.is_relative_to(self.folder.resolve()):
            raise ProjectError(f"The database names {relative}, which is outside the project. Restore it from a copy.")
        return path

    @cached_property
    def site(self) -> Site:
        return self.session.scalars(select(Site)).one()

    @cached_property
    def grid(self) -> Grid:
        east, north, height = self.site.origin
        return Grid((east, north, height), self.site.grid_scale)

    def control(self) -> list[ControlPoint]:
        return list(self.session.scalars(select(ControlPoint).order_by(ControlPoint.name)))

    def outline(self) -> Outline | None:
        return self.session.scalar(select(Outline).order_by(Outline.id.desc()))

    def epochs(self) -> list[Epoch]:
        return list(self.session.scalars(select(Epoch).order_by(Epoch.number)))

    def epochs_with_data(self) -> set[int]:
        return set(self.session.scalars(select(Setup.epoch).union(select(Cloud.epoch))))

    def last_setup(self) -> Setup | None:
        """Of the latest epoch that has one. An import does not displace the set-up that the instrument stands on."""
        return self.session.scalar(select(Setup).order_by(Setup.epoch.desc(), Setup.prism == ON_BOARD, Setup.id.desc()))

    def shots(self, epoch: int, purpose: str, defect_id: int | None = None) -> list[Shot]:
        """Those that are not suspect, in the order taken."""
        query = select(Shot).join(Setup).options(contains_eager(Shot.setup)).order_by(Shot.id)
        wanted = (Setup.epoch == epoch, Shot.purpose == purpose, Shot.defect_id == defect_id)
        return list(self.session.scalars(query.where(*wanted, Shot.trust != Trust.SUSPECT)))

    def images(self, epoch: int, *purposes: str) -> list[Image]:
        """Those that have a pose, are not suspect, and are either stored or left on the card on purpose."""
        query = select(Image).join(Setup).options(contains_eager(Image.setup)).order_by(Image.id)
        usable = (Image.hz.is_not(None), Image.trust != Trust.SUSPECT, Image.file.is_not(None) | Image.left_for_import)
        return list(self.session.scalars(query.where(Setup.epoch == epoch, Image.purpose.in_(purposes), *usable)))

    def defects(self) -> list[Defect]:
        history = selectinload(Defect.observations).selectinload(Observation.close_ups)
        return list(self.session.scalars(select(Defect).options(history).order_by(Defect.id)))

    def observations(self, epoch: int) -> list[Observation]:
        query = select(Observation).where(Observation.epoch == epoch).order_by(Observation.defect_id)
        return list(self.session.scalars(query))


def create_project(folder: Path, rows: Iterable[Base]) -> None:
    with _explained(folder):
        if folder.is_file() or (folder / DATABASE).exists():
            raise ProjectError(f"{folder} exists already and is left as it is. Choose another name for a new project.")
        folder.mkdir(parents=True, exist_ok=True)
        with _writer_lock(folder):
            partial = folder / f"{DATABASE}.part"
            partial.unlink(missing_ok=True)
            with _engine(partial) as engine:
                schema.upgrade(engine)
                with Session(engine) as session, session.begin():
                    session.add_all(rows)
            partial.replace(folder / DATABASE)


@contextlib.contextmanager
def open_project(folder: Path | str, *, write: bool = False) -> Iterator[Project]:
    """Any number may read, also while one writes. A second writer is refused."""
    folder = Path(folder)
    database = folder / DATABASE
    with _explained(folder), contextlib.ExitStack() as stack:
        if not database.is_file():
            raise ProjectError(
                f"{folder} is not a Damsight project: it has no {DATABASE}. Make one with `damsight init`."
            )
        engine = stack.enter_context(_engine(database))
        revision = schema.revision_of(engine, database)
        outdated = revision != schema.REVISIONS[-1]
        if write or outdated:
            stack.enter_context(_writer_lock(folder))
        if outdated:
            schema.migrate(engine, database, revision)
        yield Project(folder, stack.enter_context(Session(engine, expire_on_commit=False)))


@contextlib.contextmanager
def _engine(database: Path) -> Iterator[Engine]:
    engine = create_engine(URL.create("sqlite", database=str(database)), connect_args={"timeout": 30})
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA foreign_keys = ON"))
    try:
        yield engine
    finally:
        engine.dispose()


@contextlib.contextmanager
def _writer_lock(folder: Path) -> Iterator[None]:
    # SQLite's lock works alike on every system, and dies with its process, so a kill leaves no stale one.
    with contextlib.closing(sqlite3.connect(folder / _LOCK, timeout=0, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise ProjectError(
                f"{folder} is in use: another Damsight is writing to it. Let that one finish, or stop it."
            ) from None
        yield


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    disk_full = f"The disk that holds {folder} is full. What was finished is saved: free some space and try again."
    try:
        yield
    except (DatabaseError, sqlite3.DatabaseError) as error:
        cause = getattr(error, "orig", error)
        if getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            raise ProjectError(disk_full) from error
        raise ProjectError(
            f"The database in {folder} cannot be used: {cause}. Check that the disk has room and may be written to; "
            "if the file is damaged, restore it from a copy."
        ) from error
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG):
            raise ProjectError(disk_full) from error
        raise ProjectError(
            f"Cannot use {error.filename or folder}: {error.strerror or error}. Check the path and your rights to it."
        ) from error
