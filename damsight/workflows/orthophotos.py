"""Makes an epoch's orthophotos."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.defect import CloseUps, NoCloseUps
from damsight.analysis.ortho.face import (
    checked_pixel_mm,
    overview_images,
    usual_pixel_m,
)
from damsight.analysis.ortho.files import (
    Orthophoto,
)
from damsight.analysis.ortho.stitching import TooLarge, write_defect, write_face
from damsight.arguments import checks_arguments
from damsight.model.epochs import chosen_epoch, recorded_run, settings_of
from damsight.model.records import face_frame_of
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from db.models import Defect, Epoch, Status
from db.project import Project, open_project

_NEEDLESSLY_FINE = 4  # times finer than the usual pixel


@dataclass(frozen=True)
class Orthophotos:
    """Those that were made of one epoch."""

    epoch: int
    face: Orthophoto | None
    """None if it was not asked for."""
    defects: tuple[Orthophoto, ...]
    warnings: tuple[str, ...]


@checks_arguments
def make_orthophotos(
    project: str | Path,
    *,
    epoch: int | None = None,
    pixel_mm: float | None = None,
    defects: Sequence[int] | None = None,
    face: bool = True,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Orthophotos:
    """Makes orthophotos of the face and of each defect, as GeoTIFF in the project's `orthophotos` folder.

    They are of the latest epoch, and of every defect with close-ups, unless `epoch` and the ids in `defects` say
    otherwise; `defects=[]` makes the face alone. `pixel_mm` is the face's, by default a round size that suits the first
    overview. A defect keeps the pixel size of its first close-ups.
    """
    if not face and defects is not None and not len(defects):
        raise ProjectError("Neither the face nor a defect is asked for. Name a defect, or leave out --no-face.")
    if pixel_mm is not None and not face:
        raise ProjectError("The pixel size is the face's; a defect keeps that of its first close-ups. Add --face.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        chosen = chosen_epoch(opened, epoch)
        wanted = _wanted(opened, chosen, defects)
        if not face and not wanted:
            raise ProjectError(
                f"No defect of epoch {chosen.number} has close-ups. Run `damsight acquire`, or leave out --no-face."
            )
        if pixel_mm is not None:
            pixel_mm = _judged_pixel_mm(opened, chosen, pixel_mm, reporter)
        mesh = surface_mesh(opened, chosen, reporter)
        with recorded_run(opened, chosen, "ortho", settings_of(opened, chosen), reporter):
            of_face = write_face(opened, chosen, mesh, pixel_mm, reporter) if face else None
            close_ups, of_defects = CloseUps(opened, chosen, mesh), []
            for defect in reporter.track("Orthophotos of defects", wanted):
                try:
                    of_defects.append(write_defect(opened, chosen, close_ups, defect, reporter))
                except (NoCloseUps, TooLarge) as lack:
                    if defects is not None:
                        raise
                    reporter.warn(str(lack))
    return Orthophotos(chosen.number, of_face, tuple(of_defects), tuple(reporter.warnings))


def _judged_pixel_mm(project: Project, epoch: Epoch, pixel_mm: float, reporter: Reporter) -> float:
    """From the outline alone, so that a refusal does not wait for the mesh."""
    overview_images(project, epoch.number)
    if epoch.outline is None or (frame := face_frame_of(project.site)) is None:
        return pixel_mm  # the lack of a surface is refused next
    region = frame.polygon([np.array(ring) for ring in epoch.outline.rings])
    pixel_mm, usual_mm = checked_pixel_mm(project, region, pixel_mm), 1000 * usual_pixel_m(project)
    if pixel_mm < usual_mm / _NEEDLESSLY_FINE:
        reporter.warn(
            f"Pixels of {pixel_mm:g} mm make {region.envelope.area / pixel_mm**2:,.0f} million, and show no more than "
            f"the overview images do. {usual_mm:g} mm suits those."
        )
    return pixel_mm


def _wanted(project: Project, epoch: Epoch, ids: Sequence[int] | None) -> list[Defect]:
    if ids is None:
        observations = project.observations(epoch.number)
        return [
            o.defect for o in observations if o.status == Status.ACCEPTED or (o.close_ups and o.status != Status.MASKED)
        ]
    known = {defect.id: defect for defect in project.defects()}
    if unknown := set(ids) - known.keys():
        raise ProjectError(f"There is no defect {min(unknown)}. `damsight defects` lists the ids.")
    return [known[number] for number in dict.fromkeys(ids)]
