"""Writes the inspection report."""

import gc
from dataclasses import dataclass, replace
from pathlib import Path

from damsight.arguments import checks_arguments
from damsight.model.epochs import chosen_epoch
from damsight.outputs import check_writable, write_outputs
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.pdf.chapters import chapters_of, cover_of
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.summary import reservations
from damsight.reports.pdf.typesetting import typeset
from damsight.reports.places import report_file
from damsight.reports.register import earlier_epoch
from damsight.reports.thresholds import FILE_NAME, project_thresholds
from db.errors import ProjectError
from db.project import open_project

_LONGEST_NAME, _MOST_LINES = 160, 3


@dataclass(frozen=True)
class Attention:
    """A defect that the report lists as needing attention."""

    defect: int
    verdict: str
    """That of its most urgent finding: `over`, `new`, `possibly over` or `not judged`."""
    findings: tuple[str, ...]
    """As sentences, the most urgent first."""


@dataclass(frozen=True)
class Report:
    """Where the report was written, and what its summary says."""

    file: Path
    epoch: int
    since: int | None
    """The epoch that it was compared with."""
    simulated: bool
    defects: int
    """How many the register holds, without the masked."""
    attention: tuple[Attention, ...]
    """The most urgent first."""
    cloud_findings: tuple[str, ...]
    """What the analyses of point clouds put in the summary."""
    reservations: tuple[str, ...]
    """What weakens the report as a whole."""
    thresholds: Path
    """The file by which the defects were judged."""
    warnings: tuple[str, ...]


@checks_arguments
def write_report(
    project: str | Path,
    *,
    epoch: int | None = None,
    since: int | None = None,
    out: str | Path | None = None,
    thresholds: str | Path | None = None,
    structure: str = "",
    owner: str = "",
    surveyor: str = "",
    engineer: str = "",
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Report:
    """Writes the inspection report as a PDF.

    `epoch` is by default the latest, and `since` the last before it with images. `out` is the PDF, by default the
    project's `reports/report-epoch-N.pdf`. `thresholds` is a file to judge by instead of the project's
    `thresholds.toml`. The four names are for the title page, and are not stored.
    """
    if out is not None and (Path(out).suffix.lower() != ".pdf"):
        raise ProjectError(f"{out} is not the name of a PDF file. Give one such as report.pdf.")
    for name in (structure, owner, surveyor, engineer):
        if not isinstance(name, str) or len(name) > _LONGEST_NAME or len(name.splitlines()) > _MOST_LINES:
            raise ProjectError(
                f"{name!r:.30}... does not fit the title page. Give text of up to {_LONGEST_NAME} characters in "
                f"{_MOST_LINES} lines."
            )
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True, copy_if_read_only=out is not None) as opened:
        chosen = chosen_epoch(opened, epoch)
        since = earlier_epoch(opened, chosen, since)
        contents = Contents(opened, chosen, since, reporter, project_thresholds(opened.folder, thresholds))
        check_writable(path := Path(out or report_file(opened.folder, chosen.number, since)))
        chapters = chapters_of(contents)
        cover = cover_of(contents, structure.strip() or opened.site.name, owner, surveyor, engineer)
        reporter.checkpoint()
        report = Report(
            file=path,
            epoch=chosen.number,
            since=since,
            simulated=contents.simulated,
            defects=len(contents.register.defects),
            attention=tuple(
                Attention(number, findings[0].level.words, tuple(finding.text for finding in findings))
                for number, findings in contents.attention.items()
            ),
            cloud_findings=tuple(text for one in contents.analyses for text in one.sheet.attention),
            reservations=tuple(reservations(contents)),
            thresholds=Path(thresholds or Path(project) / FILE_NAME),
            warnings=(),
        )
        del contents  # with its meshes and images, since typesetting a thousand pages takes gigabytes
        gc.collect()
        write_outputs({path: typeset(cover, chapters, reporter.warn)})
        return replace(report, warnings=tuple(reporter.warnings))
