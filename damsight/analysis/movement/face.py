"""How the face has moved: both epochs' measurements against the earlier one's smooth surface, along its normal.

Each sample stands for the part of the face that is nearest to it. One that differs from its neighbours, as on a joint
or a plant, is clipped towards them. The interval holds the samples' scatter, the surface's error, and both set-ups.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.face.cloud_surface import fit_to_clouds
from damsight.analysis.face.model import points_of, smooth_fit
from damsight.analysis.movement.results import Z_95, BlockMovement, FaceMovement
from damsight.analysis.stored_clouds import load_clouds
from damsight.model.faces import divisions_of
from damsight.model.records import adjustment_of
from db.errors import ProjectError
from db.models import Epoch, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.robust import robust_sigma
from geometry.sampling import grid_in
from geometry.surface import Surface


@dataclass(frozen=True)
class _Thresholds:
    farthest_m: float = 0.25
    """A sample further from the surface has hit something else."""
    fewest: int = 5
    neighbours: int = 5
    clip_sigmas: float = 2.5
    least_noise_m: float = 0.001
    station_sd_m: float = 0.0007
    """Beside the resection's: centring, and the constant of distances without a prism. A judgement."""
    air_sd: float = 5e-6
    """Air that is misjudged by 5 degrees C."""
    on_board_sd_m: float = 0.002
    """Of an imported scan's set-up, which Damsight cannot check. A judgement."""
    probes: int = 4000


_T = _Thresholds()


@dataclass(frozen=True, eq=False)
class _Samples:
    source: str
    places: Array
    outward: Array
    noise: float
    setup_variance: float
    shares: Array

    @property
    def mean(self) -> float:
        return float(self.shares @ self.outward)

    @property
    def variance(self) -> float:
        return float(self.noise**2 * (self.shares @ self.shares) + self.setup_variance)


def face_movement(project: Project, before: Epoch, after: Epoch) -> FaceMovement:
    fit, region = smooth_fit(project, before)
    earlier, later = (_samples(project, epoch, fit.surface, region) for epoch in (before, after))
    # Against its own surface an epoch shows no scatter, so the cross-validated one stands in.
    common = max(earlier.noise, fit.rms) ** 2 * float(earlier.shares @ earlier.shares) + earlier.setup_variance
    outward = later.outward - earlier.mean
    blocks = []
    for block in divisions_of(project).blocks:
        width = (block.end_m or math.inf) - block.start_m
        own = outward[(later.places[:, 0] - block.start_m) % fit.surface.frame.girth < width]
        variance = common + later.setup_variance + max(later.noise, fit.rms) ** 2 / max(len(own), 1)
        blocks.append(BlockMovement(block.name, *(_tested(own.mean(), variance) if len(own) else (None, None, False))))
    level = (0, project.grid.origin[2])
    return FaceMovement(
        project.face.name, *_tested(later.mean - earlier.mean, common + later.variance), later.source, tuple(blocks),
        np.column_stack([later.places + level, 1000 * outward]),
        [shapely.get_coordinates(ring) + level for ring in shapely.get_rings(shapely.get_parts(region))],
    )  # fmt: skip


def _tested(metres: float, variance: float) -> tuple[float, float, bool]:
    interval = Z_95 * math.sqrt(variance)
    return round(1000 * float(metres), 1), round(1000 * interval, 1), bool(abs(metres) > interval)


def _samples(project: Project, epoch: Epoch, surface: Surface, region: shapely.Geometry) -> _Samples:
    """Its shots if it has any, since their set-up is known; and else medians of its dense scans."""
    source, points, setup_variance = "shots", np.empty((0, 3)), _T.on_board_sd_m**2
    if shots := [shot for shot in project.shots(epoch.number, ShotPurpose.FACE) if shot.distance]:
        points, deviations = points_of(shots), [adjustment_of(shot.setup).sd_apriori for shot in shots]
        air = _T.air_sd * np.mean([shot.distance or 0.0 for shot in shots])
        station = np.mean([(sd.east_m**2 + sd.north_m**2) / 2 for sd in deviations])
        setup_variance = float(station + air**2 + _T.station_sd_m**2)
    elif (clouds := load_clouds(project, epoch.number)) and (
        outline := scan.outline if (scan := project.scan(epoch.number)) else project.outline()
    ):
        fit = fit_to_clouds(
            surface.frame, [cloud.points for cloud in clouds], [np.array(r) for r in outline.rings], surface.profiles
        )
        source, points = "dense scans", fit.surface.points(fit.places[fit.kept])
    places = surface.places(points)
    outward = ((points - surface.points(places)) * surface.normals(places)).sum(axis=-1)
    kept = shapely.contains_xy(region, places) & (np.abs(outward) < _T.farthest_m)
    if kept.sum() < _T.fewest:
        raise ProjectError(
            f"Epoch {epoch.number} has {kept.sum()} shots or scanned places within {_T.farthest_m:g} m of the face. "
            "Run `damsight scan`, or import a scan."
        )
    places, outward, tree = places[kept], outward[kept], KDTree(places[kept])
    local = np.median(outward[tree.query(places, _T.neighbours)[1]], axis=1)
    noise = max(float(robust_sigma(outward - outward[tree.query(places, [2])[1][:, 0]])) / 2**0.5, _T.least_noise_m)
    clipped = np.clip(outward, local - _T.clip_sigmas * noise, local + _T.clip_sigmas * noise)
    nearest = tree.query(grid_in(region, math.sqrt(region.area / _T.probes)))[1]
    return _Samples(
        source, places, clipped, noise, setup_variance, np.bincount(nearest, minlength=len(places)) / len(nearest)
    )
