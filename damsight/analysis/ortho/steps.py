"""Making an epoch's orthophotos."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from damsight.analysis.face.model import correction_for, view_of
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.cache_validity import fingerprint, mesh_digest, record_stamp
from damsight.analysis.ortho.defect import CloseUps, NoCloseUps
from damsight.analysis.ortho.face import (
    MOST_PIXELS,
    checked_pixel_mm,
    face_ground,
    face_raster,
    finest_pixel_mm,
    frames_of,
    overview_images,
    usual_pixel_m,
)
from damsight.analysis.ortho.files import (
    Orthophoto,
    checked,
    paths_of,
    warn_of_disagreement,
    with_world_files,
    write_orthophoto,
)
from damsight.arguments import checks_arguments
from damsight.outputs import check_writable
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.runs import chosen_epoch, recorded_run, settings_of
from db.errors import ProjectError
from db.models import Defect, Epoch, Image, Status
from db.project import Project, open_project
from geometry.camera_fit import Correction
from geometry.face import FaceFrame
from geometry.mesh import FaceMesh
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import Georeference, read_description

_NEEDLESSLY_FINE = 4  # times finer than the usual pixel


class TooLarge(ProjectError):
    """A defect's orthophoto would be over the limit."""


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
            of_face = _write_face(opened, chosen, mesh, pixel_mm, reporter) if face else None
            close_ups, of_defects = CloseUps(opened, chosen, mesh), []
            for defect in reporter.track("Orthophotos of defects", wanted):
                try:
                    of_defects.append(_write_defect(opened, chosen, close_ups, defect, reporter))
                except (NoCloseUps, TooLarge) as lack:
                    if defects is not None:
                        raise
                    reporter.warn(str(lack))
    return Orthophotos(chosen.number, of_face, tuple(of_defects), tuple(reporter.warnings))


def current_face(project: Project, epoch: Epoch, mesh: FaceMesh, reporter: Reporter) -> tuple[Path, float]:
    """The face for measurement and its pixel size. Both versions are made again unless they are whole and current."""
    paths = paths_of(project.folder, epoch.number, None)
    about, display = (read_description(path) or {} for path in paths)
    sources = _fingerprint(project, overview_images(project, epoch.number), mesh)
    if about.get("sources") == display.get("sources") == sources and about["pixel_m"] == display["pixel_m"]:
        return paths[0], about["pixel_m"]
    try:  # the user's choice of size outlives the picture
        pixel_mm = checked_pixel_mm(project, mesh.region, round(1000 * (about or display)["pixel_m"], 6))
    except (KeyError, TypeError, ProjectError):
        pixel_mm = None
    return paths[0], _write_face(project, epoch, mesh, pixel_mm, reporter).pixel_mm / 1000


def _judged_pixel_mm(project: Project, epoch: Epoch, pixel_mm: float, reporter: Reporter) -> float:
    """From the outline alone, so that a refusal does not wait for the mesh."""
    overview_images(project, epoch.number)
    if epoch.outline is None or project.site.face_frame is None:
        return pixel_mm  # the lack of a surface is refused next
    region = FaceFrame(**project.site.face_frame).polygon([np.array(ring) for ring in epoch.outline.rings])
    pixel_mm, usual_mm = checked_pixel_mm(project, region, pixel_mm), 1000 * usual_pixel_m(project)
    if pixel_mm < usual_mm / _NEEDLESSLY_FINE:
        reporter.warn(
            f"Pixels of {pixel_mm:g} mm make {region.envelope.area / pixel_mm**2:,.0f} million, and show no more than "
            f"the overview images do. {usual_mm:g} mm suits those."
        )
    return pixel_mm


def _write_face(
    project: Project, epoch: Epoch, mesh: FaceMesh, pixel_mm: float | None, reporter: Reporter
) -> Orthophoto:
    images = overview_images(project, epoch.number)
    pixel_m = max(usual_pixel_m(project), finest_pixel_mm(mesh.region) / 1000) if pixel_mm is None else pixel_mm / 1000
    raster, paths = face_raster(project, mesh.region, pixel_m), paths_of(project.folder, epoch.number, None)
    check_writable(*with_world_files(paths))
    stitcher = Stitcher(
        frames_of(project, images), face_ground(mesh, raster), track=partial(reporter.track, "Matching overview images")
    )
    warn_of_disagreement(stitcher, "the face", reporter)
    placement = Georeference(
        raster.left, raster.top + project.grid.origin[2], raster.pixel_m, "Unrolled face: along the face, and height"
    )
    description = _description(project, epoch, images) | {
        "face_frame": project.site.face_frame,
        "pixel_m": raster.pixel_m,
        "sources": _fingerprint(project, images, mesh),
        "records": record_stamp(project, images),
    }
    track = partial(reporter.track, "Orthophoto of the face")
    written = write_orthophoto(stitcher, None, paths, placement, description, track)
    if (unseen := mesh.region.area - written.seen_m2) > mesh.region.length * raster.pixel_m:
        reporter.warn(f"{unseen:.1f} m2 of the face were seen in no overview image, and are transparent.")
    return written


def _write_defect(
    project: Project, epoch: Epoch, close_ups: CloseUps, defect: Defect, reporter: Reporter
) -> Orthophoto:
    scene = close_ups.scene(defect, reporter)
    raster = scene.raster
    if (pixels := raster.width * raster.height) > MOST_PIXELS:
        raise TooLarge(
            f"The orthophoto of defect {defect.id} would have {pixels / 1e9:,.1f} billion pixels, "
            f"and {MOST_PIXELS / 1e9:g} billion are the limit. Split it into smaller entries in the review."
        )
    own = next(seen.close_ups for seen in defect.observations if seen.epoch == epoch.number)
    stitcher = Stitcher(frames_of(project, scene.images), scene.ground, track=checked(reporter))
    warn_of_disagreement(stitcher, f"defect {defect.id}", reporter)
    placement = Georeference(raster.left, raster.top, raster.pixel_m, f"Plane of defect {defect.id}: right, and up")
    description = _description(project, epoch, scene.images) | {
        "defect": defect.id,
        "plane": scene.plane.to_json(),
        "sources": close_ups.fingerprint(defect, scene.plane, raster),
        "records": record_stamp(project, own),
    }
    paths = paths_of(project.folder, epoch.number, defect.id)
    return write_orthophoto(stitcher, defect.id, paths, placement, description, checked(reporter))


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


def _description(project: Project, epoch: Epoch, images: Sequence[Image]) -> dict[str, Any]:
    one_of_each = {(image.setup_id, image.camera): image for image in images}.values()
    calibrated = all(correction_for(project, image.setup, image.camera) != Correction() for image in one_of_each)
    return {
        "epoch": epoch.number,
        "instruments": sorted({image.setup.instrument["model"] for image in images}),
        "calibrated": calibrated,
        "project_origin": list(project.grid.origin),
        "grid_scale": project.grid.scale,
    }


def _fingerprint(project: Project, images: Sequence[Image], mesh: FaceMesh) -> str:
    return fingerprint([(image.sha256, view_of(project, image)) for image in images], mesh_digest(mesh))
