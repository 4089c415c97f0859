"""Stitches and writes the orthophoto of the face, or of one defect."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from damsight.analysis.face.model import correction_for, view_of
from damsight.analysis.ortho.cache_validity import fingerprint, mesh_digest, record_stamp
from damsight.analysis.ortho.defect import CloseUps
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
    face_paths,
    paths_of,
    warn_of_disagreement,
    with_world_files,
    write_orthophoto,
)
from damsight.model.faces import title_of
from damsight.model.records import instrument_of
from damsight.outputs import check_writable
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Defect, Epoch, Image
from db.project import Project
from geometry.camera_fit import Correction
from geometry.mesh import FaceMesh
from imaging.ortho import Stitcher
from imaging.ortho.geotiff import Georeference, read_description


class TooLarge(ProjectError):
    """A defect's orthophoto would be over the limit."""


def current_face(project: Project, epoch: Epoch, mesh: FaceMesh, reporter: Reporter) -> tuple[Path, float]:
    """The face for measurement and its pixel size. Both versions are made again unless they are whole and current."""
    paths = face_paths(project, epoch.number)
    about, display = (read_description(path) or {} for path in paths)
    sources = _fingerprint(project, overview_images(project, epoch.number), mesh)
    if about.get("sources") == display.get("sources") == sources and about["pixel_m"] == display["pixel_m"]:
        return paths[0], about["pixel_m"]
    try:  # the user's choice of size outlives the picture
        pixel_mm = checked_pixel_mm(project, mesh.region, round(1000 * (about or display)["pixel_m"], 6))
    except (KeyError, TypeError, ProjectError):
        pixel_mm = None
    return paths[0], write_face(project, epoch, mesh, pixel_mm, reporter).pixel_mm / 1000


def write_face(
    project: Project, epoch: Epoch, mesh: FaceMesh, pixel_mm: float | None, reporter: Reporter
) -> Orthophoto:
    images = overview_images(project, epoch.number)
    pixel_m = max(usual_pixel_m(project), finest_pixel_mm(mesh.region) / 1000) if pixel_mm is None else pixel_mm / 1000
    raster, paths = face_raster(project, mesh.region, pixel_m), face_paths(project, epoch.number)
    check_writable(*with_world_files(paths))
    stitcher = Stitcher(
        frames_of(project, images), face_ground(mesh, raster), track=partial(reporter.track, "Matching overview images")
    )
    warn_of_disagreement(stitcher, title_of(project), reporter)
    placement = Georeference(
        raster.left,
        raster.top + project.grid.origin[2],
        raster.pixel_m,
        f"Unrolled face: along the face, and {mesh.frame.second_axis.lower()}",
    )
    description = provenance(project, epoch, images) | {
        "face": project.face.name,
        "face_frame": project.face.frame,
        "pixel_m": raster.pixel_m,
        "sources": _fingerprint(project, images, mesh),
        "records": record_stamp(project, images),
    }
    track = partial(reporter.track, f"Orthophoto of {title_of(project)}")
    written = write_orthophoto(stitcher, None, paths, placement, description, track)
    if (unseen := mesh.region.area - written.seen_m2) > mesh.region.length * raster.pixel_m:
        reporter.warn(f"{unseen:.1f} m2 of {title_of(project)} were seen in no overview image, and are transparent.")
    return written


def write_defect(project: Project, epoch: Epoch, close_ups: CloseUps, defect: Defect, reporter: Reporter) -> Orthophoto:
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
    description = provenance(project, epoch, scene.images) | {
        "defect": defect.id,
        "plane": asdict(scene.plane),
        "sources": close_ups.fingerprint(defect, scene.plane, raster),
        "records": record_stamp(project, own),
    }
    paths = paths_of(project.folder, epoch.number, defect.id)
    return write_orthophoto(stitcher, defect.id, paths, placement, description, checked(reporter))


def provenance(project: Project, epoch: Epoch, images: Sequence[Image]) -> dict[str, Any]:
    one_of_each = {(image.setup_id, image.camera): image for image in images}.values()
    calibrated = all(correction_for(project, image.setup, image.camera) != Correction() for image in one_of_each)
    return {
        "epoch": epoch.number,
        "instruments": sorted({instrument_of(image.setup).model for image in images}),
        "calibrated": calibrated,
        "project_origin": list(project.grid.origin),
        "grid_scale": project.grid.scale,
    }


def _fingerprint(project: Project, images: Sequence[Image], mesh: FaceMesh) -> str:
    return fingerprint([(image.sha256, view_of(project, image)) for image in images], mesh_digest(mesh))
