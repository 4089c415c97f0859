"""An epoch's best surface: the mesh of its dense scans where it has any, and otherwise the smooth surface."""

import contextlib
import hashlib
import io
import json
import zipfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from damsight.progress import Reporter
from db.errors import ProjectError
from db.files import write_atomically
from db.models import Epoch
from db.project import Project
from geometry.lattice import Cover, Lattice
from geometry.mesh import FaceMesh, smooth_mesh
from geometry.meshing import DISPUTED_M, Meshing, NoMesh, ScanFit, mesh_scans
from geometry.sampling import spread_over

_METHOD = 3  # raise this when the meshing changes, so that stored meshes are rebuilt
_MISALIGNED_M = 0.003
_OFF_THE_SHOTS_M = 0.01
_LEAVE_OUT = "`damsight surface --without ID` leaves a wrong scan out."
_GRIDS = ("relief", "residuals", "plants", "disputed")
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def surface_mesh(project: Project, epoch: Epoch, reporter: Reporter | None = None) -> FaceMesh:
    """At the spacing that `damsight surface` last used for this epoch."""
    model, spacing = face_model(project, epoch), None
    if not cloud_rows(project, epoch.number):
        return smooth_mesh(model.surface, model.region)
    with contextlib.suppress(*_UNREADABLE), _cache(project, epoch).open("rb") as file, np.load(file) as stored:
        spacing = json.loads(str(stored["header"]))["spacing"]
    return dense_meshing(project, epoch, model, spacing, reporter or Reporter()).mesh


def dense_meshing(
    project: Project, epoch: Epoch, model: FaceModel, spacing: float | None, reporter: Reporter
) -> Meshing:
    """From the project's cache, which is rebuilt when the scans, the outline, the shots or the spacing change."""
    path, inputs = _cache(project, epoch), _digest(project, epoch, model, spacing)
    meshing = _read(path, inputs, model)
    if meshing is None:
        scans = [cloud.points for cloud in load_clouds(project, epoch.number)]
        try:
            meshing = mesh_scans(model.surface, model.region, scans, spacing, partial(reporter.track, "Meshing"))
        except NoMesh as error:
            names = "; ".join(f"{row.id} is {row.source}" for row in cloud_rows(project, epoch.number))
            raise NoMesh(f"{error} {_LEAVE_OUT} Scan {names}.") from error
        try:
            write_atomically(path, _packed(meshing, inputs, spacing))
        except (OSError, ProjectError) as error:  # an archived project may be read-only
            reporter.warn(f"The mesh could not be stored, and will be computed again next time: {error}")
    _warn_of_doubts(project, epoch, meshing, reporter)
    return meshing


def _warn_of_doubts(project: Project, epoch: Epoch, meshing: Meshing, reporter: Reporter) -> None:
    for row, scan in zip(cloud_rows(project, epoch.number), meshing.scans, strict=True):
        name = f"Scan {row.id} ({row.source})"
        if scan.from_smooth is None:
            reporter.warn(f"{name} has too few points on the face, and was not used.")
        elif abs(scan.from_smooth) > max(_OFF_THE_SHOTS_M, 2 * (epoch.surface_rms or 0)):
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
    return project.folder / "derived" / f"surface-epoch-{epoch.number}.npz"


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
        "rms": meshing.rms,
    }
    packed, grids = io.BytesIO(), {name: getattr(meshing, name) for name in _GRIDS}
    np.savez(packed, header=json.dumps(header), offsets=meshing.mesh.offsets, **grids)
    return packed.getvalue()


def _read(path: Path, inputs: str, model: FaceModel) -> Meshing | None:
    with contextlib.suppress(*_UNREADABLE), path.open("rb") as file, np.load(file) as stored:
        header = json.loads(str(stored["header"]))
        if header["inputs"] == inputs:
            frame, grids = model.surface.frame, {name: stored[name] for name in _GRIDS}
            cover = Cover(Lattice.over(frame, model.region, header["step"]), model.region)
            mesh = FaceMesh(frame, cover, stored["offsets"], ~np.isnan(grids["relief"]))
            return Meshing(mesh, tuple(ScanFit(**scan) for scan in header["scans"]), rms=header["rms"], **grids)
    return None
