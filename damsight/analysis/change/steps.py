"""A project's defects through its epochs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from damsight.analysis.change.jobs import measure
from damsight.analysis.change.results import DefectChange, DefectHistory, EpochComparison, History
from damsight.analysis.change.time_series import Archive
from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.runs import chosen_epoch
from db.errors import ProjectError
from db.models import ImagePurpose
from db.project import Project, open_project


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
        return comparison_in(opened, before, after, Reporter(progress, cancel))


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
        return history_in(opened, defects, until, Reporter(progress, cancel))


def comparison_in(project: Project, before: int | None, after: int | None, reporter: Reporter) -> EpochComparison:
    """The project must be open for writing, since a defect's first image fixes its plane.

    It stores both epochs' sizes too, so call it before `history_in`.
    """
    first, second = _chosen(project, before, after)
    surveyed = project.epochs_in_the_field() & {first, second}  # an import has no field work to finish
    for epoch in project.epochs():
        if epoch.number in surveyed and epoch.steps_done and not epoch.finished:
            reporter.warn(f"Epoch {epoch.number} is not finished, so defects or close-ups may be missing from it.")
    archive = Archive(project, reporter)
    wanted = [(defect, [first, second]) for defect in archive.defects(second)]
    defects = tuple(job.change for job in measure(archive, project.folder, wanted, True, reporter) if job.change)
    changes = tuple(area for defect in defects for area in defect.changes)
    total = round(sum((area.area_mm2 for area in changes), 0.0), 1)
    return EpochComparison(first, second, defects, changes, total, tuple(reporter.warnings))


def history_in(
    project: Project, defects: Sequence[int] | None, until: int | None, reporter: Reporter,
    compared: Iterable[DefectChange] = (),
) -> History:  # fmt: skip
    """The project must be open for writing. The states of a comparison that was just made are not read again."""
    last, archive = chosen_epoch(project, until).number, Archive(project, reporter)
    known = {defect.id: defect for defect in archive.defects(last)}
    if unknown := set(defects or ()) - known.keys():
        raise ProjectError(
            f"Epoch {last} has no defect {min(unknown)}, or it is masked. `damsight defects` lists the ids."
        )
    epochs = [epoch for epoch in epochs_with_images(project) if epoch <= last]
    lives = {
        number: [epoch for epoch in epochs if epoch >= defect.observations[0].epoch]
        for number, defect in known.items()
        if defects is None or number in defects
    }
    states = {(change.defect, state.epoch): state for change in compared for state in (change.before, change.after)}
    wanted = [
        (known[number], missing)
        for number, life in lives.items()
        if (missing := [epoch for epoch in life if (number, epoch) not in states])
    ]
    for job in measure(archive, project.folder, wanted, False, reporter):
        states |= {(job.defect, epoch): state for epoch, state in job.states.items()}
    histories = tuple(
        DefectHistory(number, known[number].observations[-1].kind, tuple(states[number, epoch] for epoch in life))
        for number, life in lives.items()
    )
    return History(histories, tuple(reporter.warnings))


def epochs_with_images(project: Project) -> list[int]:
    """Those that can be compared, oldest first."""
    return project.epochs_with_images(ImagePurpose.OVERVIEW, ImagePurpose.DETAIL, ImagePurpose.SWEEP)


def _chosen(project: Project, before: int | None, after: int | None) -> tuple[int, int]:
    epochs = epochs_with_images(project)
    if len(epochs) < 2:
        raise ProjectError(
            f"A comparison needs images of two epochs, and {project.folder} has them of {len(epochs) or 'none'}. "
            "Survey the face again with `damsight survey`."
        )
    for number in (before, after):
        if number is not None and number not in epochs:
            raise ProjectError(f"There are no images of epoch {number}. Choose from {', '.join(map(str, epochs))}.")
    second = epochs[-1] if after is None else after
    first = max((epoch for epoch in epochs if epoch < second), default=second) if before is None else before
    if first >= second:
        raise ProjectError(f"Epoch {first} is not before epoch {second}. Give two epochs, the earlier one first.")
    return first, second
