"""Does what is imported lie on the face? And if not, what is the likely cause?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.face.cloud_surface import cell_numbers, outline_slack, surface_through_outline, thinned
from damsight.analysis.face.model import FaceModel, face_model
from damsight.formats.clouds import CloudFile, CloudReadSettings
from damsight.formats.clouds.screening import IN_DEGREES
from damsight.formats.clouds.settings import as_options, upright
from damsight.formats.units import METRE, UNITS, Unit
from damsight.model.records import face_frame_of
from db.errors import ProjectError
from db.project import Project
from geometry.arrays import Array
from geometry.face import fit_outline_frame
from geometry.grid import Grid

T = TypeVar("T")

LENGTH_UNITS = ("m", "ft", "usft", "cm", "mm")
FARTHEST_STATION_M = 1000
_FARTHEST_SHIFT_M = 1e9
_NEAREST_STATION_M = 1.5
_SAMPLE = 40_000
_CELLS_ACROSS = 30
_LEAST_SHARE = 0.6
_FEWEST_CELLS = 12
_TOLERANCE_M = {True: 0.05, False: 0.25}  # from a measured face, and from the corners of an outline
_NOTABLE_GAP_M = {True: 0.01, False: 0.05}
_COARSEST_STEP_M = 0.002
_SMALLEST_CELL_M = 0.02
_NEAR_A_CORNER_M = 0.5


@dataclass(frozen=True, kw_only=True)
class Placement:
    """How a file's coordinates become the grid's: first the unit, then the swap, then the shift."""

    unit: str | None = None
    """One of m, ft, usft, cm and mm. By default what the file states, or else metres."""
    swap_axes: bool = False
    shift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """East, North and Height, in metres, to be added."""
    tolerance: float | None = None
    """How far from the face a scan may lie, in metres."""
    reading: CloudReadSettings | None = None
    """How the file was read before all that."""

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in LENGTH_UNITS:
            raise ProjectError(f"There is no unit {self.unit!r}. Choose one of {', '.join(LENGTH_UNITS)}.")
        if len(self.shift) != 3 or not all(abs(value) < _FARTHEST_SHIFT_M for value in self.shift):
            raise ProjectError(f"The shift cannot be {self.shift}. Give East, North and Height, in metres.")
        if self.tolerance is not None and not 0.001 <= self.tolerance <= 10:
            raise ProjectError(f"The tolerance cannot be {self.tolerance:g} m. Give a value from 0.001 to 10.")

    def units_of(self, cloud: CloudFile) -> tuple[Unit, Unit]:
        if self.unit is not None:
            return UNITS[self.unit], UNITS[self.unit]
        return _stated(cloud.unit, cloud.unit_m), _stated(cloud.height_unit, cloud.height_unit_m)

    def to_grid(self, points: Array, cloud: CloudFile) -> Array:
        plan, height = self.units_of(cloud)
        metres = points * (plan.size, plan.size, height.size)
        return (metres[..., [1, 0, 2]] if self.swap_axes else metres) + self.shift

    def options(self) -> str:
        """As on the command line."""
        shift = ",".join(f"{value:.4f}".rstrip("0").rstrip(".") for value in self.shift)
        given = {f"--unit {self.unit}": self.unit, "--swap-axes": self.swap_axes, f"--shift={shift}": any(self.shift)}
        return " ".join([*as_options(self.reading), *(option for option, value in given.items() if value)])


def _stated(name: str | None, metres: float | None) -> Unit:
    return Unit(name, metres) if name and metres else METRE


@dataclass(frozen=True)
class ExpectedFace:
    """What an import has to lie on: the face as it was measured, or else the surface through its outline."""

    model: FaceModel
    rings: list[Array]
    grid: Grid
    measured: bool
    front_is_known: bool

    @property
    def name(self) -> str:
        return "the measured face" if self.measured else "the outline"

    def could_stand_at(self, point: Array) -> bool:
        surface, near = self.model.surface, math.dist(point, self.rings[0].mean(axis=0)) < FARTHEST_STATION_M
        clear = near and surface.distance_to(point) > _NEAREST_STATION_M
        return clear and (not self.front_is_known or surface.faces(point))


def targets_of(project: Project, epoch_number: int) -> list[ExpectedFace]:
    return [target_of(face, epoch_number) for face in project.each_face() or [project]]


def on_any(targets: Sequence[ExpectedFace], check: Callable[[ExpectedFace], T]) -> T:
    """An import need lie on one face only. If it lies on none, the refusal is the largest face's."""
    refusals = []
    for target in sorted(targets, key=lambda target: -target.model.region.area):
        try:
            return check(target)
        except ProjectError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def target_of(project: Project, epoch_number: int) -> ExpectedFace:
    """The face of that epoch, or of the nearest one that has a surface."""
    outline = project.outline()
    if outline is None:
        raise ProjectError(
            "The project has no outline, so an import cannot be checked. Give one with `damsight outline --file`."
        )
    rings = [np.array(ring) for ring in outline.rings]
    if scanned := [e for e in project.epochs() if (scan := project.scan(e.number)) and scan.outline is outline]:
        model = face_model(project, min(scanned, key=lambda epoch: abs(epoch.number - epoch_number)))
        return ExpectedFace(model, rings, project.grid, measured=True, front_is_known=True)
    stored = face_frame_of(project)
    frame = stored or fit_outline_frame(rings)
    model = FaceModel(surface_through_outline(frame, rings), frame.polygon(rings))
    return ExpectedFace(model, rings, project.grid, measured=False, front_is_known=stored is not None)


def check_cloud(name: str, cloud: CloudFile, placement: Placement, targets: Sequence[ExpectedFace]) -> list[str]:
    """Refuses a file that does not lie on the structure. Returns warnings about one that does."""
    if len(targets) == 1:
        return _check_cloud(name, cloud, placement, targets[0])
    warnings = []
    for number, scan in enumerate(cloud.scans, 1):  # each station may have scanned another face
        subject = f"Scan {number} of {name}" if len(cloud.scans) > 1 else name
        warnings += on_any(targets, partial(_check_cloud, subject, replace(cloud, scans=(scan,)), placement))
    return warnings


def _check_cloud(name: str, cloud: CloudFile, placement: Placement, target: ExpectedFace) -> list[str]:
    if IN_DEGREES in cloud.notes:
        raise ProjectError(f"{name} was not imported. {IN_DEGREES}")
    tolerance = placement.tolerance or _TOLERANCE_M[target.measured]
    reach = tolerance if target.measured else tolerance + outline_slack(target.model.region)
    samples = [thinned(scan.points, _SAMPLE) for scan in cloud.scans]
    _refuse_single_precision(name, np.vstack(samples), placement.units_of(cloud)[0])

    def placed(trial: Placement, sample: Array) -> Array:
        return target.grid.to_project(trial.to_grid(sample, cloud))

    def fits(trial: Placement, up: str | None = None) -> list[bool]:
        return [_lies_on(placed(trial, upright(sample, up)), target, reach) for sample in samples]

    if not any(on_face := fits(placement)):
        trials = (replace(placement, unit=u, swap_axes=s) for u in (None, *LENGTH_UNITS) for s in (False, True))
        remedy = next((trial for trial in trials if any(fits(trial))), None)
        cause = _cause(placement, remedy, cloud) if remedy else _distance(placed(placement, np.vstack(samples)), target)
        if not (remedy or (placement.reading and placement.reading.up)) and any(fits(placement, "y")):
            cause = "Its up axis seems to be Y: it fits with --up y."
        raise ProjectError(f"{name} does not lie on {target.name}, and nothing was imported. {cause}")

    warnings = []
    for number, sample in enumerate(samples, 1):
        subject, points = f"Scan {number} of {name}" if len(samples) > 1 else name, placed(placement, sample)
        if not on_face[number - 1]:
            raise ProjectError(
                f"{subject} does not lie on {target.name}, although others in the file do, and nothing was imported. "
                "Check its set-up, or export the file without it."
            )
        if abs(gap := _typical_gap(points, target, reach)) > tolerance:
            raise ProjectError(
                f"{subject} does not lie on {target.name}, and nothing was imported. {_offset(gap, target)}"
            )
        if abs(gap) > _NOTABLE_GAP_M[target.measured]:
            warnings.append(f"{subject} lies {_beside(gap, target)}. Check the set-up before you take it for movement.")
    return warnings


def _lies_on(points: Array, target: ExpectedFace, tolerance: float) -> bool:
    """Judged by area and not by count, since most points of a scan may be on the ground before the instrument."""
    gaps = _least_gaps(points, target)
    on_face = np.abs(gaps) < tolerance
    return bool(on_face.sum() >= _FEWEST_CELLS and on_face.mean() >= _LEAST_SHARE)


def _least_gaps(points: Array, target: ExpectedFace) -> Array:
    """For each cell of the face that has points before or behind it, the gap of the nearest."""
    surface = target.model.surface
    points = points[shapely.contains_xy(target.model.region, surface.places(points))]
    if len(points) < _FEWEST_CELLS:
        return np.empty(0)
    places, gaps = surface.places(points), surface.gaps(points)
    order = np.argsort(np.abs(gaps))
    # A cloud that has shrunk to a speck fills one cell, and so proves nothing.
    cells = cell_numbers(places[order], max(np.ptp(places, axis=0).max() / _CELLS_ACROSS, _SMALLEST_CELL_M))
    return gaps[order][np.unique(cells, return_index=True)[1]]


def _typical_gap(points: Array, target: ExpectedFace, tolerance: float) -> float:
    surface = target.model.surface
    points = points[np.abs(surface.gaps(points)) < tolerance]
    if target.measured:
        return _summed_up(surface.gaps(points[shapely.contains_xy(target.model.region, surface.places(points))]))
    # Of an outline, only the corners were measured.
    corners = target.rings[0]
    if surface.frame.goes_round(corners):  # at the foot, the ground shows also where the wall has turned out of sight
        corners = max(target.rings[:2], key=lambda ring: ring[:, 2].mean())
    nearest = points[KDTree(points).query(corners)[1]]  # in space, since a step may lie just behind a corner
    aside = np.linalg.norm(surface.places(nearest) - surface.places(corners), axis=1)
    gaps = (surface.gaps(nearest) - surface.gaps(corners))[aside < _NEAR_A_CORNER_M]
    return _summed_up(gaps) if len(gaps) >= 3 else 0.0


def _summed_up(gaps: Array) -> float:
    """Not the median: a scan that has slid along a curved face is in front of one half and behind the other."""
    return math.copysign(np.percentile(np.abs(gaps), 75), np.median(gaps))


def _cause(given: Placement, remedy: Placement, cloud: CloudFile) -> str:
    causes = []
    if remedy.swap_axes != given.swap_axes:
        causes.append("East and North seem to be swapped")
    if (units := remedy.units_of(cloud)) != given.units_of(cloud):
        causes.append(f"its unit seems to be the {units[0].name}")
    how = f"with {remedy.options()}" if remedy.options() else "without --unit and --swap-axes"
    feet = " Make sure which foot it is, ft or usft." if remedy.unit in ("ft", "usft") else ""
    sentence = ", and ".join(causes)
    return f"{sentence[0].upper()}{sentence[1:]}: it fits {how}.{feet}"


def _distance(points: Array, target: ExpectedFace) -> str:
    gaps = _least_gaps(points, target)
    middle, face = np.median(points, axis=0), target.rings[0].mean(axis=0)
    size = float(np.linalg.norm(np.ptp(target.rings[0], axis=0)))
    if len(gaps) >= _FEWEST_CELLS and math.dist(middle, face) < 2 * size:
        return _offset(_summed_up(gaps), target)
    if math.dist(middle, face) < size / 2 and len(gaps) < _FEWEST_CELLS:
        return "It is near the face, but has too few points inside the outline. Export the scan without thinning."
    here, there = (", ".join(f"{value:.0f}" for value in target.grid.to_grid(point)) for point in (middle, face))
    return (
        f"Its middle is at {here} and that of the face at {there} (East, North, Height), so it seems to have another "
        "origin. Export it in the grid of the control points, or give the exact offset as --shift EAST,NORTH,HEIGHT."
    )


def _offset(gap: float, target: ExpectedFace) -> str:
    return (
        f"It lies about {_beside(gap, target)}, so its set-up or its origin seems to differ. "
        "Correct that and export it again, or give --shift EAST,NORTH,HEIGHT; if the gap is real, give --tolerance."
    )


def _beside(gap: float, target: ExpectedFace) -> str:
    side = "off" if not target.front_is_known else "in front of" if gap > 0 else "behind"
    return f"{abs(gap):.3f} m {side} {target.name}"


def _refuse_single_precision(name: str, points: Array, unit: Unit) -> None:
    step = float(np.spacing(np.float32(np.median(np.abs(points), axis=0).max()))) * unit.size
    if step > _COARSEST_STEP_M and np.abs(points.astype(np.float32) - points).max() < 1e-4:
        raise ProjectError(
            f"{name} has been stored in single precision, which has rounded its coordinates to {step * 1000:.0f} mm. "
            "Nothing was imported. Export the original scan as E57, LAS or PTS."
        )
