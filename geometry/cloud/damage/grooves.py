"""Joints and other grooves: long bands of points that a morphological opening removes."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import in_plane
from geometry.cloud.voxels import voxelise


@dataclass(frozen=True)
class GrooveThresholds:
    """Chosen on the jointed walls and shells of `benchmarks.cloud_damage`."""

    slender: float = 12  # length over width, from which a narrow hollow is a groove
    deeper: float = 2.5  # times the groove's median depth, from which a place in it is a hollow of its own
    shortest_m: float = 0.18  # of the strip in which a groove must go on beyond a hollow
    like: float = 0.6  # of the hollow's depth, which that strip must have


_LIMITS = GrooveThresholds()


def in_grooves(cloud: WorkingCloud, flagged: Array, depth: Array, joint_width: float) -> Array:
    """The `flagged` points that form long narrow bands, without the wide or deep places along them."""
    lines = np.zeros(len(flagged), bool)
    for group in cloud.groups(flagged, 20):
        width = max(joint_width, 1.5 * float(np.median(cloud.steps[group])))
        if np.linalg.norm(np.ptp(cloud.points[group], axis=0)) < 6 * width:
            continue
        probes = cloud.points[group[voxelise(cloud.points[group], width / 4).first]]
        near = cloud.index.within(1.15 * width, probes)
        filled = np.add.reduceat(flagged[near.indices], near.starts[:-1], dtype=int) > 0.88 * near.counts
        lines[group] = PointIndex(probes[filled]).nearest(1, cloud.points[group])[0][:, 0] > 1.5 * width
    for group in cloud.groups(lines, 1):
        usual = np.abs(depth[group]) < _LIMITS.deeper * np.quantile(np.abs(depth[group]), 0.75)
        lines[group] = usual & _is_long(cloud, group, joint_width)
    return lines


def is_stub(cloud: WorkingCloud, group: Array, grooves: Array, depth: Array, joint_width: float) -> bool:
    """Whether a group is the short end of one of the `grooves`, beside a hollow or a crossing."""
    beside = np.abs(depth[near := cloud.neighbours[group]][grooves[near]])
    is_short = np.linalg.norm(np.ptp(cloud.points[group], axis=0)) < 2.5 * joint_width
    return bool(is_short and np.abs(depth[group]).max() < 1.5 * beside.max(initial=0))


def _is_long(cloud: WorkingCloud, group: Array, joint_width: float) -> bool:
    length, step = np.linalg.norm(np.ptp(cloud.points[group], axis=0)), np.median(cloud.steps[group])
    area = len(group) * step**2
    if length > 3 * joint_width and (length**2 > _LIMITS.slender * area or length > _LIMITS.slender * joint_width):
        return True
    # A grid of joints, or one that runs round a column, is longer than it is across.
    near = PointIndex(cloud.points[group]).within(joint_width, cloud.points[group[:: len(group) // 200 + 1]])
    width = np.median(near.counts) * step**2 / (2 * joint_width)
    return bool(len(group) >= 200 and width < 0.8 * joint_width and area > _LIMITS.slender * joint_width * width)


def goes_on_as_a_groove(reference: Reference, candidate: DamageCandidate) -> bool:
    """Whether a straight strip beyond a small hollow is about as deep in each third of its length."""
    cloud = reference.cloud
    defect, step = candidate.defect, float(np.median(cloud.steps[candidate.members]))
    start, length = defect.length_m / 2 + step, max(_LIMITS.shortest_m, 15 * step)
    near = cloud.index.within(start + length, defect.centre[None])[0]
    near = near[np.isfinite(reference.depth[near])]
    own = float(np.median(candidate.depth))
    shares = reference.depth[near] / own
    offsets = in_plane(cloud.points[near] - defect.centre, defect.normal)
    for angle in np.linspace(0, 2 * np.pi, 180, endpoint=False):
        along, aside = offsets @ (np.cos(angle), np.sin(angle)), offsets @ (-np.sin(angle), np.cos(angle))
        strip = (np.abs(aside) < max(defect.width_m / 4, step / 2)) & (along > start)
        stretches = ((along[strip] - start) * (3 / length)).astype(int).clip(max=2)
        counts = np.bincount(stretches, minlength=3)
        if counts.min() >= 3 and (np.bincount(stretches, shares[strip].clip(-1, 1)) > _LIMITS.like * counts).all():
            return True
    return False
