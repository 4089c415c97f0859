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
from db.models import Defect, Epoch, ImagePurpose, Status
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
    faces: tuple[Orthophoto, ...] = ()
    """One for each face. `face` is the first of them."""


@checks_arguments
def make_orthophotos(
    project: str | Path,
    *,
    epoch: int | None = None,
    pixel_mm: float | None = None,
    defects: Sequence[int] | None = None,
    face: bool = True,
    only_face: str | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Orthophotos:
    """Makes orthophotos of the face and of each defect, as GeoTIFF in the project's `orthophotos` folder.

    They are of the latest epoch, and of every defect with close-ups, unless `epoch` and the ids in `defects` say
    otherwise; `defects=[]` makes the face alone. `pixel_mm` is the face's, by default a round size that suits the first
    overview. A defect keeps the pixel size of its first close-ups. `only_face` names the one face to work on.
    """
    if not face and defects is not None and not len(defects):
        raise ProjectError("Neither the face nor a defect is asked for. Name a defect, or leave out --no-face.")
    if pixel_mm is not None and not face:
        raise ProjectError("The pixel size is the face's; a defect keeps that of its first close-ups. Add --face.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True, face=only_face) as opened:
        chosen = chosen_epoch(opened, epoch)
        wanted = _wanted(opened, chosen, defects)
        if not face and not wanted:
            raise ProjectError(
                f"No defect of epoch {chosen.number} has close-ups. Run `damsight acquire`, or leave out --no-face."
            )
        views = opened.each_face(scanned_in=chosen.number) or opened.each_face()[:1] or [opened]
        shown = [view for view in views if view.images(chosen.number, ImagePurpose.OVERVIEW)] or views[:1]
        if face and (bare := [v.face.name for v in opened.each_face() if v.face not in [s.face for s in shown]]):
            reporter.warn(f"Epoch {chosen.number} has no overview images of {', '.join(bare)}, and so no orthophoto.")
        for view in shown if pixel_mm is not None else ():
            _judge_pixel_mm(view, chosen, pixel_mm, reporter)
        meshes = [surface_mesh(view, chosen, reporter) for view in views]
        of_faces, of_defects = [], []
        with recorded_run(opened, chosen, "ortho", settings_of(opened, chosen), reporter):
            close_ups = {}
            for view, mesh in zip(views, meshes, strict=True):
                if face and view in shown:
                    of_faces.append(write_face(view, chosen, mesh, pixel_mm and float(pixel_mm), reporter))
                close_ups[view.face] = CloseUps(view, chosen, mesh)
            for defect in reporter.track("Orthophotos of defects", wanted):
                try:
                    if defect.face not in close_ups:
                        raise NoCloseUps(f"Defect {defect.id} lies on a face that epoch {chosen.number} did not scan.")
                    of_defects.append(
                        write_defect(opened.on(defect.face), chosen, close_ups[defect.face], defect, reporter)
                    )
                except (NoCloseUps, TooLarge) as lack:
                    if defects is not None:
                        raise
                    reporter.warn(str(lack))
    return Orthophotos(
        chosen.number, next(iter(of_faces), None), tuple(of_defects), tuple(reporter.warnings), tuple(of_faces)
    )


def _judge_pixel_mm(project: Project, epoch: Epoch, pixel_mm: object, reporter: Reporter) -> None:
    """From the outline alone, so that a refusal does not wait for the mesh."""
    overview_images(project, epoch.number)
    if (scan := project.scan(epoch.number)) is None or (frame := face_frame_of(project)) is None:
        return  # the lack of a surface is refused next
    region = frame.polygon([np.array(ring) for ring in scan.outline.rings])
    size, usual_mm = checked_pixel_mm(project, region, pixel_mm), 1000 * usual_pixel_m(project)
    if size < usual_mm / _NEEDLESSLY_FINE:
        reporter.warn(
            f"Pixels of {size:g} mm make {region.envelope.area / size**2:,.0f} million, and show no more than "
            f"the overview images do. {usual_mm:g} mm suits those."
        )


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
