"""Whether a small hollow is only the best-seen piece of a joint."""

import numpy as np

from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.vectors import in_plane

_DIRECTIONS, _STRETCHES = 180, 3
_SHORTEST_M, _SHORTEST_STEPS = 0.18, 15
_LIKE = 0.6  # of the hollow's depth


def goes_on_as_a_groove(cloud: WorkingCloud, reference: Reference, candidate: DamageCandidate) -> bool:
    """Whether a straight strip beyond it is about as deep all along."""
    defect, step = candidate.defect, float(np.median(cloud.steps[candidate.members]))
    start, length = defect.length_m / 2 + step, max(_SHORTEST_M, _SHORTEST_STEPS * step)
    near = cloud.index.within(start + length, defect.centre[None])[0]
    near = near[np.isfinite(reference.depth[near])]
    own = float(np.median(candidate.depth))
    shares = reference.depth[near] / own
    offsets = in_plane(cloud.points[near] - defect.centre, defect.normal)
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
        along, aside = offsets @ (np.cos(angle), np.sin(angle)), offsets @ (-np.sin(angle), np.cos(angle))
        strip = (np.abs(aside) < max(defect.width_m / 4, step / 2)) & (along > start)
        stretches = ((along[strip] - start) * (_STRETCHES / length)).astype(int).clip(max=_STRETCHES - 1)
        counts = np.bincount(stretches, minlength=_STRETCHES)
        if counts.min() >= 3 and (np.bincount(stretches, shares[strip].clip(-1, 1)) > _LIKE * counts).all():
            return True
    return False
