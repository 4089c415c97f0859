"""Where an epoch stands after a step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from damsight.analysis.coverage import searched_percent
from damsight.model.epochs import DETECTION, is_finished
from damsight.progress import Reporter
from damsight.reports.face_picture import draw_face
from damsight.words import counted
from db.models import Epoch, ImagePurpose, Status
from db.project import Project


@dataclass(frozen=True)
class SurveySummary:
    """Where an epoch stands after a field step."""

    epoch: int
    finished: bool
    """Whether the close-ups have been taken."""
    setup: dict[str, Any] | None
    """The latest adjustment, with the keys of `damsight resect`."""
    surface_rms_m: float | None
    """Of the shots about the smooth surface, on the worst face. None before the scan."""
    overview_images: int
    detail_images: int
    """Close-ups and the images of sweeps."""
    images_on_card: int
    """Close-ups that the project does not hold until they are imported."""
    defects: int
    """Entries that are not masked."""
    candidates: int
    """Those of them that await review."""
    picture: Path | None
    """The face with its defects marked, from the steps that take images."""
    warnings: tuple[str, ...]
    searched_percent: float = 0.0
    """How much of the faces the overview has searched."""
    pictures: tuple[Path, ...] = ()
    """One for each face. `picture` is the first of them."""


def summarise(project: Project, epoch: Epoch, reporter: Reporter, with_picture: bool) -> SurveySummary:
    setup = project.last_setup()
    statuses = [observation.status for observation in project.observations(epoch.number)]
    close_ups = project.images(epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
    if on_card := sum(image.file is None for image in close_ups):
        reporter.warn(
            f"Still only on the SD card: {counted(on_card, 'close-up')}. Keep the card as it is until "
            "`damsight import` has read it, or fetch them with `damsight acquire --download`."
        )
    overview = project.images(epoch.number, ImagePurpose.OVERVIEW)
    faces = project.each_face(scanned_in=epoch.number)
    searched = overview and faces and DETECTION in epoch.steps_done
    fits = [scan.rms for face in faces if (scan := face.scan(epoch.number)) and scan.rms is not None]
    pictures = tuple(draw_face(face, epoch) for face in faces if with_picture)
    return SurveySummary(
        epoch=epoch.number,
        finished=is_finished(project, epoch),
        setup=setup.result if setup and setup.epoch == epoch.number else None,
        surface_rms_m=max(fits, default=None),
        overview_images=len(overview),
        detail_images=len(close_ups),
        images_on_card=on_card,
        defects=len(statuses) - statuses.count(Status.MASKED),
        candidates=statuses.count(Status.CANDIDATE),
        picture=next(iter(pictures), None),
        warnings=tuple(reporter.warnings),
        searched_percent=searched_percent(project, epoch) if searched else 0.0,
        pictures=pictures,
    )
