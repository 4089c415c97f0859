"""Replacing the project's face frame.

Only the blocks are stored in face coordinates. The register is in 3D, but lies on the surface that the old frame gave.
Meshes, orthophotos and comparisons carry a checksum of their frame, and are made again when they are next needed.
"""

from dataclasses import asdict

import numpy as np
import shapely
from scipy.interpolate import make_interp_spline
from sqlalchemy import select

from damsight.analysis.face.model import FaceModel, face_model, smooth_fit
from damsight.analysis.register.entries import apply_fine_scan, link_close_ups, set_outline
from damsight.model.epochs import DETECTION, mark_step
from damsight.model.faces import BLOCK, division_rows
from damsight.model.records import face_frame_of
from damsight.progress import Reporter
from damsight.words import counted
from db.models import Epoch, Observation, Setup
from db.project import Project
from geometry.errors import GeometryError
from geometry.face import FaceFrame

_ON_THE_SURFACE_M = 0.02
_JOINT_PROBES = 400


def replace_frame(project: Project, epoch: Epoch, frame: FaceFrame, reporter: Reporter) -> None:
    """In one transaction with the epoch's new surface, which the caller has entered but not saved."""
    old = face_frame_of(project) or frame
    project.face.frame = asdict(frame)
    _carry_blocks(project, old, face_model(project, epoch), reporter)
    changed, profiles = [], own.profiles if (own := project.scan(epoch.number)) else None
    for each in project.epochs():
        if (scan := project.scan(each.number)) is None:
            continue
        scan.profiles = profiles  # its own were in the old frame
        try:
            fit, region = smooth_fit(project, each)
        except GeometryError as error:
            reporter.warn(f"Epoch {each.number} has no surface in the new frame, and is left as it is. {error}")
            continue
        scan.rms, model = fit.rms, FaceModel(fit.surface, region)
        if moved := sum(_put_on_surface(project, seen, model) for seen in project.observations(each.number)):
            changed.append((each, model))
            reporter.warn(f"In epoch {each.number}, {counted(moved, 'defect')} lay off the face and had to be moved.")
    project.save()
    for each, model in changed:
        link_close_ups(project, each, model)
        if each is epoch:
            mark_step(project, epoch, DETECTION, done=False)
    reporter.warn(
        f"The frame was {_in_words(old)}, and is now {_in_words(frame)}. Reports, exports, pictures and cloud analyses "
        "that were written before keep the old distances along the face: make them again."
    )


def _in_words(frame: FaceFrame) -> str:
    return f"a cylinder of {1 / abs(frame.curvature):,.1f} m radius" if frame.curvature else "a plane"


def _carry_blocks(project: Project, old: FaceFrame, model: FaceModel, reporter: Reporter) -> None:
    """Each joint keeps its place on the concrete, at the face's middle height."""
    blocks = division_rows(project, BLOCK)
    if not blocks:
        return
    left, _, right, _ = model.region.bounds
    places = np.linspace((left, model.region.centroid.y), (right, model.region.centroid.y), _JOINT_PROBES)
    before = old.unroll(model.surface.points(places))[:, 0]
    before, first = np.unique(np.unwrap(before, period=old.girth) if old.curvature else before, return_index=True)
    carried = make_interp_spline(before, places[first, 0], k=1)
    for block in blocks:
        block.start, block.end = sorted(carried([block.start, block.end]).tolist())
    reporter.say(f"{counted(len(blocks), 'block')} carried over. Check them with `damsight blocks`.")


def _put_on_surface(project: Project, seen: Observation, model: FaceModel) -> bool:
    """Along its lines of sight, so that it stays where the images show it. True if it had to move."""
    outline, surface = np.array(seen.outline), model.surface
    gaps = surface.gaps(outline)
    # Distances that were measured round a defect say better than the smooth surface how far out it lies.
    if np.abs(gaps - (np.median(gaps) if seen.measured else 0)).max() < _ON_THE_SURFACE_M:
        return False
    earlier = [o.seen_from for o in seen.defect.observations if o.seen_from and o.epoch <= seen.epoch]
    stations = earlier or project.session.scalars(select(Setup.centre).where(Setup.epoch == seen.epoch)).all()
    if stations:
        rays = (outline - stations[-1]) / np.linalg.norm(outline - stations[-1], axis=1, keepdims=True)
        met = surface.cast(lambda distances: stations[-1] + rays * distances[:, None], len(rays))
        outline = outline if np.isnan(met).any() else met
    if shapely.Polygon(places := surface.places(outline)).area == 0:
        return False
    set_outline(seen, places, model)
    apply_fine_scan(project, seen, model)
    seen.defect.plane = None
    return True
