"""Whether an outlined departure from the sound surface is a defect. If it is not, it gets the reason."""

import math
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.chart import Surroundings
from geometry.cloud.damage.grooves import goes_on_as_a_groove
from geometry.cloud.damage.raster import Raster
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import DamageSettings
from geometry.cloud.damage.sizes import DamageCandidate, measure

GROOVE = "narrow and long, like a joint"
STRAIGHT = "a straight line, like a joint or paint"
OPEN = "not surrounded by sound surface, like a step or an edge"
FAINT = "hardly more than the unevenness round it"
VAGUE = "without a clear outline"
FLAT = "so flat that it may be the shape of the structure"
FAR = "too far from any smooth surface to be measured"
PLANT = "rough and proud of the surface, like a plant"


@dataclass(frozen=True)
class ClassThresholds:
    """They choose between the two lists. Chosen on the sound surfaces of `benchmarks.cloud_damage`."""

    clear_depth: float = 6  # times the uncertainty of the sound surface
    clear_volume: float = 10  # times its standard error from noise
    enclosed: float = 0.3  # of the area, inside the hull of the sound points. A spall at a corner has 0.36
    closed: float = 0.65  # of the points just outside the outline, that are back on the sound surface
    least_slope: float = 0.01  # depth over width. Formwork may be that far out of true
    rough_m: float = 0.005  # scatter about local planes: more than broken concrete, less than leaves


_LIMITS = ClassThresholds()


def classified(
    reference: Reference,
    settings: DamageSettings,
    local: Surroundings,
    raster: Raster,
    mask: Array,
    depth: Array,
    sign: int,
    by_groove: bool,
) -> DamageCandidate:
    """`mask` holds the cells of the outline, and `depth` is that of the members of `local`, in metres into it."""
    distances = raster.inside(mask)
    from_edge = raster.at(distances, local.places, -np.inf) / local.spacing
    within, near = from_edge > 0, (from_edge < -0.7) & (from_edge > -4)
    defect, members = measure(local, raster, mask, raster.trace(mask), depth, sign), local.members[within]
    rough = bool(np.median(reference.cloud.scatter[members]) > max(4 * local.noise, _LIMITS.rough_m))
    candidate = DamageCandidate(defect, members, local.depth[within], reference.sheet_of(members), rough)

    uncertainty = np.average(local.uncertainty[within], weights=np.abs(depth[within]) + 1e-9)
    by_depth = defect.depth_m / (_LIMITS.clear_depth * float(uncertainty) + 1e-9)
    by_volume = float(depth[within].sum()) / (_LIMITS.clear_volume * local.noise * math.sqrt(len(members)))
    clarity = max(min(by_depth, by_volume, defect.depth_m / (3 * local.noise)), 0)
    level = np.abs(depth) < max(3 * local.noise, 0.15 * defect.depth_m)
    sound = local.places[level & (from_edge < -0.7)]
    is_enclosed = len(sound) > 2 and raster.hull(sound)[mask].mean() > _LIMITS.enclosed
    thickness, joint = 2 * float(distances.max()), 1.45 * settings.joint_width_m
    narrow = thickness < joint and defect.area_m2 > 2.5 * thickness**2
    long = defect.length_m > 8 * defect.width_m
    small = defect.width_m < max(2 * settings.joint_width_m, 4 * reference.cloud.spacing)
    reasons = {
        FAR: defect.depth_m > settings.most_depth_m,
        OPEN: not is_enclosed or level[near].sum() <= _LIMITS.closed * near.sum(),
        FAINT: clarity < 1 + defect.cut_off,  # at an edge the sound surface is extrapolated
        GROOVE: thickness < 3 * local.spacing
        or narrow + long + (defect.cut_off or by_groove) > 1
        or (small and goes_on_as_a_groove(reference, candidate)),
        FLAT: defect.depth_m < _LIMITS.least_slope * defect.width_m,
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    defect = replace(defect, confidence=1 - math.exp(-clarity / 2), reason=reason)
    return replace(candidate, defect=defect, level=local.members[np.abs(depth) < 3 * local.noise])
