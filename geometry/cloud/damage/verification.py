"""Whether an outline holds a defect, or only noise, a step or the start of another face."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.damage.patch import BEND, UUU
from geometry.cloud.damage.raster import SiteGrid
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import BULGE, HOLLOW, CloudDefect
from geometry.cloud.damage.site import DamageSite
from geometry.cloud.damage.sizes import DamageCandidate, measure
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.vectors import rows_dot
from geometry.robust import robust_sigma

_LEAST_SLOPE = 0.01  # depth over width; anything flatter is the shape of the structure
_ROUGH_M = 0.005


def checked(
    cloud: WorkingCloud, reference: Reference, site: DamageSite, raster: SiteGrid, mask: Array, depth: Array, sign: int
) -> DamageCandidate | None:
    """A defect stands clear of a quiet surface that lies round most of it. `depth` is positive into it."""
    distances = raster.inside(mask)
    from_edge = raster.at(distances, site.places, -np.inf) / site.spacing
    within, near = from_edge > 0, (from_edge < -0.7) & (from_edge > -4)
    sound = (from_edge < -1.5) & (np.abs(depth) < 3 * site.noise)
    if min(near.sum(), sound.sum()) < 10:
        return None
    members = site.members[within]
    defect = measure(site, raster, mask, raster.trace(mask), depth, HOLLOW if sign > 0 else BULGE, 0.0)
    sigma = max(robust_sigma(depth[near], centre=0), site.noise)
    certainty = float(depth[within].sum()) / (sigma * math.sqrt(len(members)))
    waves = _waves(site, raster, depth, distances)
    if (
        defect.depth_m < max(7 * waves, 2 * sigma, _LEAST_SLOPE * defect.width_m)
        or certainty < (10 if defect.depth_m > 4 * site.noise else 40)
        or (np.abs(depth[near]) < max(3 * site.noise, 0.15 * defect.depth_m)).mean() < 0.65
        or raster.hull(site.places[sound])[mask & (distances < raster.cell)].mean() < 0.55
        or (np.abs(depth[within]) < 0.1 * defect.depth_m).mean() > 0.75
        or not _has_body(site, within, depth)
        or _runs_on(cloud, site, members, defect)
        or (defect.cut_off and _bridges_a_step(cloud, site, sound, defect))
    ):
        return None
    confidence = 1 - math.exp(-min(certainty / 20, defect.depth_m / (8 * waves + 1e-9)))
    rough = bool(np.median(cloud.scatter[members]) > max(4 * site.noise, _ROUGH_M))
    return DamageCandidate(
        replace(defect, confidence=confidence), members, site.depth[within], reference.sheet_of(members), rough
    )


def _waves(site: DamageSite, raster: SiteGrid, depth: Array, distances: Array) -> float:
    """How much the surface round the defect rises and falls, once its noise is smoothed away."""
    levels = raster.blur(raster.paint(site.places, depth), 1.2 * site.spacing)
    around = raster.mark(site.places) & (distances < -2 * site.spacing)
    return robust_sigma(levels[around], centre=0) if around.any() else site.noise


def _has_body(site: DamageSite, within: Array, depth: Array) -> bool:
    """Whether some point is deep together with nearly all its neighbours, as none in a row of points is."""
    deep = depth > min(3 * site.noise, 0.5 * np.median(depth[within]))
    probes = site.places[within][np.argsort(-depth[within])[:200]]
    return bool((deep[cKDTree(site.places).query(probes, 9)[1]].sum(axis=1) >= 8).any())


def _runs_on(cloud: WorkingCloud, site: DamageSite, members: Array, defect: CloudDefect) -> bool:
    """Whether its floor goes on smoothly beyond much of the outline, and so is part of another face."""
    rows, columns = np.nonzero(~np.isin(cloud.neighbours[members], members))
    inner, outer = members[rows], cloud.neighbours[members[rows], columns]
    deep = np.abs(site.chart.flatten(cloud.points[outer])[1]) > max(0.3 * defect.depth_m, 4 * site.noise)
    smooth = np.abs(rows_dot(cloud.normals[inner], cloud.normals[outer])) > 0.97
    girth = np.linalg.norm(np.diff(defect.outline, axis=0), axis=1).sum()
    return bool(len(np.unique(outer[deep & smooth])) > 0.5 * girth / site.spacing)


def _bridges_a_step(cloud: WorkingCloud, site: DamageSite, sound: Array, defect: CloudDefect) -> bool:
    """A surface that is fitted across a step fits badly, or twists."""
    misfit = math.sqrt(max(site.noise**2 - np.median(cloud.scatter[site.members[sound]]) ** 2, 0))
    twist = np.abs(site.chart.patch[UUU:BEND]).max() * (defect.length_m / 2) ** 3
    return bool(defect.depth_m < max(12 * misfit, 3 * twist))
