"""Measuring a pair as it is, or with its rigid offset removed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from damsight.analysis.clouds.compare.by_m3c2 import by_m3c2
from damsight.analysis.clouds.compare.inputs import Pair
from damsight.analysis.clouds.compare.measurement import Measurement
from damsight.analysis.clouds.compare.result import CloudCompareSettings
from damsight.analysis.clouds.compare.to_mesh import to_mesh
from damsight.progress import Reporter
from geometry.arrays import Array
from geometry.cloud.changes import Region
from geometry.cloud.m3c2 import SIGMAS
from geometry.cloud.mesh_distance import SignedMesh
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.registration import Registration, register
from geometry.errors import GeometryError
from geometry.rigid import transformed

_MOSTLY = 0.5
_LEFT_OVER = 0.1  # of an offset: what the scanners' own distortion may leave of it


@dataclass(frozen=True, eq=False)
class Comparison:
    pair: Pair
    """As it was measured."""
    measured: Measurement
    registration: Registration | None = None
    """What was removed; or else an offset that would explain most of the change."""
    local: list[Region] | None = None
    """In that second case, the change that it would leave."""


def compared(pair: Pair, cores: Array | None, settings: CloudCompareSettings, reporter: Reporter) -> Comparison:
    if settings.register:
        return _without_offset(pair, _offset_of(pair, reporter), cores, settings, reporter)
    plain = Comparison(pair, measured := _measured(pair, cores, settings, reporter))
    if not measured.regions:
        return plain
    try:
        found = _offset_of(pair, reporter)
    except GeometryError:  # too little is shared to tell
        return plain
    if not (found.is_significant and found.fits and found.stable_share > _MOSTLY):
        return plain
    trial = _without_offset(pair, found, cores, settings, reporter)
    left, whole = (sum(region.area for region in each.regions) for each in (trial.measured, measured))
    if trial.registration and trial.registration.fits and left < _MOSTLY * whole:
        return replace(plain, registration=found, local=trial.measured.regions)
    return plain


def _offset_of(pair: Pair, reporter: Reporter) -> Registration:
    reporter.say("Looking for a rigid offset")
    if pair.triangles is None:
        return register(pair.before.index, pair.after.index, reporter.checkpoint)
    # A mesh has too few vertices to be matched, so the feet of the later points stand for it.
    distances, feet = SignedMesh(pair.before.points, pair.triangles, None).distances(pair.after.points)
    if np.isfinite(distances).sum() < 2:
        raise GeometryError(f"{pair.after.name} does not lie over the mesh. Check that both are in one grid.")
    return register(PointIndex(feet[np.isfinite(distances)]), pair.after.index, reporter.checkpoint)


def _without_offset(
    pair: Pair, found: Registration, cores: Array | None, settings: CloudCompareSettings, reporter: Reporter
) -> Comparison:
    later, matrix = pair.after, found.correction
    scans = tuple((count, None if place is None else transformed(place, matrix)) for count, place in later.scans)
    pair = replace(pair, after=replace(later, points=transformed(later.points, matrix), scans=scans))
    settings = replace(settings, registration_error_m=math.hypot(settings.registration_error_m, found.error))
    measured = _measured(pair, cores, settings, reporter)
    # An uneven fill fits a flat floor on average, but not place by place.
    known, sample = np.isfinite(measured.found.values), later.points[:: len(later.points) // 1000 + 1]
    removed = np.median(np.linalg.norm(transformed(sample, matrix) - sample, axis=1))
    allowed = np.maximum(measured.found.levels[known] - SIGMAS * found.error, _LEFT_OVER * removed)
    fits = bool((np.abs(measured.found.values[known]) <= allowed).sum() > _MOSTLY * known.sum())
    return Comparison(pair, measured, replace(found, fits=found.fits and fits))


def _measured(pair: Pair, cores: Array | None, settings: CloudCompareSettings, reporter: Reporter) -> Measurement:
    if settings.method == "mesh":
        return to_mesh(pair, settings, reporter)
    if pair.triangles is not None:  # a mesh's vertices, each once
        pair = replace(pair, before=replace(pair.before, points=np.unique(pair.before.points, axis=0)))
    return by_m3c2(pair, cores, settings, reporter)
