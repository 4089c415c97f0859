"""A shell that may lean, taper and be oval, fitted to the points on it by least squares with Tukey's weights.

It is looser than a cylinder on purpose: it follows a cone or a hyperboloid far enough to show what they are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN, bearings_of, search_band, widest_gap
from geometry.cloud.round.thresholds import SHELL
from geometry.robust import TUKEY, robust_sigma

_FIXED = 1e-9


@dataclass(frozen=True, eq=False)
class Shell:
    height: float
    terms: Array
    """At `height`: east, north, radius; their slopes; the radius's bend; the oval's two terms; and their slopes."""

    @classmethod
    def of(cls, height: float, circle: Array, slopes: Array | tuple[float, ...] = (0, 0, 0)) -> "Shell":
        return cls(height, np.concatenate([circle, slopes, np.zeros(5)]))

    @property
    def circle(self) -> Array:
        return self.terms[:3]

    @property
    def slopes(self) -> Array:
        return self.terms[3:6]

    @property
    def radius(self) -> float:
        return float(self.terms[2])

    @property
    def ovality(self) -> float:
        """How far the oval departs from its circle."""
        return math.hypot(*self.terms[7:9])

    def at(self, height: float) -> Array:
        """East, north and radius, carried straight on."""
        return self.circle + self.slopes * (height - self.height)

    def moved(self, height: float, circle: Array, slopes: Array | None = None) -> "Shell":
        """With the same oval."""
        return Shell(height, np.concatenate([circle, self.slopes if slopes is None else slopes, self.terms[6:]]))

    def offsets(self, points: Array) -> Array:
        """In plan, from the axis at each point's height."""
        return points[:, :2] - self.terms[:2] - (points[:, 2:] - self.height) * self.terms[3:5]

    def linearised(self, points: Array) -> tuple[Array, Array]:
        """How far each point lies outside the shell, and the derivatives by the terms, one row a term."""
        rise, (east, north) = points[:, 2] - self.height, self.offsets(points).T
        distance = np.maximum(np.sqrt(east * east + north * north), 1e-9)
        sin, cos = east / distance, north / distance
        oval = (cos * cos - sin * sin, 2 * sin * cos)
        rows = np.array(
            [sin, cos, np.ones(len(rise)), rise * sin, rise * cos, rise, rise * rise, *oval, *(rise * o for o in oval)]
        )
        return distance - self.terms[2] - self.terms[5:] @ rows[5:], rows

    def residuals(self, points: Array) -> Array:
        return self.linearised(points)[0]


@dataclass(frozen=True, eq=False)
class ShellFit:
    shell: Shell
    members: Array
    """Which of the given points lie on it."""
    band: float
    scatter: float
    noise: float
    """The part of the scatter that neighbouring points do not share."""
    gap: float

    @property
    def roughness(self) -> float:
        """The part of the scatter that is shape."""
        return math.sqrt(max(self.scatter**2 - self.noise**2, 0))


def fit_shell(points: Array, start: Shell, *, thin: bool = False) -> ShellFit | None:
    """Tukey's weights, in a band that follows the scatter. A `thin` slice has no bend, and one oval throughout."""
    shell, band = start, float(search_band(start.radius))
    for _ in range(SHELL.max_rounds):
        residuals, rows = shell.linearised(points)
        members = np.abs(residuals) < band
        if (count := int(members.sum())) < SHELL.min_points:
            return None
        residuals, rows = residuals[members], rows[:, members]
        scatter = max(robust_sigma(residuals, centre=0) * math.sqrt(count / (count - 5)), 1e-5)
        gap = widest_gap(np.arctan2(rows[0, :3000], rows[1, :3000]) % TURN)
        span, shaped = max(float(np.ptp(points[members, 2])), 0.1 * shell.radius), count >= SHELL.min_points_for_shape
        oval = SHELL.oval_prior_radii * shell.radius if shaped and gap < SHELL.max_gap_for_oval else _FIXED
        bend = SHELL.bend_prior_radii * shell.radius / span**2
        bend, twist = (bend, oval / span) if shaped and not thin else (_FIXED, _FIXED)
        slope = SHELL.slope_prior if shaped else SHELL.sparse_slope_prior
        stiffness = np.square(scatter / np.array([*[1e3] * 3, *[slope] * 3, bend, oval, oval, twist, twist]))
        weighted = rows * np.square(1 - np.square(residuals / band))
        pull = weighted @ residuals + stiffness * (np.append(start.terms[:6], np.zeros(5)) - shell.terms)
        step = np.linalg.solve(weighted @ rows.T + np.diag(stiffness), pull)
        fitted, shell = shell, Shell(shell.height, shell.terms + step)
        if not SHELL.min_growth * start.radius < shell.radius < SHELL.max_growth * start.radius:
            return None
        least = 0.002 + min(0.002 * shell.radius, 0.03) * (1 if shaped else 3)
        wanted = min(max(TUKEY * scatter, least), 1.5 * band, SHELL.max_band_radii * shell.radius)
        if abs(wanted - band) < 0.03 * band and np.abs(step @ rows).max() < 0.02 * band:
            break
        band = wanted
    return ShellFit(fitted, members, band, scatter, _noise(fitted, points[members], residuals), gap)


def _noise(shell: Shell, points: Array, residuals: Array) -> float:
    bearings = bearings_of(shell.offsets(points))
    tree = cKDTree(np.column_stack([bearings * shell.radius, points[:, 2]]))
    distances, neighbours = tree.query(tree.data[:1500], min(len(points), 4))
    other = neighbours[np.arange(len(neighbours)), np.argmax(distances > 1e-9, axis=1)]  # files repeat points
    return robust_sigma(residuals[: len(other)] - residuals[other], centre=0) / math.sqrt(2)
