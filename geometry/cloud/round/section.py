"""The centre of one slice of a shaft, as a circle, an oval or an alpha shape, whichever its points justify."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.round.alpha_shape import AlphaShape, alpha_shape
from geometry.cloud.round.circles import TURN, bearings_of, directions, random_circles, support, widest_gap
from geometry.cloud.round.harmonics import fit_harmonics
from geometry.cloud.round.shell import Shell, ShellFit, fit_shell
from geometry.cloud.round.thresholds import SECTION

CIRCLE, OVAL, ALPHA_SHAPE = "circle", "oval", "alpha shape"
TOO_FEW, NO_RING, SHORT_ARC = "too few points", "no closed or round wall", "too short an arc"
UNLIKE = "far rougher than the rest of the wall"
SET_OFF = "a step in the diameter near the shaft's end, as at eaves or a plinth"

_SECTORS, _RAYS = 72, 500


@dataclass(frozen=True, eq=False)
class Section:
    height: float
    method: str | None = None
    """None where the section gives no centre."""
    reason: str = ""
    """Why it gives none."""
    shell: Shell | None = None
    """Its centre and mean radius, at `height`."""
    uncertainty: float = math.nan
    """Of the centre, at 95 %."""
    gap: float = TURN
    band: float = 0.0
    """How far from the mean radius the wall reaches."""
    scatter: float = math.nan
    """Of the points about the wall."""
    ring: Array | None = None
    """The wall's points in plan, slid along the shaft to `height`."""
    circle: Array | None = None
    """East, north and radius of the plain circle."""
    outline: AlphaShape | None = None


def measure_section(points: Array, expected: Shell, leeway: float) -> Section:
    """`points` are in random order. The wall may lie up to `leeway` from the shell that is `expected`."""
    distances = np.linalg.norm(expected.offsets(points), axis=1)
    points = points[distances < 2 * expected.radius + leeway][: SECTION.max_points]
    if len(points) < SECTION.min_points:
        return Section(expected.height, reason=TOO_FEW)
    fit = _round_fit(points, expected, leeway)
    section = _round_section(points[fit.members], fit) if fit else _other_section(points, expected, leeway)
    return section or Section(expected.height, reason=NO_RING)


def with_both_centres(section: Section) -> Section:
    """Adds whichever of the alpha shape and the plain circle was not needed to find the centre."""
    if section.ring is None or section.shell is None:
        return section
    circle = section.shell.circle.copy()
    for _ in range(6):
        offsets = section.ring - circle[:2]
        distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
        design = np.column_stack([offsets / distances[:, None], np.ones(len(offsets))])
        circle += np.linalg.lstsq(design, distances - circle[2], rcond=None)[0]
    outline = section.outline or _outline(section.ring, section.shell, section.gap)
    return replace(section, circle=circle, outline=outline)


def clusters(plan: Array, link: float) -> Array:
    """Numbers the groups of points that hang together."""
    cells, of_point = np.unique(np.round((plan[:, 0] + 1j * plan[:, 1]) / (link / 3)), return_inverse=True)
    pairs = cKDTree(np.column_stack([cells.real, cells.imag])).query_pairs(3.2, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(cells),) * 2)
    return sparse.csgraph.connected_components(links, directed=False)[1][of_point]


def _slid(points: Array, shell: Shell) -> Array:
    offsets = shell.offsets(points)
    widening = 1 + (points[:, 2:] - shell.height) * shell.slopes[2] / shell.radius
    return shell.circle[:2] + offsets / np.maximum(widening, 0.2)


def _is_expected(circles: Array, expected: Shell, leeway: float) -> Array:
    away = np.linalg.norm(circles[..., :2] - expected.circle[:2], axis=-1)
    max_change = min(leeway, SECTION.max_radius_change * expected.radius)
    return (away < leeway) & (np.abs(circles[..., 2] - expected.radius) < max_change)


def _round_fit(points: Array, expected: Shell, leeway: float) -> ShellFit | None:
    plan = _slid(points, expected)
    plan = plan[np.abs(np.linalg.norm(plan - expected.circle[:2], axis=1) - expected.radius) < leeway]
    if len(plan) < SECTION.min_points:
        return None
    fit = fit_shell(points, expected, thin=True)
    enough, smooth = SECTION.min_member_share * len(plan), SECTION.smooth_radii * expected.radius
    if fit is None or fit.members.sum() < enough or fit.scatter > smooth:
        circles = random_circles(plan[: SECTION.voters], plan[:20], 10, np.random.default_rng(0))
        circles = np.vstack([expected.circle, circles[_is_expected(circles, expected, leeway)]])
        start = Shell.of(expected.height, circles[np.argmax(support(circles, plan[: SECTION.voters]))], expected.slopes)
        fits = [each for each in (fit, fit_shell(points, start, thin=True)) if each and _is_wall(each, points)]
        fits = [each for each in fits if _is_expected(each.shell.circle, expected, leeway)]
        return max(fits, key=lambda each: each.members.sum() / math.sqrt(each.band), default=None)
    return fit if _is_wall(fit, points) and _is_expected(fit.shell.circle, expected, leeway) else None


def _is_wall(fit: ShellFit, points: Array) -> bool:
    radius, count = fit.shell.radius, int(fit.members.sum())
    about = np.count_nonzero(np.abs(fit.shell.residuals(points)) < 3 * fit.band)  # foliage goes on to either side
    enough = count >= SECTION.min_ring_points or count > SECTION.min_sparse_share * len(points)
    stands_out, smooth = enough and count > SECTION.min_band_share * about, SECTION.smooth_radii * radius
    is_smooth = fit.roughness < max(smooth, SECTION.smooth_m, min(fit.noise, SECTION.noisy_smooth_m))
    is_sharp = fit.scatter < max(smooth, min(SECTION.max_scatter_radii * radius, SECTION.max_scatter_m))
    return bool(stands_out and is_smooth and is_sharp and fit.shell.ovality < SECTION.max_ovality_radii * radius)


def _round_section(points: Array, fit: ShellFit) -> Section:
    shell, heights = fit.shell, points[:, 2]
    if abs(heights.mean() - shell.height) > 0.1 * np.ptp(heights):  # the wall fills only part of the slice
        shell = shell.moved(float(heights.mean()), shell.at(float(heights.mean())))
    ring = _slid(points, shell)
    offsets = ring - shell.circle[:2]
    misses = np.linalg.norm(offsets, axis=1) - shell.radius
    found = fit_harmonics(bearings_of(offsets), misses, shell.radius, fit.noise)
    uncertainty = math.hypot(*found.uncertainties[1:])
    fewest = min(SECTION.min_directions, len(ring) / 2)
    is_short = TURN - fit.gap < SECTION.min_arc or directions(bearings_of(offsets)) < fewest
    if is_short or not uncertainty < SECTION.max_uncertainty_radii * shell.radius:
        return Section(shell.height, reason=SHORT_ARC, gap=fit.gap)
    shell = shell.moved(shell.height, shell.circle + np.roll(found.values, -1))
    is_round = max(found.ovality, fit.roughness) < max(SECTION.round_radii * shell.radius, fit.noise)
    band = max(fit.band + 1.5 * found.ovality, min(0.02 * shell.radius, 0.15))
    method = CIRCLE if is_round and found.ovality < fit.noise else OVAL
    section = Section(shell.height, method, "", shell, uncertainty, fit.gap, band, fit.scatter, ring)
    if not is_round and fit.gap < SECTION.max_oval_gap and (outline := _outline(ring, shell, fit.gap)):
        uncertainty = math.hypot(uncertainty, math.dist(outline.centre, shell.circle[:2]))
        shell = shell.moved(shell.height, np.append(outline.centre, shell.radius))
        return replace(section, method=ALPHA_SHAPE, shell=shell, uncertainty=uncertainty, outline=outline)
    return section


def _other_section(points: Array, expected: Shell, leeway: float) -> Section | None:
    """A wall of any shape, which must be closed."""
    if len(points) < SECTION.min_ring_points:
        return None
    radius, plan = expected.radius, _slid(points, expected)
    longest = SECTION.max_ring_gap * radius
    apart = cKDTree(plan).query(plan, [5])[0][:, 0]
    plan = plan[apart <= SECTION.outlier_spacings * np.quantile(apart, 0.8)]  # one outlier would draw the outline to it
    ring = plan[_going_round(plan, expected.circle[:2], np.clip(12 * TURN / len(plan), 0.04, 0.25) * radius)]
    outline = alpha_shape(ring[: SECTION.max_ring_points], longest) if len(ring) >= SECTION.min_ring_points else None
    if outline is None:
        return None
    circle = np.append(outline.centre, math.sqrt(outline.area / math.pi))
    lengths = np.linalg.norm(outline.edges[:, 0] - outline.edges[:, 1], axis=1)
    on_outline = (outline.edges[:, :1] + np.linspace(0, 1, 40)[:, None] * np.diff(outline.edges, axis=1)).reshape(-1, 2)
    depth = float(np.median(cKDTree(on_outline).query(ring[: SECTION.voters])[0]))
    gap = widest_gap(bearings_of(ring - circle[:2]))
    is_closed = gap < SECTION.max_ring_gap and lengths.sum() < SECTION.max_perimeter_turns * TURN * circle[2]
    if not (is_closed and depth < SECTION.max_depth_radii * circle[2] and _is_expected(circle, expected, leeway)):
        return None
    reach = np.abs(np.linalg.norm(ring - circle[:2], axis=1) - circle[2]).max()
    unseen = np.diff(np.sort(bearings_of(ring[: SECTION.max_ring_points] - circle[:2])))  # each gap may hide a corner
    uncertainty = math.hypot(0.5 * depth, circle[2] * float(np.linalg.norm(unseen**2)) / 12)
    shell = Shell.of(expected.height, circle, expected.slopes)
    return Section(expected.height, ALPHA_SHAPE, "", shell, uncertainty, gap, 1.1 * reach, depth, ring, outline=outline)


def _going_round(plan: Array, centre: Array, link: float) -> Array:
    """The groups of points that together go round the centre once, without the outliers and things beside them."""
    groups = clusters(plan, link)
    sectors = np.zeros((groups.max() + 1, _SECTORS + 1), bool)
    sectors[groups, (bearings_of(plan - centre) * (_SECTORS / TURN)).astype(int)] = True
    covered, kept = np.zeros(_SECTORS + 1, bool), []
    for group in np.argsort(-sectors.sum(axis=1), kind="stable")[:40]:
        if (sectors[group] & ~covered).sum() > SECTION.min_new_share * sectors[group].sum():
            covered |= sectors[group]
            kept.append(group)
    return np.isin(groups, kept)


def _outline(ring: Array, shell: Shell, gap: float) -> AlphaShape | None:
    """Bridges the widest gap, as the paper's filter radius does. Only the outermost points can matter."""
    offsets = ring - shell.circle[:2]
    outer_first = np.argsort(-np.linalg.norm(offsets, axis=1))
    rays = (bearings_of(offsets[outer_first]) * (_RAYS / TURN)).astype(int)
    chord = 2 * shell.radius * math.sin(min(gap, math.pi) / 2)
    outermost = ring[outer_first[np.unique(rays, return_index=True)[1]]]
    return alpha_shape(outermost, max(SECTION.max_ring_gap * shell.radius, 2 * chord))
