"""Making an epoch's orthophotos."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from damsight.analysis.face.model import correction_for, view_of
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.defect import CloseUps, NoCloseUps
from damsight.analysis.ortho.face import face_ground, face_raster, frames_of, overview_images, usual_pixel_m
from damsight.analysis.ortho.files import Orthophoto, checked, paths_of, warn_of_disagreement, write_orthophoto
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.runs import chosen_epoch, recorded_run, settings_of
from db.errors import ProjectError
from db.models import Defect, Epoch, Image, Status
from db.project import Project, open_project
from geometry.camera_fit import Correction
from geometry.mesh import FaceMesh
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import Placement, read_description

_PIXEL_RANGE_MM = (0.1, 200)


@dataclass(frozen=True)
class Orthophotos:
    epoch: int
    face: Orthophoto | None
    defects: tuple[Orthophoto, ...]
    warnings: tuple[str, ...]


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
    """Of the latest epoch and of every defect with close-ups, unless they are named. `pixel_mm` is the face's."""
    low, high = _PIXEL_RANGE_MM
    if not face and defects is not None and not defects:
        raise ProjectError("Neither the face nor a defect is asked for. Name a defect, or leave out --no-face.")
    if pixel_mm is not None and not face:
        raise ProjectError("The pixel size is the face's; a defect keeps that of its first close-ups. Add --face.")
    if pixel_mm is not None and not low <= pixel_mm <= high:
        raise ProjectError(f"A pixel cannot be {pixel_mm:g} mm. Give a size from {low:g} to {high:g} mm.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        chosen = chosen_epoch(opened, epoch)
        wanted = _wanted(opened, chosen, defects)
        mesh = surface_mesh(opened, chosen, reporter)
        with recorded_run(opened, chosen, "ortho", settings_of(opened, chosen), reporter):
            of_face = write_face(opened, chosen, mesh, pixel_mm, reporter) if face else None
            close_ups, of_defects = CloseUps(opened, chosen, mesh), []
            for defect in reporter.track("Orthophotos of defects", wanted):
                try:
                    of_defects.append(_write_defect(opened, chosen, close_ups, defect, reporter))
                except NoCloseUps as lack:
                    if defects is not None:
                        raise
                    reporter.warn(str(lack))
    return Orthophotos(chosen.number, of_face, tuple(of_defects), tuple(reporter.warnings))


def write_face(
    project: Project, epoch: Epoch, mesh: FaceMesh, pixel_mm: float | None, reporter: Reporter
) -> Orthophoto:
    images = overview_images(project, epoch.number)
    raster = face_raster(project, mesh.region, usual_pixel_m(project) if pixel_mm is None else pixel_mm / 1000)
    stitcher = Stitcher(
        frames_of(project, images), face_ground(mesh, raster), track=partial(reporter.track, "Matching overview images")
    )
    warn_of_disagreement(stitcher, "the face", reporter)
    placement = Placement(
        raster.left, raster.top + project.grid.origin[2], raster.pixel_m, "Unrolled face: along the face, and height"
    )
    description = _description(project, epoch, images) | {
        "face_frame": project.site.face_frame,
        "pixel_m": raster.pixel_m,
        "sources": _fingerprint(project, images, mesh),
    }
    paths, track = paths_of(project.folder, epoch.number, None), partial(reporter.track, "Orthophoto of the face")
    written = write_orthophoto(stitcher, None, paths, placement, description, track)
    if (unseen := mesh.region.area - written.seen_m2) > mesh.region.length * raster.pixel_m:
        reporter.warn(f"{unseen:.1f} m2 of the face were seen in no overview image, and are transparent.")
    return written


def current_face(project: Project, epoch: Epoch, mesh: FaceMesh, reporter: Reporter) -> tuple[Path, float]:
    """The face for measurement and its pixel size. It is made again if its images, cameras or surface have changed."""
    path, _ = paths_of(project.folder, epoch.number, None)
    about = read_description(path) or {}
    if about.get("sources") == _fingerprint(project, overview_images(project, epoch.number), mesh):
        return path, about["pixel_m"]
    written = write_face(project, epoch, mesh, 1000 * about["pixel_m"] if "pixel_m" in about else None, reporter)
    return path, written.pixel_mm / 1000


def _write_defect(
    project: Project, epoch: Epoch, close_ups: CloseUps, defect: Defect, reporter: Reporter
) -> Orthophoto:
    scene = close_ups.scene(defect, reporter)
    stitcher = Stitcher(frames_of(project, scene.images), scene.ground, track=checked(reporter))
    warn_of_disagreement(stitcher, f"defect {defect.id}", reporter)
    raster = scene.raster
    placement = Placement(raster.left, raster.top, raster.pixel_m, f"Plane of defect {defect.id}: right, and up")
    description = _description(project, epoch, scene.images) | {
        "defect": defect.id,
        "plane": scene.plane.to_json(),
        "sources": close_ups.fingerprint(defect, scene.plane, raster),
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
    views = [(image.sha256, view_of(project, image)) for image in images]
    parts = (repr((views, mesh.frame, mesh.lattice)).encode(), mesh.region.wkb, mesh.offsets.round(6).tobytes())
    return hashlib.sha256(b"".join(parts)).hexdigest()
