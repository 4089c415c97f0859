"""Fine registration of two clouds: the rigid motion that their stable parts share, by point-to-plane ICP.

Patches of the moving cloud are matched to planes of the fixed one. At each step a consensus search (MSAC) tells the
stable patches from those that changed, and least squares with Tukey's biweight refines it.

A motion is six numbers: a shift, and a rotation vector about the centre. A flat wall fixes three of them, but noise in
its normals seems to fix all six. The two clouds have independent noise, so the normal matrix is formed from the normals
of both, where that cancels. Its eigenvectors are the modes of motion, and only those that the shape fixes are solved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import at_most, noise_of, normal_radius_for, on_the_surface, spans_a_plane, sparse_spacing
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise
from geometry.errors import GeometryError
from geometry.robust import TUKEY, robust_sigma


@dataclass(frozen=True)
class RegistrationThresholds:
    """benchmarks/cloud_compare.py checks them."""

    max_patches: int = 6000
    min_patches: int = 30  # five for each unknown
    max_offset_m: float = 1.0  # between a patch and its match: this is no coarse registration
    min_cosine: float = 0.8  # between the normals of a patch and its match
    trials: int = 400  # of the consensus search: with half the patches stable, one is clean in 99.8 % of searches
    stable_sigmas: float = 3.0
    min_sensitivity: float = 0.05  # a mode that moves the surface along its normals by less of its size is weak
    significant_sigmas: float = 5.0  # a weak mode is solved only where it has moved by so much
    min_coherence: float = 0.5  # of what the two clouds' normals say about a mode, or else it is their noise
    blocks: int = 40  # whose scatter gives the covariance where errors are alike in neighbouring patches
    max_steps: int = 20


LIMITS = RegistrationThresholds()
_NEIGHBOURS, _REFINEMENTS, _BEST_TRIALS, _VOTERS = 9, 6, 3, 1500
_TINY_M = 1e-6
_ASKEW = Rotation.from_rotvec(
    (0.4, 0.5, 0.6)
).as_matrix()  # a wall along the voxels' sides would fill two layers in places


@dataclass(frozen=True, eq=False)
class Registration:
    """How the moving cloud lies to the fixed one. Its correction takes that away."""

    centre: Array
    shift: Array
    """At the centre."""
    turn: Array
    """A rotation vector about the centre, in radians."""
    error: float
    """One sigma along the normals: the motion's where that is largest, and the stable parts' misfit beyond noise."""
    stable_share: float
    """Of the patches that have a match."""
    is_significant: bool
    fits: bool
    """The stable parts agree to within the noise of single points, so they have the same shape."""
    free_shifts: Array
    """(n, 3) unit directions that the shape leaves undetermined. Nothing was moved along them."""
    free_turns: Array
    """Likewise, axes."""

    @property
    def correction(self) -> Array:
        """A 4 x 4 matrix."""
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_rotvec(-self.turn).as_matrix()
        matrix[:3, 3] = self.centre - matrix[:3, :3] @ (self.centre + self.shift)
        return matrix


@dataclass(frozen=True, eq=False)
class _Matches:
    """A row for each patch that has a match: `gaps` should be `rows @ motion`."""

    places: Array
    rows: Array
    own_rows: Array
    """The same from the moving cloud's normals."""
    gaps: Array
    sigmas: Array


@dataclass(frozen=True, eq=False)
class _Solution:
    motion: Array
    weights: Array
    modes: Array
    """As columns, each of which moves the patches by 1 m RMS."""
    solved: Array
    variances: Array
    """Of each mode."""


def register(fixed: PointIndex, moving: PointIndex, checkpoint: Callable[[], None] = lambda: None) -> Registration:
    """The clouds must lie within a metre of each other, and most of their overlap must be unchanged."""
    spacings = [sparse_spacing(cloud) for cloud in (fixed, moving)]
    noises = list(map(noise_of, (fixed, moving), spacings))
    radius = normal_radius_for(max(spacings), max(noises))
    places = at_most(moving.tree.points @ _ASKEW, radius, LIMITS.max_patches)[0].centroids @ _ASKEW.T
    shape = local_shape(moving, radius=radius, queries=places)
    kept, places = on_the_surface(places, shape, radius)
    places = places[spans_a_plane(shape)[kept]]
    _check_enough(len(places))
    shape = local_shape(moving, radius=radius, queries=places)  # now that they are centred on the surface
    usable = spans_a_plane(shape)
    places, normals = (places - shape.offsets[:, None] * shape.normals)[usable], shape.normals[usable]
    variances = shape.eigenvalues[usable, 0] / (shape.counts[usable] - 3)

    centre = places.mean(axis=0)
    arms, metric = places - centre, np.eye(6)
    metric[3:, 3:] = (np.mean(rows_dot(arms, arms)) + radius**2) * np.eye(3) - arms.T @ arms / len(arms)
    motion, rng = np.zeros(6), np.random.default_rng(0)
    for _ in range(LIMITS.max_steps):
        checkpoint()
        back = Rotation.from_rotvec(-motion[3:])
        matches = _matched(fixed, radius, centre, back.apply(arms - motion[:3]), back.apply(normals), variances, motion)
        solution = _consensus(matches, motion, metric, rng)
        step, motion = matches.rows @ (solution.motion - motion), solution.motion
        if np.sqrt(np.mean(step**2)) < 0.05 * np.median(matches.sigmas):
            break

    stable, modes, mode_variances = solution.weights > 0, solution.modes, solution.variances[solution.solved]
    _check_enough(int(stable.sum()))
    residuals, sigmas = (matches.gaps - matches.rows @ motion)[stable], matches.sigmas[stable]
    misfit = max(robust_sigma(residuals / sigmas, 0) ** 2 - 1, 0) * np.median(sigmas) ** 2
    of_motion = (_rows(arms, normals) @ modes[:, solution.solved]) ** 2 @ mode_variances
    amounts = (modes.T @ metric @ motion)[solution.solved]
    return Registration(
        centre,
        motion[:3],
        motion[3:],
        float(np.sqrt(np.quantile(of_motion, 0.99) + misfit)),
        float(stable.mean()),
        bool((amounts**2 > LIMITS.significant_sigmas**2 * mode_variances).any()),
        bool(misfit <= max(*noises, _TINY_M) ** 2),
        *_shifts_and_turns(modes[:, ~solution.solved]),
    )


def _check_enough(patches: int) -> None:
    if patches < LIMITS.min_patches:
        raise GeometryError(
            f"The clouds share too little unchanged surface to be registered. They must overlap, and lie within "
            f"{LIMITS.max_offset_m:g} m of each other."
        )


def _rows(arms: Array, normals: Array) -> Array:
    return np.hstack([normals, np.cross(arms, normals)])


def _matched(
    fixed: PointIndex, radius: float, centre: Array, arms: Array, normals: Array, variances: Array, motion: Array
) -> _Matches:
    """`arms` and `normals` are those of the patches with `motion` taken away."""
    distances, nearest = fixed.nearest(1, centre + arms)
    along = rows_dot(fixed.points[nearest[:, 0]] - centre - arms, normals)
    near = (distances[:, 0] < LIMITS.max_offset_m) & (distances[:, 0] ** 2 - along**2 < radius**2 / 4 + along**2 / 4)
    arms, normals, variances, along = arms[near], normals[near], variances[near], along[near]
    along[np.abs(along) < radius / 2] = 0  # so that the two balls are the same, whatever the nearest point's noise
    shape = local_shape(fixed, radius=radius, queries=centre + arms + along[:, None] * normals)
    cosines = rows_dot(shape.normals, normals)
    alike = spans_a_plane(shape) & (np.abs(cosines) > LIMITS.min_cosine)
    _check_enough(int(alike.sum()))
    signs, arms = np.sign(cosines[alike]), arms[alike]
    rows = _rows(arms, shape.normals[alike] * signs[:, None])
    gaps = signs * (shape.offsets - along * cosines)[alike] + rows @ motion
    sigmas = np.sqrt(variances[alike] + shape.eigenvalues[alike, 0] / (shape.counts[alike] - 3))
    sigmas = np.maximum(sigmas, max(np.median(sigmas), _TINY_M))  # or the densest corner would decide alone
    return _Matches(centre + arms, rows, _rows(arms, normals[alike]), gaps, sigmas)


def _consensus(matches: _Matches, last: Array, metric: Array, rng: np.random.Generator) -> _Solution:
    """The motion that most patches agree with. The few that fix a mode by themselves are drawn more often."""
    rows, gaps, sigmas = matches.rows, matches.gaps, matches.sigmas
    damping = (LIMITS.min_sensitivity / 2) ** 2 * metric
    leverage = rows_dot(rows @ np.linalg.inv(rows.T @ rows / len(rows) + damping), rows)
    drawn = rng.choice(len(rows), (LIMITS.trials, 6), p=leverage / leverage.sum())
    across = rows[drawn].transpose(0, 2, 1)
    steps = np.linalg.solve(across @ rows[drawn] + damping, across @ (gaps - rows @ last)[drawn][..., None])
    trials = np.vstack([last, last + steps[..., 0]])
    voters = rng.permutation(len(rows))[:_VOTERS]
    scores = np.abs(gaps[voters] - trials @ rows[voters].T) / sigmas[voters]
    # The best third of a normal distribution lies within 0.43 sigma. So the scale holds with two thirds changed.
    scale = max(float(np.quantile(scores, 1 / 3, axis=1).min()) / 0.43, 1)
    neighbours = PointIndex(matches.places).nearest(_NEIGHBOURS)[1]

    def cost(scores: Array) -> Array:
        return np.minimum((scores / scale) ** 2, LIMITS.stable_sigmas**2).sum(axis=-1)

    best = trials[np.argsort(cost(scores))[:_BEST_TRIALS]]
    solutions = [_refined(matches, neighbours, motion, scale, metric) for motion in best]
    return min(solutions, key=lambda solution: float(cost((gaps - rows @ solution.motion) / sigmas)))


def _refined(matches: _Matches, neighbours: Array, motion: Array, scale: float, metric: Array) -> _Solution:
    rows, own_rows, gaps = matches.rows, matches.own_rows, matches.gaps
    sigmas, blocks = scale * matches.sigmas, _blocks(matches.places)
    for _ in range(_REFINEMENTS):
        scores = (gaps - rows @ motion) / sigmas
        weights = np.maximum(1 - (scores / TUKEY) ** 2, 0) ** 2 / sigmas**2
        # The rim of a change is too shallow to stand out, and would pull one way.
        weights[np.mean(np.abs(scores[neighbours]) > LIMITS.stable_sigmas, axis=1) > 1 / 3] = 0
        weighted, total = own_rows * weights[:, None], max(weights.sum(), _TINY_M)
        shared = weighted.T @ rows
        information, modes = eigh((shared + shared.T) / 2, metric)
        alone = weights @ ((rows @ modes) ** 2 + (own_rows @ modes) ** 2) / 2
        coherent = information > np.maximum(LIMITS.min_coherence * alone, _TINY_M**2 * total)
        information = np.where(coherent, information, np.inf)
        pulls = (weighted @ modes) * (gaps - rows @ motion)[:, None] / information
        amounts = modes.T @ metric @ motion + pulls.sum(axis=0)
        by_block = np.array([np.bincount(blocks, pull) for pull in pulls.T])
        variances = np.maximum(np.pi / information, (by_block**2).sum(axis=1))  # each point is in about pi patches
        is_strong = information > LIMITS.min_sensitivity**2 * total
        solved = coherent & (is_strong | (amounts**2 > LIMITS.significant_sigmas**2 * variances))
        motion = modes @ np.where(solved, amounts, 0)
    return _Solution(motion, weights, modes, solved, variances)


def _blocks(places: Array) -> Array:
    return voxelise(
        places, float(np.sqrt(np.sort(np.ptp(places, axis=0))[1:].prod() / LIMITS.blocks)) + _TINY_M
    ).of_point


def _shifts_and_turns(modes: Array) -> tuple[Array, Array]:
    """Modes (6, n) as the directions of those that mostly shift, and the axes of those that mostly turn."""
    shift_shares, mixtures = np.linalg.eigh(modes[:3].T @ modes[:3])
    modes, shifts = modes @ mixtures, shift_shares > 0.5
    return np.linalg.qr(modes[:3, shifts])[0].T, np.linalg.qr(modes[3:, ~shifts])[0].T
