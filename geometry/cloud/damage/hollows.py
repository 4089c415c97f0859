"""Hollows and bulges: found by their depth, then outlined and checked against the sound surface right round them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.damage.raster import Raster
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import BULGE, HOLLOW, DamageSettings
from geometry.cloud.damage.rim import trace_rim
from geometry.cloud.damage.site import Site, first_chart, survey
from geometry.cloud.damage.sizes import Find, deepest, measure, without_spikes
from geometry.cloud.damage.working import Checkpoint, WorkingCloud
from geometry.cloud.neighbours import PointIndex

FEWEST_IN_A_DEFECT = 7
_FLAGGED = 1.6  # noises, which is four times the scatter of a median of nine
_SLENDER = 12  # length over width, from which a narrow hollow is a joint or a crack
_LEAST_SLOPE = 0.01  # depth over width; anything flatter is the shape of the structure
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class _Search:
    cloud: WorkingCloud
    reference: Reference
    settings: DamageSettings
    least_depth: float
    flagged: Array
    lines: Array
    """Points in joints and cracks, which count neither as sound nor as part of a hollow."""


def find_hollows(
    cloud: WorkingCloud, reference: Reference, settings: DamageSettings, least_depth: float, checkpoint: Checkpoint
) -> list[Find]:
    depth = np.nan_to_num(reference.depth).astype(np.float32)
    level = np.partition(depth[cloud.neighbours], 4, axis=1)[:, 4]
    flagged = (np.abs(level) > np.maximum(_FLAGGED * reference.noise, least_depth / 2)) & ~cloud.stray
    lines, cores = np.zeros(len(depth), bool), []
    for sign in (1, -1):
        side = flagged & (sign * level > 0)
        lines |= _lines(cloud, side, settings.joint_width_m)
        cores += [(sign, core) for core in cloud.groups(side & ~lines, FEWEST_IN_A_DEFECT - 2)]
    search = _Search(cloud, reference, settings, least_depth, flagged, lines)
    finds, taken = [], np.zeros(len(depth), bool)
    for sign, core in sorted(cores, key=lambda each: -len(each[1])):
        stands_out = sign * depth[core].sum() > 6 * np.linalg.norm(cloud.scatter[core])
        deep = np.abs(level[core]).max() > max(0.7 * least_depth, 2 * reference.noise[core[0]])
        if stands_out and deep and taken[core].mean() < 0.3:
            checkpoint()
            if (find := _examine(search, core, sign)) and taken[find.members].mean() < 0.3:
                finds.append(find)
                taken[find.members] = True
    return finds


def _lines(cloud: WorkingCloud, flagged: Array, joint_width: float) -> Array:
    """The flagged points that form long narrow bands, without the wide places along them."""
    lines = np.zeros(len(flagged), bool)
    for group in cloud.groups(flagged, 20):
        step = float(np.median(cloud.steps[group]))
        width = max(joint_width, 1.5 * step)
        if np.linalg.norm(np.ptp(cloud.points[group], axis=0)) < 6 * width:
            continue
        probes = cloud.points[group[np.unique(cloud.points[group] // (width / 4), axis=0, return_index=True)[1]]]
        near = cloud.index.within(1.15 * width, probes)
        filled = np.add.reduceat(flagged[near.indices], near.starts[:-1], dtype=int) > 0.88 * near.counts
        thin = group
        if filled.any():
            thin = group[PointIndex(probes[filled]).nearest(1, cloud.points[group])[0][:, 0] > 1.5 * width]
        lines[thin] = True
    for group in cloud.groups(lines, 1):
        length = np.linalg.norm(np.ptp(cloud.points[group], axis=0))
        area = len(group) * np.median(cloud.steps[group]) ** 2
        lines[group] = length > 3 * joint_width and (length**2 > _SLENDER * area or length > _SLENDER * joint_width)
    return lines


def _examine(search: _Search, core: Array, sign: int) -> Find | None:
    cloud, reference = search.cloud, search.reference
    chart, noise = first_chart(cloud, reference, core), float(np.median(reference.noise[core]))
    reach = 1.5 * float(np.abs(reference.depth[core]).max()) + 5 * noise
    spacing = float(np.median(cloud.steps[core]))
    inner = core
    for attempt in range(_ROUNDS):
        size = spacing * math.sqrt(len(inner))
        guard, band = 1.5 * spacing + 0.12 * size, max(6 * spacing, 0.4 * size)
        site = survey(cloud, reference, chart, inner, guard + band, noise, reach)
        joints = cloud.points[site.members[search.lines[site.members]]]
        site = site.only(~search.lines[site.members] | np.isin(site.members, inner))
        own = np.isin(site.members, inner)
        raster = Raster.over(site.places[own], guard + band, min(site.spacing / 3, size / 50))
        marked = raster.mark(site.places[own])
        outside = -raster.at(raster.inside(marked), site.places, -np.inf)
        ring = (outside > guard) & (outside < guard + band) & ~search.flagged[site.members]
        if ring.sum() < 30:
            ring = (outside > spacing) & (outside < guard + band) & ~search.flagged[site.members]
            if ring.sum() < 30:
                return None
        site = site.refitted(cloud, ring).only(outside < guard + band)
        chart, noise = site.chart, site.noise
        own = np.isin(site.members, inner)
        raster = Raster.over(site.places[own], guard + band / 2, raster.cell)
        depth = without_spikes(site.places, sign * site.depth, noise)
        peak = deepest(site.places[own], depth[own], noise)
        if peak < max(0.8 * search.least_depth, 1.8 * noise):
            return None
        mask = trace_rim(raster, site.places, depth, raster.mark(site.places[own]), peak, noise, site.spacing)
        mask = _without_stubs(
            raster, mask & raster.hull(site.places), chart.flatten(joints)[0], search.settings.joint_width_m
        )
        within = raster.at(mask, site.places, False)
        if within.sum() < FEWEST_IN_A_DEFECT:
            return None
        grown, inner = within.sum() / len(inner), site.members[within]
        spacing = site.spacing
        if 0.8 < grown < 1.25 and attempt > 0:
            return _checked(search, site, raster, mask, depth, sign, len(joints) > 0)
    return None


def _without_stubs(raster: Raster, mask: Array, joints: Array, width: float) -> Array:
    """Takes off the narrow ends of the joints that run into a hollow."""
    if not len(joints) or not (marked := raster.mark(joints)).any():
        return mask
    body = raster.inside(mask) > 0.6 * width
    if not body.any():
        return mask
    return mask & ((raster.inside(body) > -0.6 * width - raster.cell) | (raster.inside(marked) < -2.5 * width))


def _checked(
    search: _Search, site: Site, raster: Raster, mask: Array, depth: Array, sign: int, by_joint: bool
) -> Find | None:
    """A defect stands clear of the surface round it, which is quiet, and is not shaped like a built groove."""
    from_edge = raster.at(raster.inside(mask), site.places, -np.inf)
    within, near = from_edge > 0, (from_edge < -0.7 * site.spacing) & (from_edge > -4 * site.spacing)
    if near.sum() < 10:
        return None
    outline = raster.trace(mask)
    defect = measure(site, raster, mask, outline, depth, HOLLOW if sign > 0 else BULGE, 0.0)
    unrest = max(1.48 * float(np.median(np.abs(depth[near]))), site.noise)
    quiet = np.abs(depth[near]) < max(3 * site.noise, 0.15 * defect.depth_m)
    sound_around = (from_edge < -1.5 * site.spacing) & (np.abs(depth) < 3 * site.noise)
    if sound_around.sum() < 10:
        return None
    rim = mask & (raster.inside(mask) < raster.cell)
    surrounded = (raster.inside(raster.hull(site.places[sound_around]))[rim] > 0).mean()
    certainty = float(depth[within].sum()) / (unrest * math.sqrt(within.sum()))
    levels = raster.blur(raster.paint(site.places, depth)[0], 1.2 * site.spacing)
    waves = _waves(raster, levels, mask, site)
    thickness = 2 * float(raster.inside(mask).max())
    narrow = thickness < 1.45 * search.settings.joint_width_m and defect.area_m2 > 2.5 * thickness**2
    misfit = math.sqrt(max(site.noise**2 - np.median(search.cloud.scatter[site.members[sound_around]]) ** 2, 0))
    sound = (
        not _has_body(site, within, depth)
        or (defect.cut_off and defect.depth_m < 12 * misfit)
        or (narrow and (by_joint or defect.cut_off))
        or not search.least_depth <= defect.depth_m <= search.settings.most_depth_m
        or defect.depth_m < max(7 * waves, 2 * unrest, _LEAST_SLOPE * defect.width_m)
        or certainty < (10 if defect.depth_m > 4 * site.noise else 40)
        or quiet.mean() < 0.65
        or surrounded < 0.55
        or (np.abs(depth[within]) < 0.1 * defect.depth_m).mean() > 0.75
        or (
            defect.length_m > 8 * defect.width_m
            and defect.cut_off
            and defect.area_m2 > 0.85 * defect.length_m * defect.width_m
        )
    )
    if sound:
        return None
    members = site.members[within]
    confidence = 1 - math.exp(-min(certainty / 20, defect.depth_m / (8 * waves + 1e-9)))
    sheet = search.reference.sheet_of(members)
    rough = np.median(search.cloud.scatter[members]) > max(4 * site.noise, 0.005)
    return Find(replace(defect, confidence=confidence), members, site.depth[within], sheet, bool(rough))


def _has_body(site: Site, within: Array, depth: Array) -> bool:
    """Whether some point is deep together with nearly all its neighbours, as none in a row of points is."""
    deep = depth > min(3 * site.noise, 0.5 * np.median(depth[within]))
    probes = site.places[within][np.argsort(-depth[within])[:200]]
    return bool((deep[cKDTree(site.places).query(probes, 9)[1]].sum(axis=1) >= 8).any())


def _waves(raster: Raster, levels: Array, mask: Array, site: Site) -> float:
    around = raster.mark(site.places) & (raster.inside(mask) < -2 * site.spacing)
    return 1.48 * float(np.median(np.abs(levels[around]))) if around.any() else site.noise
