"""Compares two epochs defect by defect, and collects the time series of sizes."""

from collections.abc import Iterable, Sequence

from damsight.analysis.change.faces import face_comparison
from damsight.analysis.change.jobs import Draw, measure
from damsight.analysis.change.results import DefectChange, DefectHistory, EpochComparison, History
from damsight.analysis.change.time_series import Archive
from damsight.model.epochs import chosen_epoch, epochs_with_images
from damsight.model.loads import load_difference, load_of
from damsight.progress import Reporter
from db.errors import ProjectError
from db.project import Project


def comparison_in(
    project: Project, before: int | None, after: int | None, draw: Draw, reporter: Reporter
) -> EpochComparison:
    """The project must be open for writing, since a defect's first image fixes its plane.

    It stores both epochs' sizes too, so call it before `history_in`.
    """
    first, second = _chosen(project, before, after)
    surveyed = project.epochs_in_the_field() & {first, second}  # an import has no field work to finish
    for epoch in project.epochs():
        if epoch.number in surveyed and epoch.steps_done and not epoch.finished:
            reporter.warn(f"Epoch {epoch.number} is not finished, so defects or close-ups may be missing from it.")
    if difference := load_difference(*(load_of(project, chosen_epoch(project, number)) for number in (first, second))):
        reporter.warn(difference)
    found: list[DefectChange] = []
    for archive in (Archive(face, reporter) for face in project.each_face()):
        wanted = [(defect, [first, second]) for defect in archive.defects(second)]
        found += (job.change for job in measure(archive, project.folder, wanted, True, draw, reporter) if job.change)
    defects = tuple(sorted(found, key=lambda change: change.defect))
    changes = tuple(area for defect in defects for area in defect.changes)
    total = round(sum((area.area_mm2 for area in changes), 0.0), 1)
    epochs = chosen_epoch(project, first), chosen_epoch(project, second)
    faces = tuple(face_comparison(face, *epochs, reporter) for face in project.each_face())
    return EpochComparison(first, second, defects, changes, total, tuple(reporter.warnings), faces)


def history_in(
    project: Project, defects: Sequence[int] | None, until: int | None, draw: Draw, reporter: Reporter,
    compared: Iterable[DefectChange] = (),
) -> History:  # fmt: skip
    """The project must be open for writing. The states of a comparison that was just made are not read again."""
    last = chosen_epoch(project, until).number
    archives = {face.face: Archive(face, reporter) for face in project.each_face()}
    known = dict(sorted((defect.id, defect) for archive in archives.values() for defect in archive.defects(last)))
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
    for face, archive in archives.items():
        own = [(defect, missing) for defect, missing in wanted if defect.face is face]
        for job in measure(archive, project.folder, own, False, draw, reporter):
            states |= {(job.defect, epoch): state for epoch, state in job.states.items()}
    histories = tuple(
        DefectHistory(number, known[number].observations[-1].kind, tuple(states[number, epoch] for epoch in life))
        for number, life in lives.items()
    )
    loads = tuple(load_of(project, chosen_epoch(project, number)) for number in epochs)
    return History(histories, tuple(reporter.warnings), loads)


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
