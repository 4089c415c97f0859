"""A project's defects through its epochs."""

from collections.abc import Sequence
from pathlib import Path

from damsight.analysis.change.results import EpochComparison, History
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from db.project import Project, open_project


class NothingToCompare(ProjectError):
    """The project has images of fewer than two epochs."""


def compare_epochs(
    project: str | Path,
    before: int | None = None,
    after: int | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> EpochComparison:
    """By default the last two epochs that have images. With fewer than two, it raises `NothingToCompare`."""
    with open_project(project, write=True) as opened:
        return comparison_in(opened, before, after, Reporter(progress, cancel))


def defect_history(
    project: str | Path,
    *,
    defects: Sequence[int] | None = None,
    until: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> History:
    """The sizes and pictures of every defect that is not masked, or of those named, in each epoch up to `until`."""
    with open_project(project, write=True) as opened:
        return history_in(opened, defects, until, Reporter(progress, cancel))


def comparison_in(project: Project, before: int | None, after: int | None, reporter: Reporter) -> EpochComparison:
    """The project must be open for writing, since a defect's first picture fixes its plane."""
    raise NotImplementedError


def history_in(project: Project, defects: Sequence[int] | None, until: int | None, reporter: Reporter) -> History:
    """The project must be open for writing."""
    raise NotImplementedError


def epochs_with_images(project: Project) -> list[int]:
    """Those that can be compared, oldest first."""
    raise NotImplementedError
