"""What is compared, and from which side it was seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sqlalchemy import select

from damsight.analysis.clouds.source import CloudSource, load_source
from damsight.analysis.imports.placement import FARTHEST_STATION_M
from damsight.analysis.stored_clouds import cloud_rows
from damsight.formats.clouds.settings import CloudReadSettings, upright
from damsight.formats.meshes import is_mesh, read_mesh
from damsight.formats.units import UNITS
from damsight.model.records import face_frame_of
from damsight.progress import CancelToken, ProgressCallback
from db.errors import ProjectError
from db.models import Setup
from db.project import open_project
from geometry.arrays import Array
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.orientation import face_along, face_outwards, face_viewers
from geometry.cloud.vectors import rows_dot
from geometry.errors import DamsightError
from geometry.grid import Grid

_IN_FRONT_M = 20.0
_GRAZING, _MOST_UNSEEN = 0.2, 0.1


@dataclass(frozen=True, eq=False)
class Pair:
    """Both in the frame of `after`."""

    before: CloudSource
    after: CloudSource
    triangles: Array | None
    """Where `before` holds the vertices of a mesh file."""
    instrument: Array | None

    def viewers(self) -> tuple[Array | None, str]:
        """Places from which the surface was seen, and their name."""
        if self.instrument is not None:
            return self.instrument[None], "the given instrument"
        sources = (self.before, self.after)
        for source in sources:
            if scanners := [scanner for _, scanner in source.scans if scanner is not None]:
                return np.array(scanners), f"the instrument of {source.name}"
        for source in sources:
            if source.epoch is not None and (places := _in_front_of_the_face(source)):
                return np.array(places), "the project's instrument"
        return None, ""

    def turned(self, index: PointIndex, places: Array, normals: Array, size: float) -> tuple[Array, str, bool]:
        """The normals of `before`, the side that they face in words, and whether an instrument is known there."""
        viewers, name = self.viewers()
        if viewers is None:
            return *face_outwards(index, places, normals, size), False
        counts = [count for count, scanner in self.before.scans if scanner is not None]
        by_sheets = face_viewers(index, places, normals, size, viewers)
        if self.instrument is not None or len(counts) < len(self.before.scans):
            return by_sheets, name, True
        scans = np.searchsorted(np.cumsum(counts), index.nearest(1, places)[1][:, 0], side="right")
        sights = viewers[scans] - places
        sights /= np.linalg.norm(sights, axis=1, keepdims=True)
        cosines = rows_dot(by_sheets, sights)
        # A cloud that several stations were merged into has one pose, which says nothing of its far side.
        if len(counts) == 1 and np.mean(cosines < -_GRAZING) > _MOST_UNSEEN:
            return by_sheets, name, True
        grazed = np.abs(cosines) < _GRAZING  # where noise in the normal could decide
        return np.where(grazed[:, None] & (len(counts) == 1), by_sheets, face_along(normals, sights)), name, True


def load_pair(
    before: Path,
    after: Path | None,
    epochs: Sequence[int | None],
    unit: str | None,
    reading: CloudReadSettings,
    instrument: Sequence[float] | None,
    progress: ProgressCallback | None,
    cancel: CancelToken | None,
) -> Pair:
    if after is None and not before.is_dir():
        raise DamsightError(f"{before} is not a project, so a second cloud must follow it. Give the earlier one first.")
    after = after or before
    if before.is_dir() and after.is_dir() and before.samefile(after):
        epochs = _two_epochs(before, *epochs)
    if is_mesh(after) and after.suffix.lower() != ".ply":
        raise DamsightError(f"{after} is a mesh. Give the mesh first, and then the cloud.")

    def loaded(path: Path, epoch: int | None, grid: Grid | None = None) -> CloudSource:
        """Beside a file, a project takes only the crop."""
        own_unit, own = unit, reading
        if path.is_dir() and not (before.is_dir() and after.is_dir()):
            own_unit, own = None, replace(reading, columns=None, up=None)
        return load_source(path, epoch=epoch, unit=own_unit, reading=own, grid=grid, progress=progress, cancel=cancel)

    later = loaded(after, epochs[1])
    grid, triangles = later.grid, None
    if is_mesh(before) and epochs[0] is None:
        if unit is not None and unit not in UNITS:
            raise DamsightError(f"There is no unit {unit!r}. Choose one of m, ft, usft, cm and mm.")
        mesh = read_mesh(before)
        vertices = upright(mesh.vertices, None if before.suffix.lower() == ".glb" else reading.up)  # GLB states its own
        vertices, triangles = grid.to_project(vertices * UNITS[unit or "m"].size), mesh.triangles
        earlier = CloudSource(before, None, vertices, grid, None, ((len(vertices), None),), mesh.notes)
    else:
        earlier = loaded(before, epochs[0], grid)
    place = None if instrument is None else grid.to_project(instrument)
    return Pair(_near_scanners(earlier), _near_scanners(later), triangles, place)


def _two_epochs(folder: Path, first: int | None, second: int | None) -> tuple[int, int]:
    with open_project(folder) as project:
        scanned = [epoch.number for epoch in project.epochs() if cloud_rows(project, epoch.number)]
    second = max(scanned, default=None) if second is None else second
    if first is None and second is not None:
        first = max((number for number in scanned if number < second), default=None)
    if first is None or second is None or first == second:
        raise ProjectError(
            f"A comparison needs dense scans of two epochs, and those with scans are: {scanned or 'none'}. "
            "Name two of them, or bring in more with `damsight import`."
        )
    return first, second


def _near_scanners(source: CloudSource) -> CloudSource:
    """A scanner out of all range is an export's placeholder."""
    scans = tuple(
        (
            count,
            None
            if scanner is None or np.linalg.norm(scanner - source.points[end - 1]) > FARTHEST_STATION_M
            else scanner,
        )
        for (count, scanner), end in zip(source.scans, np.cumsum([count for count, _ in source.scans]), strict=True)
    )
    return replace(source, scans=scans)


def _in_front_of_the_face(source: CloudSource) -> list[Array]:
    """The epoch's set-ups, or else a place on the side that the project's face looks to."""
    with open_project(source.path) as project:
        places = list(project.session.scalars(select(Setup.centre).where(Setup.epoch == source.epoch)))
        if not places and (frame := face_frame_of(next(iter(project.each_face()), project))):
            height = frame.unroll(project.grid.to_project(source.grid.to_grid(source.points[::100].mean(axis=0))))[1]
            places = [frame.roll_up(*np.array([0, height, min(_IN_FRONT_M, frame.girth / 12)])).tolist()]
        return [source.grid.to_project(project.grid.to_grid(place)) for place in places]
