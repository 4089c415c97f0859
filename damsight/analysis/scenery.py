"""The structure and what stands round it, as triangles in the project frame: from a file, or from the last epoch."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from sqlalchemy import select

from damsight.analysis.face.hidden import is_same_station, points_of
from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.imports.placement import Placement
from damsight.analysis.stored_clouds import load_clouds
from damsight.formats.clouds import read_cloud
from damsight.formats.meshes import is_mesh, read_mesh
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Epoch, Setup, Shot, Trust
from db.project import Project
from geometry.arrays import Array
from geometry.mesh import smooth_mesh
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.sampling import grid_in
from geometry.sight import unit_vectors
from geometry.surface import Surface
from geometry.viewshed import surfels

_DESIGN_ROUGHNESS_M = 0.02
_OBSTACLE_SPACING_M = 0.12


@dataclass(frozen=True, eq=False)
class Scenery:
    source: str
    triangles: Array
    """(n, 3, 3)."""
    roughness: float
    """How far its surfaces may be from smooth."""
    obstacles: Array | None = None
    """More triangles, which hide the faces and are never taken for them."""


def scenery_in_file(project: Project, path: Path, reporter: Reporter) -> Scenery:
    if is_mesh(path):
        mesh = read_mesh(path)
        for note in mesh.notes:
            reporter.warn(f"{path.name}: {note}")
        return Scenery(path.name, project.grid.to_project(mesh.vertices)[mesh.triangles], _DESIGN_ROUGHNESS_M)
    cloud = read_cloud(path, cancel=reporter.cancel)
    triangles, spacing = surfels(project.grid.to_project(Placement().to_grid(cloud.points, cloud)))
    if not len(triangles):
        raise ProjectError(f"{path} has too few points to stand for a structure. Give a dense scan or a mesh.")
    return Scenery(path.name, triangles, spacing)


def scenery_of_last_epoch(project: Project) -> Scenery:
    """Each face as it was last scanned, with the obstacles that were found then, and all that dense scans show."""
    epochs = project.epochs()[::-1]
    faces, points, used = [], [], set()
    for face in map(project.on, project.faces()):
        if epoch := next((epoch for epoch in epochs if face.scan(epoch.number)), None):
            model = face_model(face, epoch)
            mesh = smooth_mesh(model.surface, model.region)
            faces.append(mesh.vertices[mesh.triangles])
            points += _obstacle_points(face, epoch, model)
            used.add(epoch.number)
    if not faces:
        raise ProjectError(
            "No face has been scanned yet, so there is no model to plan on. Give a cloud or a design mesh with --model."
        )
    points += [cloud.points for cloud in load_clouds(project, max(used))]
    obstacles, spacing = surfels(np.vstack(points)) if points else (None, _DESIGN_ROUGHNESS_M)
    return Scenery(f"epoch {max(used)}", np.concatenate(faces), spacing, obstacles)


def _obstacle_points(project: Project, epoch: Epoch, model: FaceModel) -> list[Array]:
    """On the lines of sight to each hidden part, as far out as the nearest shot that failed there.

    Where that one gave no distance, as on water, or the part is hidden from everywhere, they lie just before the face.
    """
    usable = (Setup.epoch == epoch.number, Shot.face_id == project.face.id, Shot.trust != Trust.SUSPECT)
    shots = project.session.scalars(select(Shot).join(Setup).where(*usable)).all()
    found = []
    for hidden in model.hidden:
        if hidden.region.area == 0 or not len(places := grid_in(hidden.region, _OBSTACLE_SPACING_M)):
            continue
        behind = model.surface.points(places)
        covers = behind + LEAST_STAND_OFF_M * model.surface.normals(places)
        if hidden.station is not None:
            sights = behind - hidden.station
            sights /= np.linalg.norm(sights, axis=1, keepdims=True)
            here = [shot for shot in shots if is_same_station(shot.setup.centre, hidden.station)]
            reach = _reach_of_failures(here, sights, model.surface)[:, None]
            covers = np.where(np.isnan(reach), covers, hidden.station + reach * sights)
        found.append(covers)
    return found


def _reach_of_failures(shots: list[Shot], sights: Array, surface: Surface) -> Array:
    """For each sight, the distance of the nearest shot that fell short or gave none; NaN for none."""
    distances = np.array([shot.distance or np.nan for shot in shots])
    failed = np.isnan(distances)
    if not failed.all():
        points = points_of(shots)
        behind = surface.met_from(np.array(shots[0].setup.centre), points)
        met = ~np.isnan(behind[:, 0])
        failed[np.flatnonzero(~failed)[met]] = surface.stand_offs(points[met], behind[met]) > LEAST_STAND_OFF_M
    if not failed.any():
        return np.full(len(sights), np.nan)
    directions = np.array([unit_vectors(shot.hz, shot.zenith) for shot in shots])
    return distances[failed][KDTree(directions[failed]).query(sights)[1]]
