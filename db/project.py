"""Opening and creating a project folder."""

import contextlib
import errno
import json
import os
import shutil
import sqlite3
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy as shallow_copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sqlalchemy import URL, ColumnElement, create_engine, event, func, select
from sqlalchemy.exc import DatabaseError
from sqlalchemy.orm import InstrumentedAttribute, Session, contains_eager, selectinload

from db import schema
from db.errors import DamagedDatabase, ProjectError
from db.files import put_in_place, tidy_away
from db.models import (
    ON_BOARD,
    Base,
    CameraCorrection,
    Cloud,
    ControlPoint,
    Defect,
    Epoch,
    Face,
    FaceScan,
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
NO_OUTLINE = (
    "The project has no outline of the face. Import one with `damsight outline PROJECT --file FILE`, "
    "or measure it with `damsight outline PROJECT --link LINK`."
)
_LOCK = "writer.lock"
_NOT_IN_A_WORKING_COPY = ("images", "clouds", "wire", "attachments", "exports", "reports", "simulated-site", _LOCK)
_USABLE_IMAGE = (Image.hz.is_not(None), Image.trust != Trust.SUSPECT, Image.file.is_not(None) | Image.left_for_import)


@dataclass
class _State:
    """What a project shares with its views of single faces."""

    store: Callable[[], None]
    corrections: Sequence[CameraCorrection] | None = None


class Project:
    """The whole structure, or a view of one face: see `on`."""

    def __init__(self, folder: Path, session: Session, original: Path | None = None) -> None:
        """Where `folder` is a working copy, the raw files are still in the `original`."""
        self.folder = folder
        self.session = session
        self._raw_files = (original or folder).resolve()
        self._state = _State(session.commit)
        self._face: Face | None = None
        for change in ("after_flush", "after_commit", "after_rollback"):
            event.listen(session, change, self._forget)

    def _forget(self, *_: object) -> None:
        self._state.corrections = None

    def save(self, *rows: Base) -> None:
        self.session.add_all(rows)
        self._state.store()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """What is saved inside it is committed at its end, or not at all."""
        outer, self._state.store = self._state.store, self.session.flush
        try:
            yield
        except BaseException:
            self.session.rollback()
            raise
        finally:
            self._state.store = outer
        self.save()

    def path_of(self, relative: str) -> Path:
        """Of a raw file."""
        path = (self._raw_files / relative).resolve()
        if not path.is_relative_to(self._raw_files):
            raise ProjectError(f"The database names {relative}, which is outside the project. Restore it from a copy.")
        return path

    @cached_property
    def site(self) -> Site:
        return self.session.scalars(select(Site)).one()

    @cached_property
    def grid(self) -> Grid:
        east, north, height = self.site.origin
        return Grid((east, north, height), self.site.grid_scale)

    def control(self, *, retired_too: bool = False) -> list[ControlPoint]:
        query = select(ControlPoint).order_by(ControlPoint.name)
        return list(self.session.scalars(query if retired_too else query.where(ControlPoint.retired.is_(None))))

    def faces(self) -> list[Face]:
        """All of the structure's, also in a view of one."""
        return list(self.session.scalars(select(Face).order_by(Face.id)))

    def on(self, face: Face | str | None) -> "Project":
        """A view whose outline, scans, shots, images and defects are those of one face. None leaves it as it is."""
        if isinstance(face, str):
            known = {one.name.casefold(): one for one in self.faces()}
            if face.casefold() not in known:
                choice = f"Choose from {self._names()}." if known else "`damsight outline --face` adds one."
                raise ProjectError(f"There is no face {face!r}. {choice}")
            face = known[face.casefold()]
        view = shallow_copy(self)
        view._face = face or self._face
        return view

    def each_face(self, scanned_in: int | None = None) -> list["Project"]:
        """A view of each, or this one's own face alone; with an epoch, only those that have a surface in it."""
        views = [self] if self._face else [self.on(face) for face in self.faces()]
        return [view for view in views if scanned_in is None or view.scan(scanned_in)]

    @property
    def face(self) -> Face:
        """That of the view, or the only one. Work that needs one face is refused rather than done on the first."""
        if self._face:
            return self._face
        if len(faces := self.faces()) > 1:
            raise ProjectError(f"The project has several faces. Name one with --face: {self._names()}.")
        if not faces:
            raise ProjectError(NO_OUTLINE)
        return faces[0]

    def _names(self) -> str:
        return ", ".join(face.name for face in self.faces())

    def _of_face(self, column: InstrumentedAttribute[int | None]) -> list[ColumnElement[bool]]:
        return [(column == self._face.id) | column.is_(None)] if self._face else []

    def outline(self) -> Outline | None:
        if not self.faces():
            return None
        return self.session.scalar(select(Outline).where(Outline.face_id == self.face.id).order_by(Outline.id.desc()))

    def scan(self, epoch: int) -> FaceScan | None:
        """None until the face has a surface in that epoch."""
        return self.session.get(FaceScan, (epoch, self.face.id)) if self.faces() else None

    def epochs(self) -> list[Epoch]:
        return list(self.session.scalars(select(Epoch).order_by(Epoch.number)))

    def epochs_with_data(self) -> set[int]:
        return set(self.session.scalars(select(Setup.epoch).union(select(Cloud.epoch))))

    def last_setup(self) -> Setup | None:
        """Of the latest epoch that has one. An import does not displace the set-up that the instrument stands on."""
        return self.session.scalar(select(Setup).order_by(Setup.epoch.desc(), Setup.prism == ON_BOARD, Setup.id.desc()))

    def shots(self, epoch: int, purpose: str, defect_id: int | None = None) -> list[Shot]:
        """Those that are not suspect, in the order taken."""
        return self._shots(epoch, purpose, Shot.defect_id == defect_id)

    def shots_by_defect(self, epoch: int, purpose: str) -> dict[int | None, list[Shot]]:
        """What `shots` gives for each defect, in one query. A defect without any has an empty list."""
        shots = defaultdict(list)
        for shot in self._shots(epoch, purpose):
            shots[shot.defect_id].append(shot)
        return shots

    def _shots(self, epoch: int, purpose: str, *more: ColumnElement[bool]) -> list[Shot]:
        query = select(Shot).join(Setup).options(contains_eager(Shot.setup)).order_by(Shot.id)
        wanted = (Setup.epoch == epoch, Shot.purpose == purpose, Shot.trust != Trust.SUSPECT)
        return list(self.session.scalars(query.where(*wanted, *more, *self._of_face(Shot.face_id))))

    def images(self, epoch: int, *purposes: str, setups: Collection[int] | None = None) -> list[Image]:
        """Those that have a pose, are not suspect, and are either stored or left on the card on purpose."""
        query = select(Image).join(Setup).options(contains_eager(Image.setup)).order_by(Image.id)
        query = query if setups is None else query.where(Setup.id.in_(setups))
        wanted = (Setup.epoch == epoch, Image.purpose.in_(purposes), *_USABLE_IMAGE)
        return list(self.session.scalars(query.where(*wanted, *self._of_face(Image.face_id))))

    def image_count(self, epoch: int, *purposes: str) -> int:
        """How many `images` gives, without loading them."""
        wanted = (Setup.epoch == epoch, Image.purpose.in_(purposes), *_USABLE_IMAGE, *self._of_face(Image.face_id))
        return self.session.scalar(select(func.count()).select_from(Image).join(Setup).where(*wanted)) or 0

    def epochs_with_images(self, *purposes: str) -> list[int]:
        """The numbers of those for which `images` finds any, oldest first."""
        query = select(Setup.epoch).join(Image).where(Image.purpose.in_(purposes), *_USABLE_IMAGE)
        return sorted(self.session.scalars(query.where(*self._of_face(Image.face_id)).distinct()))

    def camera_corrections(self) -> Sequence[CameraCorrection]:
        """Newest first. They are kept until the next change, since every view of every image needs them."""
        if self._state.corrections is None or self.session.new:
            self._state.corrections = self.session.scalars(
                select(CameraCorrection).order_by(CameraCorrection.id.desc())
            ).all()
        return self._state.corrections

    def defects(self, only: Collection[int] | None = None) -> list[Defect]:
        history = selectinload(Defect.observations).selectinload(Observation.close_ups)
        query = select(Defect).where(*self._of_face(Defect.face_id)).options(history).order_by(Defect.id)
        return list(self.session.scalars(query if only is None else query.where(Defect.id.in_(only))))

    def epochs_in_the_field(self) -> set[int]:
        """Those in which Damsight itself set an instrument up."""
        return set(self.session.scalars(select(Setup.epoch).where(Setup.prism != ON_BOARD)))

    def observations(self, epoch: int) -> list[Observation]:
        query = select(Observation).join(Defect).where(Observation.epoch == epoch, *self._of_face(Defect.face_id))
        query = query.order_by(Observation.defect_id)
        return list(self.session.scalars(query.options(selectinload(Observation.close_ups))))


def create_project(folder: Path, rows: Iterable[Base]) -> None:
    database = folder / DATABASE
    with _explained(folder):
        if folder.is_file() or database.exists():
            raise ProjectError(f"{folder} exists already and is left as it is. Choose another name for a new project.")
        folder.mkdir(parents=True, exist_ok=True)
        with _writer_lock(folder):
            schema.discard(partial := schema.partial_of(database))
            schema.upgrade(partial)
            with _session(partial) as session, session.begin():
                session.add_all(rows)
            put_in_place(partial, database)


@contextlib.contextmanager
def open_project(
    folder: Path | str, *, write: bool = False, copy_if_read_only: bool = False, face: str | None = None
) -> Iterator[Project]:
    """Any number may read, also while one writes. A second writer is refused.

    `copy_if_read_only` is for a writer whose results go elsewhere: it then gets a working copy, which is deleted
    afterwards. So does a reader, if a read-only project needs a migration.
    """
    if not isinstance(folder, str | os.PathLike):
        raise ProjectError(f"{folder!r} is not the name of a folder. Give the project's path.")
    folder = original = Path(folder)
    with _explained(original), contextlib.ExitStack() as stack:
        if folder.is_file():
            raise ProjectError(f"{folder} is a file, not a Damsight project. Give the folder that holds {DATABASE}.")
        if not (folder / DATABASE).is_file():
            raise ProjectError(
                f"{folder} is not a Damsight project: it has no {DATABASE}. Make one with `damsight init`."
            )
        outdated = schema.revision_of(folder / DATABASE) != schema.REVISIONS[-1]
        if (write or outdated) and _is_read_only(folder):
            if write and not copy_if_read_only:
                raise ProjectError(
                    f"{folder} is read-only, and this step writes to it. Work on a copy in a folder of your own; a "
                    "report or an export can also go elsewhere with --out."
                )
            folder = stack.enter_context(_working_copy(original))
        if outdated:
            with _writer_lock(folder, schema.BUSY_WAIT_S):  # another reader may be migrating it just now
                schema.migrate(folder / DATABASE)
        if write:
            stack.enter_context(_writer_lock(folder))
        yield Project(folder, stack.enter_context(_session(folder / DATABASE)), original).on(face)


@contextlib.contextmanager
def _session(database: Path) -> Iterator[Session]:
    def parsed(text: str) -> object:
        try:
            return json.loads(text)
        except ValueError:
            raise DamagedDatabase(f"{database} holds a value that cannot be read. Restore it from a copy.") from None

    url = URL.create("sqlite", database=str(database))
    engine = create_engine(url, connect_args={"timeout": schema.BUSY_WAIT_S}, json_deserializer=parsed)
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA foreign_keys = ON"))
    try:
        with Session(engine, expire_on_commit=False) as session:
            yield session
    finally:
        engine.dispose()


def _is_read_only(folder: Path) -> bool:
    # Only an attempt tells for a folder on Windows. The database is not opened: closing it would drop SQLite's locks.
    probe = folder / f"{uuid.uuid4().hex}.part"
    try:
        probe.touch()
    except OSError as error:
        if isinstance(error, PermissionError) or error.errno == errno.EROFS:
            return True
        raise
    tidy_away(probe)
    return not os.access(folder / DATABASE, os.W_OK)


@contextlib.contextmanager
def _working_copy(original: Path) -> Iterator[Path]:
    """The database and what was derived from it, under the same name in a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="damsight-", ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch, original.resolve().name or "project")
        copy.mkdir()
        schema.copy_database(original / DATABASE, copy / DATABASE)
        for entry in original.iterdir():
            if entry.name in _NOT_IN_A_WORKING_COPY or entry.name.startswith(DATABASE):
                continue
            for file in filter(Path.is_file, (entry, *entry.rglob("*"))):
                target = copy / file.relative_to(original)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)  # without its permissions
        yield copy


@contextlib.contextmanager
def _writer_lock(folder: Path, wait_s: float = 0) -> Iterator[None]:
    # SQLite's lock works alike on every system, and dies with its process, so a kill leaves no stale one.
    with contextlib.closing(sqlite3.connect(folder / _LOCK, timeout=wait_s, isolation_level=None)) as lock:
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
        if getattr(cause, "sqlite_errorcode", None) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamagedDatabase(f"{folder / DATABASE} is damaged or cut short. Restore it from a copy.") from error
        raise ProjectError(
            f"The database in {folder} cannot be used: {cause}. Check that the disk has room and may be written to; "
            "if the file is damaged, restore it from a copy."
        ) from error
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG):
            raise ProjectError(disk_full) from error
        raise ProjectError(
            f"Cannot use {error.filename2 or error.filename or folder}: {error.strerror or error}. Check the path and "
            "your rights to it, and close it if it is open in another program."
        ) from error
