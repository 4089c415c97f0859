"""Writing the report. A further chapter is one function and one line in `CHAPTERS`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.pdf.blocks import Block, Chapter
from damsight.reports.pdf.clouds import clouds_chapter
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.defects import defects_chapter
from damsight.reports.pdf.face import face_chapter
from damsight.reports.pdf.gaps import gaps_chapter
from damsight.reports.pdf.method import method_chapter
from damsight.reports.pdf.quality import quality_chapter
from damsight.reports.pdf.summary import cautions, register_chapter, summary_chapter
from damsight.reports.pdf.typesetting import typeset
from damsight.reports.register import earlier_epoch
from damsight.reports.sources import SIMULATED
from damsight.reports.thresholds import FILE_NAME, project_thresholds
from damsight.runs import chosen_epoch
from db.errors import ProjectError
from db.files import write_atomically
from db.models import now
from db.project import open_project

CHAPTERS: tuple[Callable[[Contents], Chapter | None], ...] = (
    summary_chapter,
    face_chapter,
    gaps_chapter,
    register_chapter,
    defects_chapter,
    clouds_chapter,
    quality_chapter,
    method_chapter,
)
"""In the order of the report. One that has nothing to say returns None."""

_LONGEST_NAME, _MOST_LINES = 160, 3


@dataclass(frozen=True)
class Attention:
    defect: int
    level: str
    """over, new, possibly over or not judged."""
    findings: tuple[str, ...]


@dataclass(frozen=True)
class Report:
    file: Path
    epoch: int
    since: int | None
    simulated: bool
    defects: int
    attention: tuple[Attention, ...]
    """The most urgent first."""
    cautions: tuple[str, ...]
    """What weakens the report as a whole."""
    thresholds: Path
    warnings: tuple[str, ...]
    cloud_findings: tuple[str, ...]
    """What the analyses of point clouds put in the summary."""


def write_report(
    project: str | Path,
    *,
    epoch: int | None = None,
    since: int | None = None,
    file: str | Path | None = None,
    thresholds: str | Path | None = None,
    structure: str = "",
    owner: str = "",
    surveyor: str = "",
    engineer: str = "",
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Report:
    """On the latest epoch against the one before, by the project's thresholds, into its `reports` folder."""
    if file is not None and (Path(file).suffix.lower() != ".pdf" or Path(file).is_dir()):
        raise ProjectError(f"{file} is not the name of a PDF file. Give one such as report.pdf.")
    for name in (structure, owner, surveyor, engineer):
        if len(name) > _LONGEST_NAME or len(name.splitlines()) > _MOST_LINES:
            raise ProjectError(
                f"{name[:30]!r}... does not fit the title page. "
                f"Keep to {_LONGEST_NAME} characters in {_MOST_LINES} lines."
            )
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        chosen = chosen_epoch(opened, epoch)
        since = earlier_epoch(opened, chosen, since)
        contents = Contents(opened, chosen, since, reporter, project_thresholds(opened.folder, thresholds))
        chapters = [chapter for make in CHAPTERS if (chapter := make(contents))]
        cover = _cover(contents, structure.strip() or opened.site.name, owner, surveyor, engineer)
        reporter.checkpoint()
        document, doubts = typeset(cover, chapters, reporter.warn), tuple(cautions(contents))
    name = f"report-epoch-{chosen.number}{f'-since-{since}' * (since not in (None, chosen.number - 1))}.pdf"
    path = Path(file or opened.folder / "reports" / name)
    try:
        write_atomically(path, document)
    except OSError as error:
        raise ProjectError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open in a viewer, or choose another place."
        ) from error
    attention = tuple(
        Attention(number, findings[0].level.words, tuple(finding.text for finding in findings))
        for number, findings in contents.attention.items()
    )
    return Report(
        path, chosen.number, since, contents.simulated, len(contents.register.defects), attention, doubts,
        Path(thresholds or opened.folder / FILE_NAME), tuple(reporter.warnings),
        tuple(text for one in contents.analyses for text in one.sheet.attention),
    )  # fmt: skip


def _cover(contents: Contents, structure: str, owner: str, surveyor: str, engineer: str) -> Block:
    epoch, earlier = contents.epoch, contents.epochs[0]
    compared = "no earlier survey" if earlier is epoch else f"epoch {earlier.number}, {earlier.started:%Y-%m-%d}"
    if earlier is epoch and any(entry.scans_searched for entry in contents.register.defects):
        compared = f"the dense scans of epoch {contents.register.defects[0].scans_searched}"
    facts = [
        ("Owner", owner),
        ("Surveyed", f"{epoch.started:%Y-%m-%d}"),
        ("Compared with", compared),
        ("Instrument", ", ".join(contents.instruments)),
        (
            "Defects",
            f"{len(contents.register.defects)} in the register, {len(contents.attention)} listed for attention",
        ),
        ("Written", f"{now():%Y-%m-%d %H:%M} UTC, with Damsight {version('damsight')}"),
    ]
    simulated = ["This report rests on simulated data. It says nothing about any real structure."] * contents.simulated
    return {
        "title": "Inspection of the concrete surface",
        "structure": structure,
        "subtitle": f"Report on epoch {epoch.number}",
        "simulated": SIMULATED if contents.simulated else None,
        "facts": [(name, value) for name, value in facts if value],
        "cautions": simulated
        + ["Read the reservations at the head of the summary before signing."] * bool(cautions(contents)),
        "signatures": [("Surveyed by", surveyor), ("Responsible engineer", engineer)],
    }
