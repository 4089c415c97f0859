"""Hollows and bulges: found by their depth, then outlined and checked against the sound surface right round them."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.grooves import goes_on_as_a_groove
from geometry.cloud.damage.raster import SiteGrid
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import DamageSettings
from geometry.cloud.damage.rim import trace_rim
from geometry.cloud.damage.site import first_chart, survey
from geometry.cloud.damage.sizes import DamageCandidate, deepest, without_spikes
from geometry.cloud.damage.verification import checked
from geometry.cloud.damage.working import Checkpoint, WorkingCloud
from geometry.cloud.neighbours import PointIndex

FEWEST_IN_A_DEFECT = 7
_FLAGGED = 1.6  # noises, which is four times the scatter of a median of nine
_SLENDER = 12  # length over width, from which a narrow hollow is a joint or a crack
_FEWEST_IN_A_GRID, _PROBES = 200, 200
_ROUNDS = 5
_PIECE_SPACINGS = 4


@dataclass(frozen=True, eq=False)
class _HollowSearch:
    cloud: WorkingCloud
    reference: Reference
    settings: DamageSettings
    least_depth: float
    flagged: Array
    lines: Array
    """Points in joints and cracks, which count neither as sound nor as part of a hollow."""


def find_hollows(
    cloud: WorkingCloud, reference: Reference, settings: DamageSettings, least_depth: float, checkpoint: Checkpoint
) -> list[DamageCandidate]:
    depth = np.nan_to_num(reference.depth).astype(np.float32)
    level = np.partition(depth[cloud.neighbours], 4, axis=1)[:, 4]
    flagged = (np.abs(level) > np.maximum(_FLAGGED * reference.noise, least_depth / 2)) & ~cloud.stray
    lines, cores = np.zeros(len(depth), bool), []
    for sign in (1, -1):
        side = flagged & (sign * level > 0)
        lines |= _lines(cloud, side, settings.joint_width_m)
        cores += [(sign, core) for core in cloud.groups(side & ~lines, FEWEST_IN_A_DEFECT - 2)]
    search = _HollowSearch(cloud, reference, settings, least_depth, flagged, lines)
    candidates, taken = [], np.zeros(len(depth), bool)
    for sign, core in sorted(cores, key=lambda each: -len(each[1])):
        stands_out = sign * depth[core].sum() > 6 * np.linalg.norm(cloud.scatter[core])
        deep = np.abs(level[core]).max() > max(0.7 * least_depth, 2 * reference.noise[core[0]])
        if stands_out and deep and taken[core].mean() < 0.3:
            checkpoint()
            if (candidate := _examine(search, core, sign)) and taken[candidate.members].mean() < 0.3:
                candidates.append(candidate)
                taken[candidate.members] = True
    return candidates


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
        lines[group] = _is_long(cloud, group, joint_width)
    return lines


def _is_long(cloud: WorkingCloud, group: Array, joint_width: float) -> bool:
    length, step = np.linalg.norm(np.ptp(cloud.points[group], axis=0)), np.median(cloud.steps[group])
    area = len(group) * step**2
    if length > 3 * joint_width and (length**2 > _SLENDER * area or length > _SLENDER * joint_width):
        return True
    if len(group) < _FEWEST_IN_A_GRID:
        return False
    # A grid of joints, or one that runs round a column, is longer than it is across.
    near = PointIndex(cloud.points[group]).within(joint_width, cloud.points[group[:: len(group) // _PROBES + 1]])
    width = np.median(near.counts) * step**2 / (2 * joint_width)
    return bool(width < 0.8 * joint_width and area > _SLENDER * joint_width * width)


def _examine(search: _HollowSearch, core: Array, sign: int) -> DamageCandidate | None:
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
        raster = SiteGrid.over(site.places[own], guard + band, min(site.spacing / 3, size / 50))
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
        raster = SiteGrid.over(site.places[own], guard + band / 2, raster.cell)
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
            candidate = checked(cloud, reference, site, raster, mask, depth, sign)
            return candidate if candidate and _is_wanted(candidate, raster, mask, search, len(joints) > 0) else None
    return None


def _without_stubs(raster: SiteGrid, mask: Array, joints: Array, width: float) -> Array:
    """Takes off the narrow ends of the joints that run into a hollow."""
    if not len(joints) or not (marked := raster.mark(joints)).any():
        return mask
    body = raster.inside(mask) > 0.6 * width
    if not body.any():
        return mask
    return mask & ((raster.inside(body) > -0.6 * width) | (raster.inside(marked) < -2.5 * width))


def _is_wanted(
    candidate: DamageCandidate, raster: SiteGrid, mask: Array, search: _HollowSearch, by_joint: bool
) -> bool:
    """Within the depths that were asked for, and neither a piece of a joint nor a built groove."""
    defect, thickness = candidate.defect, 2 * float(raster.inside(mask).max())
    narrow = thickness < 1.45 * search.settings.joint_width_m and defect.area_m2 > 2.5 * thickness**2
    ruled = defect.length_m > 8 * defect.width_m and defect.area_m2 > 0.85 * defect.length_m * defect.width_m
    built = (narrow and by_joint) or ((narrow or ruled) and defect.cut_off)
    if not built and defect.width_m < max(1.45 * search.settings.joint_width_m, _PIECE_SPACINGS * search.cloud.spacing):
        built = goes_on_as_a_groove(search.cloud, search.reference, candidate)
    return search.least_depth <= defect.depth_m <= search.settings.most_depth_m and not built
