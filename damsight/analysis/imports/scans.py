"""From a scan's file to the epoch's clouds, and from those to its surface."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.face.cloud_surface import (
    covered_share,
    fit_to_clouds,
    profiles_in,
    surface_through_outline,
    thinned,
)
from damsight.analysis.face.model import is_back_of_wall
from damsight.analysis.imports.placement import ExpectedFace, Placement, check_cloud
from damsight.analysis.stored_clouds import StoredCloud, cloud_rows, left_out, load_clouds, store_cloud
from damsight.formats.clouds import CloudFile, Scan
from damsight.formats.clouds.provenance import SIMULATED_SCAN, made_by_simulator
from damsight.model.epochs import DETECTION, mark_step, recorded_run, settings_of
from damsight.model.faces import set_scan, title_of
from damsight.model.records import face_frame_of, profiles_of
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Epoch, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.cloud.registration import Registration
from geometry.errors import GeometryError
from geometry.face import fit_face_frame, fit_outline_frame
from geometry.obstacles import LEAST_STAND_OFF_M

_LEAST_COVER = 0.9
_FULL_COVER = 0.99


@dataclass(frozen=True)
class CheckedCloud:
    checksum: str
    scans: tuple[Scan, ...]
    """In the project frame, and named for the project's record."""
    registrations: dict[Scan, Registration] = field(default_factory=dict)


def checked_cloud(
    path: Path,
    checksum: str,
    cloud: CloudFile,
    placement: Placement,
    targets: Sequence[ExpectedFace],
    reporter: Reporter,
) -> CheckedCloud:
    grid = targets[0].grid
    for note in cloud.notes:
        reporter.warn(f"{path.name}: {note}")
    for warning in check_cloud(path.name, cloud, placement, targets):
        reporter.warn(warning)
    scans, origin = [], SIMULATED_SCAN * made_by_simulator(path)
    for number, scan in enumerate(cloud.scans, 1):
        name = f"{path.name}, scan {number}" if len(cloud.scans) > 1 else path.name
        name += origin
        scanner = None if scan.scanner is None else grid.to_project(placement.to_grid(scan.scanner, cloud))
        if scanner is not None and not any(target.could_stand_at(scanner) for target in targets):
            reporter.say(f"The pose of {name} is not before the face, so it is not taken for the instrument's place.")
            scanner = None
        points = grid.to_project(placement.to_grid(scan.points, cloud))
        scans.append(replace(scan, name=f"{name} {placement.options()}".strip(), points=points, scanner=scanner))
    return CheckedCloud(checksum, tuple(scans))


def store_scans(project: Project, epoch: Epoch, cloud: CheckedCloud) -> None:
    """All of a file's scans or none, since a file that is on record is never read again."""
    for scan in cloud.scans:
        found = cloud.registrations.get(scan)
        store_cloud(
            project, epoch, scan.points, source=scan.name + " --register" * bool(found), source_sha256=cloud.checksum,
            intensity=scan.intensity, colour=scan.colour, scanner=scan.scanner, commit=False,
            correction=found.correction if found else None, registration_error=found.error if found else 0.0,
        )  # fmt: skip
    project.save()


def take_surface_from_clouds(project: Project, epoch: Epoch, reporter: Reporter) -> None:
    """For each face, unless the epoch has shots of it, or its clouds show too little of it."""
    for face in project.each_face():
        _take_surface(face, epoch, reporter)


def _take_surface(project: Project, epoch: Epoch, reporter: Reporter) -> None:
    outline = project.outline()
    if outline is None or project.shots(epoch.number, ShotPurpose.FACE):
        return
    if not (clouds := load_clouds(project, epoch.number)):
        return
    rings, points = [np.array(ring) for ring in outline.rings], [cloud.points for cloud in clouds]
    viewer = None
    try:
        if (frame := face_frame_of(project)) is None:
            viewer = _viewer(project, clouds, rings, reporter)
            rough = fit_to_clouds(fit_outline_frame(rings, viewer), points, rings)
            frame = fit_face_frame(np.vstack([rings[0], rough.surface.points(rough.places[rough.kept])]), viewer)
        outlined = face_frame_of(project) or fit_outline_frame(rings, viewer)
        profiles = profiles_in(outlined, points, rings)
        frame = outlined if profiles else frame  # points on steps say little of the plan
        fit = fit_to_clouds(frame, points, rings, profiles)
        share = 0.0 if is_back_of_wall(project, fit.surface, rings) else covered_share(fit, frame.polygon(rings))
    except GeometryError:
        share = 0.0
    name = "the outline" if len(project.faces()) == 1 else title_of(project)
    if share < _LEAST_COVER:
        reporter.warn(
            f"The scans of epoch {epoch.number} cover {share:.0%} of {name}, too little for its surface. "
            "Import the rest of the face, or narrow the outline and import again."
        )
        return
    if share < _FULL_COVER:
        reporter.warn(f"The scans miss {1 - share:.0%} of {name}. Positions there rest on no measurement.")
    project.face.frame = asdict(fit.surface.frame)
    set_scan(project, epoch, outline, epoch.number, fit.rms, fit.surface.profiles)
    mark_step(project, epoch, DETECTION, done=False)
    reporter.say(f"The scans give epoch {epoch.number} a smooth surface, to {fit.rms * 1000:.1f} mm RMS.")


def leave_out_scans(project: Project, epoch: Epoch, ids: Collection[int], reporter: Reporter) -> None:
    """From now on the epoch does without these scans, and uses all its others."""
    known = [row.id for row in cloud_rows(project, epoch.number, without=())]
    if unknown := set(ids) - set(known):
        choice = f"Choose from {', '.join(map(str, known))}." if known else "`damsight import` adds scans."
        raise ProjectError(f"Epoch {epoch.number} has no scan {min(unknown)}. {choice}")
    if set(ids) == set(left_out(project, epoch.number)):
        return
    rests_on_scans = [
        face
        for face in project.each_face()
        if (scan := face.scan(epoch.number))
        and scan.measured_in == epoch.number
        and not face.shots(epoch.number, ShotPurpose.FACE)
    ]
    if (share := min((_cover_without(face, epoch, ids) for face in rests_on_scans), default=1)) < _LEAST_COVER:
        raise ProjectError(
            f"The other scans of epoch {epoch.number} cover {share:.0%} of the outline, too little for its surface. "
            "Import a better scan first."
        )
    with recorded_run(project, epoch, "surface", settings_of(project, epoch), reporter):
        for row in cloud_rows(project, epoch.number, without=()):
            row.left_out = row.id in ids
        take_surface_from_clouds(project, epoch, reporter)
    if rests_on_scans and project.observations(epoch.number):
        reporter.warn("The defects were placed on the earlier surface. Run `damsight review --detect` again.")


def _cover_without(project: Project, epoch: Epoch, ids: Collection[int]) -> float:
    points, outline = [cloud.points for cloud in load_clouds(project, epoch.number, ids)], project.outline()
    if not points or outline is None or (frame := face_frame_of(project)) is None:
        return 0.0
    rings = [np.array(ring) for ring in outline.rings]
    try:
        return covered_share(
            fit_to_clouds(frame, points, rings, profiles_of(project.scan(epoch.number))), frame.polygon(rings)
        )
    except GeometryError:
        return 0.0


def _viewer(project: Project, clouds: Sequence[StoredCloud], rings: Sequence[Array], reporter: Reporter) -> Array:
    """A point before the face, to tell its front from its back."""
    placed = [(cloud.scanner, cloud.points) for cloud in clouds if cloud.scanner is not None]
    scanners = [scanner for scanner, _ in placed]
    if placed and len(project.faces()) > 1:  # not every station stands before every face
        guess = surface_through_outline(frame := fit_outline_frame(rings), rings)
        near = [points[np.abs(guess.gaps(points)) < LEAST_STAND_OFF_M] for points in (thinned(p) for _, p in placed)]
        return scanners[np.argmax([shapely.contains_xy(frame.polygon(rings), guess.places(p)).sum() for p in near])]
    if setup := project.last_setup():
        return np.array(setup.centre)
    if scanners:
        return scanners[0]
    reporter.warn("No file says where the instrument stood. The side of the control points is taken for the front.")
    return np.median([(point.east, point.north, 0.0) for point in project.control()], axis=0)
