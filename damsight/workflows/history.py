"""A project's defects through its epochs."""

from collections.abc import Sequence
from pathlib import Path

from damsight.analysis.change.epochs import comparison_in, history_in
from damsight.analysis.change.results import EpochComparison, History
from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.defect_picture import draw_picture
from db.project import open_project


@checks_arguments
def compare_epochs(
    project: str | Path,
    *,
    before: int | None = None,
    after: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> EpochComparison:
    """Says of each defect whether it is new, grown, stable, shrunk or repaired, and measures the change.

    `before` and `after` are the numbers of two epochs; by default the last two that have images. Masked entries are
    left out. Results and pictures are kept in the project's `changes` folder, so a second call is quick.
    """
    with open_project(project, write=True) as opened:
        return comparison_in(opened, before, after, draw_picture, Reporter(progress, cancel))


@checks_arguments
def defect_history(
    project: str | Path,
    *,
    defects: Sequence[int] | None = None,
    until: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> History:
    """Gives each defect's area, length, width and picture in every epoch since it was entered.

    `defects` are ids; by default all that are not masked. `until` is the number of the last epoch; by default the
    latest. One epoch is enough. To judge growth use `compare_epochs`, which is finer than the difference of two sizes.
    """
    with open_project(project, write=True) as opened:
        return history_in(opened, defects, until, draw_picture, Reporter(progress, cancel))
