"""The analyses of clouds that lie in a project's folder, as the report and the application show them."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from damsight.analysis.clouds.outputs import SUMMARY, Sheet, Table
from damsight.analysis.clouds.source import fingerprint_of
from damsight.analysis.stored_clouds import cloud_rows
from db.errors import ProjectError
from db.project import Project, open_project

_ORDER = ("damage", "repair", "tank", "axis", "compare")
_EPOCH_FOLDER = re.compile(r"shape/epoch-([0-9]+)(/|$)")


@dataclass(frozen=True)
class StoredAnalysis:
    folder: Path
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
    """Scans have been imported or left out since."""

    @property
    def caution(self) -> str:
        again = f"Run `damsight cloud {self.sheet.analysis}` again."
        return f"The scans have changed since “{self.sheet.title}” was worked out. {again}" * self.stale


@dataclass(frozen=True)
class Shelf:
    analyses: tuple[StoredAnalysis, ...]
    unreadable: tuple[str, ...]
    """A sentence on each that is damaged."""
    scanned: dict[int, str]
    """The date of each epoch that has dense scans."""


def stored_analyses(project: str | Path) -> Shelf:
    with open_project(project) as opened:
        return analyses_in(opened)


def analyses_in(project: Project) -> Shelf:
    """Wherever in the folder they are. One from a file belongs to the epoch in which it was written."""
    found, unreadable = [], []
    for path in sorted(project.folder.rglob(SUMMARY)):
        try:
            found.append(_read(project, path))
        except (OSError, ValueError, KeyError, TypeError, ProjectError):
            place = path.parent.relative_to(project.folder).as_posix()
            unreadable.append(f"The analysis in {place} cannot be read, and is left out. Run it again, or delete it.")
    found.sort(key=lambda one: (one.epoch or 0, (*_ORDER, one.sheet.analysis).index(one.sheet.analysis)))
    scanned = {one.number: f"{one.started:%Y-%m-%d}" for one in project.epochs() if cloud_rows(project, one.number)}
    return Shelf(tuple(found), tuple(unreadable), scanned)


def withdraw(analysis: StoredAnalysis) -> None:
    """It leaves the report. Its pictures, table and cloud stay, and so does what it entered in the register."""
    try:
        (analysis.folder / SUMMARY).unlink(missing_ok=True)
    except OSError as error:
        raise ProjectError(f"Cannot delete {analysis.folder / SUMMARY}: {error.strerror}. Close it first.") from error


def _read(project: Project, path: Path) -> StoredAnalysis:
    summary = json.loads(path.read_bytes())
    table = Table([*map(str, summary["table"]["headings"])], summary["table"]["rows"])
    if any(len(row) != len(table.headings) for row in table.rows):
        raise ValueError("the table is ragged")
    sheet = Sheet(
        str(summary["analysis"]), str(summary["title"]), [(str(name), str(text)) for name, text in summary["figures"]],
        table, [*map(str, summary["notes"])], [*map(str, summary["attention"])],
    )  # fmt: skip
    sources, written = summary["sources"], datetime.fromisoformat(summary["written"])
    own = [source for source in sources if source["in_project"]]
    if own:
        epoch: int | None = max(int(source["epoch"]) for source in own)
    elif named := _EPOCH_FOLDER.match(path.parent.relative_to(project.folder).as_posix()):
        epoch = int(named[1])
    else:
        begun = [one.number for one in project.epochs() if one.started <= written or one.number == 1]
        epoch = max(project.epochs_with_data().intersection(begun), default=None)
    return StoredAnalysis(
        folder=path.parent,
        epoch=epoch,
        sheet=sheet,
        pictures=tuple((path.with_name(one["file"]), str(one["caption"])) for one in summary["pictures"]),
        subject=" and ".join(str(source["name"]) for source in reversed(sources)),
        written=written,
        simulated=any(source["simulated"] for source in sources),
        is_own=bool(own),
        stale=any(source["fingerprint"] != fingerprint_of(project, source["epoch"]) for source in own),
    )
