"""An epoch's best surface: the mesh of its dense scans where it has any, and otherwise the smooth surface."""

import contextlib
import hashlib
import io
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.face.cloud_surface import thinned
from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from damsight.model.faces import suffix_of
from damsight.progress import Reporter
from db.errors import ProjectError
from db.files import write_atomically
from db.models import Epoch
from db.project import Project
from geometry.lattice import Cover, Lattice
from geometry.mesh import FaceMesh, smooth_mesh
from geometry.meshing import Meshing, NoMesh, ScanFit, mesh_scans
from geometry.profile import flattened
from geometry.sampling import spread_over
from geometry.scan_layers import DISPUTED_M
from geometry.thresholds import MESHING

_METHOD = 4  # raise this when the meshing changes, so that stored meshes are rebuilt
_MISALIGNED_M = 0.003
_OFF_THE_SHOTS_M = 0.01
_LEAVE_OUT = "`damsight surface --without ID` leaves a wrong scan out."
_GRIDS = ("relief", "residuals", "plants", "disputed")
_NUMBERS = ("rms", "point_spacing", "suited_spacing")
_UNREADABLE = Exception  # a damaged archive fails in a dozen ways, and each only means computing it again
_TOO_COARSE = 2.0  # times the spacing that suits the scans


def surface_mesh(project: Project, epoch: Epoch, reporter: Reporter | None = None) -> FaceMesh:
    """At the spacing that `damsight surface` last used for this epoch."""
    model, spacing = face_model(project, epoch), None
    if not is_scanned(project, epoch, model):
        return _with_sight(smooth_mesh(model.surface, model.region), model)
    with contextlib.suppress(_UNREADABLE), _cache(project, epoch).open("rb") as file, np.load(file) as stored:
        spacing = float(json.loads(str(stored["header"]))["spacing"])  # it fails too where none was chosen
    return _with_sight(dense_meshing(project, epoch, model, spacing, reporter or Reporter()).mesh, model)


def is_scanned(project: Project, epoch: Epoch, model: FaceModel) -> bool:
    """Of several faces, the epoch's dense scans may show only some."""
    if not cloud_rows(project, epoch.number) or len(project.faces()) == 1:
        return bool(cloud_rows(project, epoch.number))
    samples = (thinned(cloud.points) for cloud in load_clouds(project, epoch.number))
    near = (points[np.abs(model.surface.gaps(points)) < MESHING.in_front_m] for points in samples)
    inner = model.region.buffer(-MESHING.max_distance_m / 4)  # a neighbour touches its edge
    return any(shapely.contains_xy(inner, model.surface.places(points)).sum() > MESHING.min_points for points in near)


def _with_sight(mesh: FaceMesh, model: FaceModel) -> FaceMesh:
    mesh.obstructed = model.blocked
    mesh.hidden_digest = b"".join(part.region.wkb for part in model.hidden if not part.region.is_empty)
    return mesh


def dense_meshing(
    project: Project, epoch: Epoch, model: FaceModel, spacing: float | None, reporter: Reporter
) -> Meshing:
    """From the project's cache, which is rebuilt when the scans, the outline, the shots or the spacing change."""
    path, inputs = _cache(project, epoch), _digest(project, epoch, model, spacing)
    meshing = _read(path, inputs, model)
    if meshing is None:
        if spacing is not None:
            Lattice.over(model.surface.frame, model.region, spacing)  # refuses too fine a one before any reading
        surface = model.surface
        scans = [
            flattened(surface.frame, surface.profiles, cloud.points) for cloud in load_clouds(project, epoch.number)
        ]
        try:
            meshing = mesh_scans(surface.smooth, model.region, scans, spacing, partial(reporter.track, "Meshing"))
        except NoMesh as error:
            names = "; ".join(f"{row.id} is {row.source}" for row in cloud_rows(project, epoch.number))
            raise NoMesh(f"{error} {_LEAVE_OUT} Scan {names}.") from error
        try:
            write_atomically(path, _packed(meshing, inputs, spacing))
        except (OSError, ProjectError):  # an archived project may be read-only
            reporter.warn("The mesh could not be stored in the project's `derived` folder, and will be computed again.")
    meshing.mesh.profiled = model.surface if model.surface.profiles else None
    if spacing is not None:
        _warn_of_spacing(spacing, meshing, reporter)
    _warn_of_doubts(project, epoch, meshing, reporter)
    return meshing


def _warn_of_spacing(spacing: float, meshing: Meshing, reporter: Reporter) -> None:
    remedy = f"`damsight surface` without --spacing takes {meshing.suited_spacing:g} m, which suits the scans."
    if spacing > _TOO_COARSE * meshing.suited_spacing:
        reporter.warn(
            f"At a spacing of {spacing:g} m the mesh flattens all relief under about {3 * spacing:.2g} m across, and "
            f"may keep plants and miss a misalignment. {remedy}"
        )
    elif spacing < meshing.point_spacing:
        reporter.warn(
            f"A spacing of {spacing:g} m is finer than the {meshing.point_spacing:.2g} m between the scans' points, so "
            f"the mesh is larger but shows no more. {remedy}"
        )


def _warn_of_doubts(project: Project, epoch: Epoch, meshing: Meshing, reporter: Reporter) -> None:
    rms = (stored := project.scan(epoch.number)) and stored.rms
    for row, scan in zip(cloud_rows(project, epoch.number), meshing.scans, strict=True):
        name = f"Scan {row.id} ({row.source})"
        if scan.from_smooth is None:
            if len(project.faces()) == 1:  # among several, it is a scan of another
                reporter.warn(f"{name} has too few points on the face, and was not used.")
        elif abs(scan.from_smooth) > max(_OFF_THE_SHOTS_M, 2 * (rms or 0)):
            reporter.warn(
                f"{name} lies {scan.from_smooth * 1000:+.1f} mm from the smooth surface. Check its station's set-up."
            )
        if scan.misalignment is not None and scan.misalignment > _MISALIGNED_M:
            reporter.warn(
                f"{name} differs from the other scans by {scan.misalignment * 1000:.1f} mm RMS, so the mesh may have "
                "steps where their overlap ends. Check the stations' set-ups."
            )
    if meshing.disputed.any():
        reporter.warn(
            f"Where the scans differ by over {DISPUTED_M * 1000:g} mm, the mesh has been left open. {_LEAVE_OUT}"
        )


def _cache(project: Project, epoch: Epoch) -> Path:
    return project.folder / "derived" / f"surface-epoch-{epoch.number}{suffix_of(project)}.npz"


def _digest(project: Project, epoch: Epoch, model: FaceModel, spacing: float | None) -> str:
    clouds = [row.sha256 for row in cloud_rows(project, epoch.number)]
    shape = model.surface.points(spread_over(model.region, 64)).round(5).tolist()
    inputs = [_METHOD, spacing, clouds, asdict(model.surface.frame), model.region.wkt, shape]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()


def _packed(meshing: Meshing, inputs: str, spacing: float | None) -> bytes:
    header = {
        "inputs": inputs,
        "spacing": spacing,
        "step": meshing.mesh.lattice.step[1],
        "scans": [asdict(scan) for scan in meshing.scans],
    } | {name: getattr(meshing, name) for name in _NUMBERS}
    packed, grids = io.BytesIO(), {name: getattr(meshing, name) for name in _GRIDS}
    np.savez(packed, header=json.dumps(header), offsets=meshing.mesh.offsets, **grids)
    return packed.getvalue()


def _read(path: Path, inputs: str, model: FaceModel) -> Meshing | None:
    with contextlib.suppress(_UNREADABLE), path.open("rb") as file, np.load(file) as stored:
        header = json.loads(str(stored["header"]))
        if header["inputs"] == inputs:
            frame, grids = model.surface.frame, {name: stored[name] for name in _GRIDS}
            cover = Cover(Lattice.over(frame, model.region, header["step"]), model.region)
            mesh = FaceMesh(frame, cover, stored["offsets"], ~np.isnan(grids["relief"]))
            scans, numbers = tuple(ScanFit(**s) for s in header["scans"]), {name: header[name] for name in _NUMBERS}
            return Meshing(mesh, scans, **grids, **numbers)
    return None
