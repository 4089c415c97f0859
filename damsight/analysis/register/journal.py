"""Undo and redo of what the operator does to the register.

A step is the difference between the register's rows before and after it. It holds only for the very register that it
was made on, so the journal carries a checksum of that, and is void once detection, close-ups or an import change it.

The journal is written before the database commits, and also says where it stood until then. So it fits the register
whether the commit follows or not, and a step that cannot be recorded is not taken.
"""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import TableClause, column, select, table, text

from db.errors import ProjectError
from db.files import retry_if_held, write_atomically
from db.models import Base
from db.project import Project, open_project

JOURNAL = "derived/undo.json"  # written at every decision and edit
_VERSION = 1
_MOST_STEPS = 200
_TABLES = ("defect", "observation", "close_up", "attachment", "shot")

Row = dict[str, Any]
Rows = dict[tuple[Any, ...], Row]


@dataclass
class _Journal:
    register: str
    done: list[Row] = field(default_factory=list)
    undone: list[Row] = field(default_factory=list)
    previous: tuple[str, int] | None = None
    """The register before the last change, and how many of the steps were done then."""


@dataclass(frozen=True)
class Step:
    what: str
    """Such as "mask 4, 9"."""
    defects: tuple[int, ...]


def undo_review(project: str | Path) -> Step:
    """Takes back the last decision or edit."""
    return _travel(project, back=True)


def redo_review(project: str | Path) -> Step:
    """Repeats what was last taken back."""
    return _travel(project, back=False)


def next_steps(project: Project) -> tuple[Step | None, Step | None]:
    """What undo would take back, and what redo would repeat."""
    journal = _read(project, _rows(project))
    return _step(journal.done[-1]) if journal.done else None, _step(journal.undone[-1]) if journal.undone else None


@contextlib.contextmanager
def undoable(project: Project, what: str) -> Iterator[None]:
    """Commits what is changed inside it as one step."""
    before = _rows(project)
    journal = _read(project, before)
    with project.transaction():
        yield
        project.save()
        after = _rows(project)
        pairs = ((key, before.get(key), after.get(key)) for key in before | after)
        if changes := [(key, old, new) for key, old, new in pairs if old != new]:
            defects = {row["defect_id"] for _, *rows in changes for row in rows if row and row.get("defect_id")}
            step = {"what": what, "defects": sorted(defects), "changes": [_reduced(*change) for change in changes]}
            done = [*journal.done, step][-_MOST_STEPS:]
            _write(project, _Journal(_checksum(after), done, previous=(journal.register, len(done) - 1)))


def _travel(folder: str | Path, *, back: bool) -> Step:
    with open_project(folder, write=True) as project:
        journal = _read(project, _rows(project))
        source, target = (journal.done, journal.undone) if back else (journal.undone, journal.done)
        if not source:
            raise ProjectError(
                "There is nothing to undo since the last detection, close-up or import. "
                "To withdraw an earlier decision, reset the entry."
                if back
                else "There is nothing to redo. Only what was just undone can be redone."
            )
        journal.previous = journal.register, len(journal.done)
        target.append(step := source.pop())
        # Rows come in no particular order, so their references are checked at the end.
        project.session.connection().exec_driver_sql("BEGIN")
        project.session.execute(text("PRAGMA defer_foreign_keys = ON"))
        for (name, *key), before, after in step["changes"]:
            _replace(project, name, key, *((after, before) if back else (before, after)))
        journal.register = _checksum(_rows(project))
        _write(project, journal)
        project.save()
        return _step(step)


def _replace(project: Project, name: str, key: list[Any], old: Row | None, new: Row | None) -> None:
    rows = _untyped(name)
    this = [rows.c[part] == value for part, value in zip(_key_of(name), key, strict=True)]
    if new is None:
        project.session.execute(rows.delete().where(*this))
    else:
        project.session.execute((rows.insert() if old is None else rows.update().where(*this)).values(new))


def _reduced(key: tuple[Any, ...], before: Row | None, after: Row | None) -> list[Any]:
    if before is None or after is None:
        return [key, before, after]
    return [key, *({name: row[name] for name in row if before[name] != after[name]} for row in (before, after))]


def _rows(project: Project) -> Rows:
    found: Rows = {}
    for name in _TABLES:
        rows, key = _untyped(name), _key_of(name)
        query = select(rows.c.id, rows.c.defect_id).where(rows.c.purpose != "face") if name == "shot" else select(rows)
        for row in project.session.execute(query).mappings():
            found[name, *(row[part] for part in key)] = dict(row)
    return found


def _untyped(name: str) -> TableClause:
    """Values stay as SQLite holds them, which is quick, exact and fit for JSON."""
    return table(name, *(column(one.name) for one in Base.metadata.tables[name].columns))


def _key_of(name: str) -> list[str]:
    return [part.name for part in Base.metadata.tables[name].primary_key]


def _checksum(rows: Rows) -> str:
    # A defect's plane is fixed by merely looking at its orthophoto, which should not cost the operator the undo.
    state = [(key, None if key[0] == "defect" else rows[key]) for key in sorted(rows)]
    return hashlib.sha256(repr(state).encode()).hexdigest()


def _step(stored: Row) -> Step:
    return Step(stored["what"], tuple(stored["defects"]))


def _read(project: Project, rows: Rows) -> _Journal:
    checksum = _checksum(rows)
    # Any other OSError is raised: the next step would overwrite a history that is only out of reach.
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads(retry_if_held((project.folder / JOURNAL).read_bytes))
        if stored.pop("seal") == _seal(stored) and stored.pop("version") == _VERSION:
            journal = _Journal(**stored)
            if journal.register == checksum:
                return journal
            if journal.previous and journal.previous[0] == checksum:
                steps, done = journal.done + journal.undone[::-1], journal.previous[1]
                return _Journal(checksum, steps[:done], steps[done:][::-1])
    return _Journal(checksum)


def _write(project: Project, journal: _Journal) -> None:
    stored = {"version": _VERSION} | vars(journal)
    write_atomically(project.folder / JOURNAL, json.dumps(stored | {"seal": _seal(stored)}).encode())


def _seal(stored: Row) -> str:
    """A damaged journal must not be played into the register."""
    return hashlib.sha256(json.dumps(stored).encode()).hexdigest()
