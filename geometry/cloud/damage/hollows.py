"""Hollows and bulges, as connected points that lie significantly below or above the sound surface.

Each is outlined against a surface of its own, which is interpolated from a ring round it. The ring then moves to the
new outline, until that stays. What exceeds the detection limit is listed, whatever comes of this.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.chart import FEWEST_IN_A_RING, first_chart, surroundings
from geometry.cloud.damage.classification import FAINT, FAR, GROOVE, VAGUE, classified
from geometry.cloud.damage.grooves import in_grooves, is_stub
from geometry.cloud.damage.raster import Raster
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import DamageSettings
from geometry.cloud.damage.rim import trace_rim
from geometry.cloud.damage.sizes import DamageCandidate, deepest, roughly_measured, without_spikes
from geometry.cloud.damage.working import Checkpoint


@dataclass(frozen=True)
class HollowThresholds:
    """Sigmas are the scatter about the sound surface. `benchmarks.cloud_damage` checks that the stated limit holds."""

    least_depth_m: float = 0.003  # by default: about the grain of concrete
    flagged: float = 1.6  # sigmas, which is four times the scatter of a median of nine points
    examined: float = 3.0  # sigmas, at the deepest place of a group. A clear defect has as many
    outlined: float = 2.0  # sigmas, below its own sound surface
    listed: float = 3.7  # sigmas. Unevenness with a normal distribution hardly gets there
    stated: float = 7.0  # sigmas. The margin is for what medians and patches take off a hollow
    stated_width: float = 7.0  # spacings, so that a median of nine lies in the deep half
    stated_share: float = 0.4  # of a patch's radius: a wider hollow may pass for its curvature
    fewest: int = 7  # points
    guards: tuple[float, ...] = (0.9, 0.3, 0.12, 0.02, 0.02, 0.02)  # of its size, from outline to ring, in each round
    ring: float = 0.5  # of its size: the width of the ring


LIMITS = HollowThresholds()


def find_hollows(reference: Reference, settings: DamageSettings, checkpoint: Checkpoint) -> list[DamageCandidate]:
    """Defects, and with a reason all else that departs from the sound surface."""
    cloud, least = reference.cloud, settings.least_depth_m or LIMITS.least_depth_m
    depth = np.nan_to_num(reference.depth).astype(np.float32)
    level = np.partition(depth[cloud.neighbours], 4, axis=1)[:, 4]
    flagged, examined, listed = (
        (np.abs(level) > np.maximum(sigmas * reference.noise, share * least)) & ~cloud.isolated
        for sigmas, share in ((LIMITS.flagged, 0.5), (LIMITS.examined, 0.8), (LIMITS.listed, 0.8))
    )
    examined &= listed | (reference.noise < 1.5 * reference.typical_noise)  # uneven ground has many such groups
    sunken, raised = flagged & (level > 0), flagged & (level < 0)
    grooves = np.any([in_grooves(cloud, each, level, settings.joint_width_m) for each in (sunken, raised)], axis=0)
    cores = [core for each in (sunken, raised) for core in cloud.groups(each & ~grooves, LIMITS.fewest - 2)]
    candidates, unclear, sound = [], [], ~flagged & np.isfinite(reference.depth)
    taken, explained = np.zeros((2, len(depth)), bool)
    cores.sort(key=lambda core: abs(level[core].sum()))
    while cores:
        core = cores.pop()
        if is_stub(cloud, core, grooves, level, settings.joint_width_m):
            grooves[core] = True
            continue
        stands_out = abs(depth[core].sum()) > 6 * np.linalg.norm(cloud.scatter[core])
        if not (stands_out and examined[core].any()) or taken[core].mean() > 0.3 or explained[core].mean() > 0.9:
            continue
        checkpoint()
        found = _examine(reference, settings, core, sound, grooves, taken, LIMITS.guards[1:])
        if found is None and listed[core].any():  # the ring may have lain on the flank of a wider hollow
            found = _examine(reference, settings, core, sound, grooves, taken, LIMITS.guards)
        if found is None or found.defect.depth_m < least or taken[found.members].mean() > 0.3:
            continue
        if taken[found.members[np.abs(found.depth).argmax()]]:  # it has its depth from a defect that it encloses
            continue
        if found.defect.reason is None and found.defect.depth_m < LIMITS.examined * _unevenness(reference, found):
            found = replace(found, defect=replace(found.defect, reason=FAINT))
        if found.defect.reason is None:
            candidates.append(found)
            taken[found.members] = explained[found.level] = True
        elif listed[found.members].any():
            unclear.append(found)
        rest = np.setdiff1d(core[~explained[core]], found.members)
        if listed[rest].any() and len(rest) < (0.8 if found.defect.reason else 1) * len(core):  # it may join two
            cores += cloud.groups(np.bincount(rest, minlength=len(depth)) > 0, LIMITS.fewest)
    for found in unclear:  # last, so that none keeps a defect from being examined
        if taken[found.members].mean() < 0.1:
            candidates.append(found)
            taken[found.members] = True

    left = ~taken[cloud.neighbours].any(axis=1) & ~explained
    for chosen, reason in ((grooves, GROOVE), (flagged & ~grooves, VAGUE)):
        groups = cloud.groups(chosen & left, LIMITS.fewest)
        candidates += [roughly_measured(reference, group, reason) for group in groups if listed[group].any()]
    groups = cloud.groups(np.isnan(reference.depth) & ~cloud.isolated & left, int(LIMITS.stated_width**2 / 2))
    return candidates + [roughly_measured(reference, group, FAR) for group in groups]


def _unevenness(reference: Reference, candidate: DamageCandidate) -> float:
    """The scatter of the sound surface over its width, as for the stated limit."""
    radii, scatter = reference.scales.T
    return float(np.interp(candidate.defect.width_m, LIMITS.stated_share * radii, scatter))


def _examine(
    reference: Reference,
    settings: DamageSettings,
    core: Array,
    sound: Array,
    grooves: Array,
    taken: Array,
    guards: tuple[float, ...],
) -> DamageCandidate | None:
    """None if it has no ring or no outline. The ring starts from `sound` points, and leaves out the next two masks."""
    chart, sign = first_chart(reference, core), 1 if np.nansum(reference.depth[core]) > 0 else -1
    peak, spacing = float(np.nanmax(np.abs(reference.depth[core]))), float(np.median(reference.cloud.steps[core]))
    inner, reach = core, 0.0
    for share in guards:
        size, reach = spacing * math.sqrt(len(inner)), max(reach, 1.5 * peak + 5 * np.nanmax(reference.noise[core]))
        guard, band = 1.5 * spacing + share * size, max(6 * spacing, LIMITS.ring * size)
        local = surroundings(reference, chart, inner, guard + band, reach)
        own = np.isin(local.members, inner)
        raster = Raster.over(local.places[own], guard + band, min(local.spacing / 2, size / 50))
        outside = -raster.at(raster.inside(raster.mark(local.places[own])), local.places, -np.inf)
        local, own, outside = local.only(near := outside < guard + band), own[near], outside[near]
        ring = (outside > guard) & ~grooves[local.members] & ~taken[local.members]
        if (first := ring & sound[local.members]).sum() < FEWEST_IN_A_RING:
            return None
        local = local.interpolated(first, ring, exact=share == guards[-1])
        chart, spacing = local.chart, local.spacing
        raster = Raster.over(local.places[own], guard + band / 2, raster.cell)
        depth = without_spikes(local.places, sign * local.depth, local.noise)
        peak = deepest(local.places[own], depth[own], local.noise)
        if peak < LIMITS.outlined * math.hypot(local.noise, local.uncertainty[own].mean()):
            return None
        mask = trace_rim(raster, local, depth, own, peak, settings.joint_width_m)
        if (within := raster.at(mask, local.places, False)).sum() < LIMITS.fewest:
            return None
        grown, inner = within.sum() / len(inner), local.members[within]
        is_even = local.uncertainty[within].max() < max(local.noise / 2, 0.004 * peak)
        if abs(grown - 1) < (0.25 if is_even else 0.1 * (share == guards[-1])):
            break
    return classified(reference, settings, local, raster, mask, depth, sign, bool(grooves[local.members].any()))
