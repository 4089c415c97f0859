"""The analyses of clouds that lie in a project's folder, as the report and the application show them."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from types import NoneType
from typing import Any

from sqlalchemy import func, select

from damsight.analysis.clouds.results import SUMMARY, SUMMARY_VERSION, ResultTable, Sheet
from damsight.analysis.clouds.source import fingerprint_of
from damsight.analysis.stored_clouds import cloud_rows
from damsight.model.epochs import has_given_date, last_refit
from db.errors import ProjectError
from db.files import delete, retry_if_held
from db.models import Epoch, Run
from db.project import Project, open_project

_ORDER = ("damage", "repair", "tank", "axis", "compare")
_EPOCH_FOLDER = re.compile(r"shape/epoch-([0-9]+)(/|$)")


@dataclass(frozen=True)
class StoredAnalysis:
    folder: Path
    name: str
    """The folder's path within the project."""
    epoch: int | None
    """None in a project that has no epoch yet."""
    sheet: Sheet
    pictures: tuple[tuple[Path, str], ...]
    """Each with its caption."""
    subject: str
    """Such as "epoch 2" or "tank.e57"."""
    written: datetime
    simulated: bool
    is_own: bool
    """It was made from this project's scans."""
    stale: bool
    """Scans have been imported or left out since, or the frame has been fitted anew."""

    @property
    def caution(self) -> str:
        again = f"Run `damsight cloud {self.sheet.analysis}` again."
        return (
            f"The scans have changed, or their frame has, since “{self.sheet.title}” was worked out. {again}"
            * self.stale
        )


@dataclass(frozen=True)
class Shelf:
    analyses: tuple[StoredAnalysis, ...]
    unreadable: tuple[str, ...]
    """A sentence on each that is damaged or of another version."""
    scanned: dict[int, str]
    """The date of each epoch that has dense scans."""


def stored_analyses(project: str | Path) -> Shelf:
    with open_project(project) as opened:
        return analyses_in(opened)


def analyses_in(project: Project) -> Shelf:
    """Wherever in the folder they are. One from a file belongs to the epoch in which it was written."""
    found, unreadable = [], []
    for path in sorted(project.folder.rglob(SUMMARY)):
        subject = f"The analysis in {path.parent.relative_to(project.folder).as_posix()}"
        try:
            summary = json.loads(retry_if_held(path.read_bytes))
            if summary["version"] == SUMMARY_VERSION:
                found.append(_read(project, path, summary))
            else:
                unreadable.append(f"{subject} is from another version of Damsight, and is left out. Run it again.")
        except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError, ProjectError):
            unreadable.append(f"{subject} cannot be read, and is left out. Run it again, or delete it.")
    found.sort(key=lambda one: (one.epoch or 0, (*_ORDER, one.sheet.analysis).index(one.sheet.analysis)))
    scanned = {one.number: f"{one.started:%Y-%m-%d}" for one in project.epochs() if cloud_rows(project, one.number)}
    return Shelf(tuple(found), tuple(unreadable), scanned)


def withdraw(analysis: StoredAnalysis) -> None:
    """It leaves the report. Its pictures, table and cloud stay, and so does what it entered in the register."""
    try:
        delete(analysis.folder / SUMMARY)
    except OSError as error:
        raise ProjectError(f"Cannot delete {analysis.folder / SUMMARY}: {error.strerror}. Close it first.") from error


def _read(project: Project, path: Path, summary: dict[str, Any]) -> StoredAnalysis:
    headings = _list_of(str, summary["table"]["headings"])
    rows = [_list_of((str, int, float, NoneType), row, len(headings)) for row in summary["table"]["rows"]]
    figures = [(name, text) for name, text in (_list_of(str, pair, 2) for pair in summary["figures"])]
    analysis, title = _list_of(str, [summary["analysis"], summary["title"]])
    notes, attention = _list_of(str, summary["notes"]), _list_of(str, summary["attention"])
    sheet = Sheet(analysis, title, figures, ResultTable(headings, rows), notes, attention)
    sources, written = summary["sources"], datetime.fromisoformat(summary["written"])
    if written.tzinfo is not None:
        raise ValueError("the time cannot be compared with others")
    own = [source for source in sources if source["in_project"]]
    if own:
        epoch: int | None = max(int(source["epoch"]) for source in own)
    elif named := _EPOCH_FOLDER.match(path.parent.relative_to(project.folder).as_posix()):
        epoch = int(named[1])
    else:
        begun = [one.number for one in project.epochs() if _entered(project, one) <= written or one.number == 1]
        epoch = max(project.epochs_with_data().intersection(begun), default=None)
    return StoredAnalysis(
        folder=path.parent,
        name=path.parent.relative_to(project.folder).as_posix(),
        epoch=epoch,
        sheet=sheet,
        pictures=tuple((path.with_name(one["file"]), str(one["caption"])) for one in summary["pictures"]),
        subject=" and ".join(str(source["name"]) for source in reversed(sources)),
        written=written,
        simulated=any(source["simulated"] for source in sources),
        is_own=bool(own),
        stale=any(source["fingerprint"] != fingerprint_of(project, source["epoch"]) for source in own)
        or (bool(own) and written < (last_refit(project) or written)),
    )


def _list_of(kinds: type | tuple[type, ...], values: Any, length: int | None = None) -> list[Any]:
    if not (isinstance(values, list) and length in (None, len(values)) and all(isinstance(v, kinds) for v in values)):
        raise ValueError("the summary has another layout")
    return values


def _entered(project: Project, epoch: Epoch) -> datetime:
    """When the project got the epoch, which for one with a given date is later than its survey."""
    first_run = select(func.min(Run.started)).where(Run.epoch == epoch.number)
    return (project.session.scalar(first_run) if has_given_date(epoch) else None) or epoch.started
