"""The structure and what stands round it, as triangles in the project frame: from a file, or from the last epoch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from sqlalchemy import select

from damsight.analysis.face.hidden import distinct_stations, is_same_station, points_of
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
_MOST_SIGHTS, _FEWEST_POINTS = 300_000, 20
_SHIFTS_M = sorted(np.arange(-8, 8.01, 0.25), key=abs)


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
    latest = [
        (face, epoch, face_model(face, epoch))
        for face in map(project.on, project.faces())
        if (epoch := next((epoch for epoch in epochs if face.scan(epoch.number)), None))
    ]
    if not latest:
        raise ProjectError(
            "No face has been scanned yet, so there is no model to plan on. Give a cloud or a design mesh with --model."
        )
    meshes = [smooth_mesh(model.surface, model.region) for _, _, model in latest]
    number, free = max(epoch.number for _, epoch, _ in latest), _FreeSpace([model for _, _, model in latest])
    points = [points for face, epoch, model in latest for points in _obstacle_points(face, epoch, model, free)]
    every = np.vstack([np.empty((0, 3)), *points, *(cloud.points for cloud in load_clouds(project, number))])
    obstacles, spacing = surfels(every) if len(every) > _FEWEST_POINTS else (None, _DESIGN_ROUGHNESS_M)
    triangles = np.concatenate([mesh.vertices[mesh.triangles] for mesh in meshes])
    return Scenery(f"epoch {number}", triangles, spacing, obstacles)


class _FreeSpace:
    """Where no obstacle can be, because some station saw the concrete through it."""

    def __init__(self, models: list[FaceModel]) -> None:
        self._spacing = max(_OBSTACLE_SPACING_M, math.sqrt(sum(model.region.area for model in models) / _MOST_SIGHTS))
        self._sights: list[tuple[Array, KDTree, Array]] = []
        for station in distinct_stations([part.station for model in models for part in model.hidden if part.station]):
            searched = (m for m in models if any(part.narrowest and part.holds_for(station) for part in m.hidden))
            seen = [(model.surface, model.in_sight(model.region, station)) for model in searched]
            if ends := [surface.points(grid_in(part, self._spacing)) for surface, part in seen if part.area > 0]:
                directions, distances = _polar(np.vstack(ends) - station)
                self._sights.append((np.array(station), KDTree(directions), np.append(distances, 0)))

    def holds(self, points: Array) -> Array:
        free = np.zeros(len(points), bool)
        for station, directions, lengths in self._sights:
            towards, distances = _polar(points - station)
            misses, nearest = directions.query(towards, distance_upper_bound=self._spacing / distances.min(initial=1e9))
            free |= (misses * distances < 0.7 * self._spacing) & (distances < lengths[nearest] - LEAST_STAND_OFF_M)
        return free


def _polar(vectors: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / lengths[:, None], lengths


def _obstacle_points(project: Project, epoch: Epoch, model: FaceModel, free: _FreeSpace) -> Iterator[Array]:
    """On the lines of sight to each hidden part, as near to the closest shot that failed as free space allows.

    Where that one gave no distance, as on water, or the part is hidden from everywhere, they lie just before the face.
    """
    usable = (Setup.epoch == epoch.number, Shot.face_id == project.face.id, Shot.trust != Trust.SUSPECT)
    shots = project.session.scalars(select(Shot).join(Setup).where(*usable)).all()
    for hidden in model.hidden:
        if hidden.region.area == 0 or not len(places := grid_in(hidden.region, _OBSTACLE_SPACING_M)):
            continue
        behind = model.surface.points(places)
        covers = behind + LEAST_STAND_OFF_M * model.surface.normals(places)
        if hidden.station is None:
            yield covers
            continue
        sights, lengths = _polar(behind - hidden.station)
        here = [shot for shot in shots if is_same_station(shot.setup.centre, hidden.station)]
        reach = _reach_of_failures(here, sights, model.surface)
        yield covers[(silent := np.isnan(reach))]
        left = np.flatnonzero(~silent)
        for shift in _SHIFTS_M:
            points = hidden.station + (reach[left, None] + shift) * sights[left]
            possible = ~free.holds(points) & (reach[left] + shift < lengths[left])
            yield points[possible]
            left = left[~possible]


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
