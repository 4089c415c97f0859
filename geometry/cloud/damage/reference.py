"""The sound surface under a whole cloud, and each point's depth below it.

Overlapping robust polynomial patches are fitted on each level of a voxel pyramid, and applied from coarse to fine.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.outside import Orientation, turn_outwards
from geometry.cloud.damage.patch import COLUMNS, MIDDLE, NOISE, NORMAL, QUALITY, RADIUS, REACH, SCATTER
from geometry.cloud.damage.patch_depth import claim, closest
from geometry.cloud.damage.patch_fit import fit_patches
from geometry.cloud.damage.working import LEAST_NOISE_M, Checkpoint, WorkingCloud
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.threads import on_all_cores, slices
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError

_SAMPLES = 256
_FINEST_CELL = 2.0  # spacings
_COARSEST_CELL_M = 0.3  # such patches are 5 m across and more
_FEW_SEEDS = 60
_CHOICES = 6


@dataclass(frozen=True, eq=False)
class Reference:
    """The arrays from `owners` to `noise` have a value for each working point, in metres."""

    cloud: WorkingCloud
    patches: Array
    owners: Array
    """The patch that each point is measured from, or -1."""
    depth: Array
    relief: Array
    """The depth below the finest patches, in which steps and wide hollows leave no trace."""
    noise: Array
    """The scatter of sound points round each point. Like `depth`, NaN without a patch."""
    typical_noise: float
    orientation: Orientation
    scales: Array
    """(levels, 2), finest first: the typical radius of the patches, and the upper quartile of their scatter."""

    def normals(self, members: Array) -> Array:
        """At the middle of each point's patch."""
        return self.patches[self.owners[members], NORMAL]

    def sheet_of(self, members: Array) -> int:
        return int(self.orientation.sheets[self.owners[members].max()])


@dataclass(frozen=True, eq=False)
class _Level:
    size: float
    samples: Array
    """One point from each cube."""
    of_finer: Array
    """The cube of each sample of the level below."""


def find_reference(
    cloud: WorkingCloud, most_depth: float, viewpoints: Array | None, checkpoint: Checkpoint
) -> Reference:
    levels = _pyramid(cloud)
    fitted = []
    for number, level in enumerate(levels[:-3]):
        seeds = levels[number + 3].samples
        if len(seeds) < _FEW_SEEDS:
            seeds = levels[number + 2].samples
        samples = level.samples
        if len(samples) < _SAMPLES and number:  # a patch over the whole cloud needs as many as any other
            samples = np.random.default_rng(0).permutation(levels[number - 1].samples)[:_SAMPLES]
        fitted.append(_fit_level(cloud, samples, seeds, most_depth, checkpoint))
    patches = np.vstack(fitted)
    if not len(patches):
        raise GeometryError("No smooth surface was found in the cloud. Give a dense scan of a wall, shell or slab.")
    orientation = turn_outwards(patches, cloud, viewpoints)

    cells = [levels[0].of_finer]
    for level in levels[1:-2]:
        cells.append(level.of_finer[cells[-1]])
    state, owners = np.tile([np.nan, np.nan, np.inf], (len(cloud.points), 1)), np.full(len(cloud.points), -1, np.int32)
    starts = np.cumsum([0, *map(len, fitted)])
    for number in reversed([number for number, some in enumerate(fitted) if len(some)]):
        middles = PointIndex(fitted[number][:, MIDDLE])
        choices = middles.nearest(min(_CHOICES, len(middles)), cloud.points[levels[number + 1].samples])[1]
        offer = partial(_offer, cloud.points, cells[number + 1], choices + starts[number], patches, checkpoint)
        offer(claim, state, owners)
    depth, noise = state[:, 0].copy(), np.maximum(state[:, 1], LEAST_NOISE_M)
    offer(closest, owners, relief := depth.copy())
    scales = np.array([(np.median(p[:, RADIUS]), np.quantile(p[:, SCATTER], 0.75)) for p in fitted if len(p)])
    return Reference(cloud, patches, owners, depth, relief, noise, float(np.nanmedian(noise)), orientation, scales)


def _pyramid(cloud: WorkingCloud) -> list[_Level]:
    """Real points, not means, which would round off edges and lie inside curved surfaces."""
    rng, size = np.random.default_rng(0), _FINEST_CELL * cloud.spacing
    levels: list[_Level] = []
    members, spare = np.arange(len(cloud.points)), 3
    while spare >= 0:
        # Off the origin, or a level plane through it would fill two layers of cubes.
        of_finer = voxelise(cloud.points[members] + 0.37 * size, size).of_point
        order = rng.permutation(len(members))
        order = np.concatenate([order[cloud.isolated[members[order]]], order[~cloud.isolated[members[order]]]])
        samples = np.empty(of_finer.max() + 1, np.int64)
        samples[of_finer[order]] = members[order]
        levels.append(_Level(size, samples, of_finer))
        if spare < 3 or size > _COARSEST_CELL_M or (~cloud.isolated[samples]).sum() < 1.1 * _SAMPLES:
            spare -= 1
        members, size = samples, 2 * size
    return levels


def _fit_level(cloud: WorkingCloud, samples: Array, seeds: Array, most_depth: float, checkpoint: Checkpoint) -> Array:
    samples, seeds = samples[~cloud.isolated[samples]], seeds[~cloud.isolated[seeds]]
    patches = np.zeros((len(seeds), COLUMNS))
    if len(samples) < 40:
        return patches[:0]
    index, normals = PointIndex(cloud.points[samples]), cloud.normals[samples]

    def fit(some: slice) -> None:
        distances, nearest = index.nearest(min(_SAMPLES, len(samples)), cloud.points[seeds[some]])
        patches[some, NOISE] = np.maximum(
            np.quantile(cloud.scatter[samples[nearest]], 0.35, axis=1) * 1.1, LEAST_NOISE_M
        )
        patches[some, RADIUS] = radius = distances[:, int(0.95 * distances.shape[1])]
        patches[some, REACH] = np.minimum(radius, 1.2 * most_depth)
        fit_patches(index.points, normals, nearest, patches[some])

    _in_parts(fit, len(seeds), 1000, checkpoint)
    return patches[patches[:, QUALITY] > 0]


def _offer(
    points: Array,
    cells: Array,
    choices: Array,
    patches: Array,
    checkpoint: Checkpoint,
    kernel: Callable[..., None],
    *per_point: Array,
) -> None:
    def work(some: slice) -> None:
        kernel(points[some], cells[some], choices, patches, *(values[some] for values in per_point))

    _in_parts(work, len(points), 200_000, checkpoint)


def _in_parts(work: Callable[[slice], None], count: int, size: int, checkpoint: Checkpoint) -> None:
    def checked(some: slice) -> None:
        checkpoint()
        work(some)

    on_all_cores(checked, slices(count, size))
