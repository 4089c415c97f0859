"""The points that an analysis works on: those of a file, or the scans of a project's epoch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from damsight.analysis.imports.placement import Placement
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from damsight.formats.clouds import CloudReadSettings, read_cloud
from damsight.formats.clouds.screening import IN_DEGREES
from damsight.formats.clouds.settings import crops, inside_crop, nothing_inside
from damsight.formats.errors import FormatError
from damsight.formats.units import METRE
from damsight.model.epochs import chosen_epoch
from damsight.progress import CancelToken, ProgressCallback
from db.errors import ProjectError
from db.project import Project, open_project
from geometry.arrays import Array
from geometry.cloud.neighbours import PointIndex
from geometry.errors import GeometryError
from geometry.grid import Grid

Scans = tuple[tuple[int, Array | None], ...]

LARGEST_M = 1000.0
"""Few structures are longer, and none is taller."""
INSTRUMENT = ("East", "North", "Height")
_FARTHEST_M = 1e9


@dataclass(frozen=True, eq=False)
class CloudSource:
    path: Path
    epoch: int | None
    """Set where `path` is a project."""
    points: Array
    """(n, 3) float64 metres about the grid's origin, in file order."""
    grid: Grid
    """`grid.to_grid` leads back to the user's coordinates, in metres."""
    colours: Array | None
    """(n, 3) uint8 RGB, where every scan has them."""
    scans: Scans
    """The number of points in each scan, and where its instrument stood, in the frame of `points`."""
    notes: tuple[str, ...]
    fingerprint: str = ""
    """Of a project's scans."""
    kept: Array | None = None
    """For each record of the file, or point of the project's scans: whether it is in `points`. None if all are."""
    cropped: bool = False
    registration_error: float = 0.0
    """The greatest among a project's scans that were registered at their import."""

    @cached_property
    def index(self) -> PointIndex:
        return PointIndex(self.points)

    @property
    def name(self) -> str:
        return self.path.name if self.epoch is None else f"epoch {self.epoch}"

    def only(self, kept: Array) -> "CloudSource":
        """With the points where `kept` is true."""
        parts = np.split(kept, np.cumsum([count for count, _ in self.scans])[:-1])
        scans = tuple(
            (int(part.sum()), scanner) for part, (_, scanner) in zip(parts, self.scans, strict=True) if part.any()
        )
        colours = None if self.colours is None else self.colours[kept]
        return replace(self, points=self.points[kept], colours=colours, scans=scans, kept=self.in_file_order(kept))

    def in_file_order(self, marked: Array) -> Array:
        """From a boolean for each point to one for each record of the input: False where that was left out."""
        if self.kept is None:
            return marked
        whole = np.zeros(len(self.kept), bool)
        whole[self.kept] = marked
        return whole

    def viewpoints(self) -> Array | None:
        """(n, 3): where each point was measured from, if that is known for all."""
        scanners = [scanner for _, scanner in self.scans if scanner is not None]
        if len(scanners) < len(self.scans):
            return None
        if len(scanners) == 1:
            return np.broadcast_to(scanners[0], self.points.shape)
        return np.repeat(scanners, [count for count, _ in self.scans], axis=0)


def load_source(
    path: str | Path,
    *,
    epoch: int | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    grid: Grid | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudSource:
    """`path` is a cloud file or a project folder. Give the second of two clouds the first one's `grid`."""
    path, reading = Path(path), reading or CloudReadSettings()
    if path.is_dir():
        if unit is not None:
            raise ProjectError("A project's scans are in metres already. Leave the unit out.")
        if reading.columns or reading.up not in (None, "z"):
            raise ProjectError("A project's scans have been read already. Leave the columns and the up axis out.")
        with open_project(path) as project:
            return _cropped(project_source(project, epoch, grid), reading)
    if epoch is not None:
        raise ProjectError(f"{path} is a file, and only a project has epochs. Leave the epoch out.")
    placement = Placement(unit=unit)
    file = read_cloud(path, reading=reading, progress=progress, cancel=cancel)
    if IN_DEGREES in file.notes:
        raise FormatError(path, IN_DEGREES)
    plan, height = placement.units_of(file)
    notes = list(file.notes)
    if (plan, height) != (METRE, METRE):
        notes.append(f"Plan in {plan.name} and heights in {height.name} were converted: all results are in metres.")
    elif unit is None and file.unit is None:
        notes.append(f"{path.name} states no unit, and metres were assumed.{_doubt_of_metres(file.points)}")
    to_metres, points = np.array([plan.size, plan.size, height.size]), file.points
    if (to_metres != 1).any():
        points *= to_metres  # in place, since a large cloud must not be held twice
    grid = grid or Grid(tuple(np.median(points[:: len(points) // 10_000 + 1], axis=0).round().tolist()))
    points -= grid.origin
    if grid.scale != 1:
        points[:, :2] /= grid.scale
    scans = tuple(
        (len(scan.points), None if scan.scanner is None else grid.to_project(scan.scanner * to_metres))
        for scan in file.scans
    )
    colours = _joined([scan.colour for scan in file.scans])
    return CloudSource(path, None, points, grid, colours, scans, tuple(notes), kept=file.kept, cropped=crops(reading))


def _cropped(source: CloudSource, reading: CloudReadSettings) -> CloudSource:
    if not crops(reading):
        return source
    if not (inside := inside_crop(points := source.grid.to_grid(source.points), reading)).any():
        raise ProjectError(nothing_inside(points.min(axis=0), points.max(axis=0)))
    note = f"Points of {source.name} outside the crop were left out: {(~inside).sum():,} of {len(inside):,}."
    return replace(source.only(inside), notes=(note,), cropped=True)


def check_coordinates(values: Sequence[float] | None, names: Sequence[str]) -> None:
    if values is None:
        return
    try:
        is_sound = np.shape(values) == (len(names),) and bool((np.abs(values) < _FARTHEST_M).all())
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise GeometryError(f"{values!r} does not give {', '.join(names)}. Give {len(names)} numbers, in metres.")


def span_of(points: Array) -> Array:
    """Along each axis, without the outermost points."""
    return np.ptp(np.quantile(points[:: len(points) // 10_000 + 1], (0.1, 0.9), axis=0), axis=0) / 0.8


def _doubt_of_metres(points: Array) -> str:
    span = span_of(points).max()
    return f" That makes it about {span:,.0f} m across: if it is not, give --unit mm or cm." if span > LARGEST_M else ""


def project_source(project: Project, epoch: int | None, grid: Grid | None = None) -> CloudSource:
    number = chosen_epoch(project, epoch).number
    clouds = load_clouds(project, number)
    if not clouds:
        raise ProjectError(f"Epoch {number} has no dense scan. Bring one in with `damsight import`.")
    wanted = grid or project.grid

    def moved(points: Array) -> Array:
        return points if wanted == project.grid else wanted.to_project(project.grid.to_grid(points))

    points = moved(np.vstack([cloud.points for cloud in clouds]))
    scans = tuple((len(cloud.points), None if cloud.scanner is None else moved(cloud.scanner)) for cloud in clouds)
    colours = _joined([cloud.colour for cloud in clouds])
    source = CloudSource(project.folder, number, points, wanted, colours, scans, (), fingerprint_of(project, number))
    return replace(source, registration_error=max(cloud.registration_error for cloud in clouds))


def fingerprint_of(project: Project, epoch: int) -> str:
    return "-".join(row.sha256[:16] for row in cloud_rows(project, epoch))


def _joined(parts: Sequence[Array | None]) -> Array | None:
    present = [part for part in parts if part is not None]
    if len(present) < len(parts):
        return None
    return present[0] if len(present) == 1 else np.vstack(present)
