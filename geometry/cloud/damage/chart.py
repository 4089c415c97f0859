"""The surroundings of one defect, laid flat on the sound surface that is fitted to a ring round it."""

from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.collocation import collocate
from geometry.cloud.damage.patch import AXES, BEND, MIDDLE, NORMAL, QUADRIC, RADIUS, UU, UV, VV, heights, refit
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.working import LEAST_NOISE_M
from geometry.cloud.vectors import rows_dot
from geometry.robust import robust_sigma

FEWEST_IN_A_RING = 30
_MOST_FITTED, _CELLS = 5000, (80, 220)
_SAME_FACE = 0.7  # the least cosine between normals


@dataclass(frozen=True, eq=False)
class SurfaceChart:
    """Places on a patch, as lengths along its two directions of principal curvature."""

    patch: Array

    def flatten(self, points: Array) -> tuple[Array, Array, Array]:
        """For (n, 3) points: their (n, 2) places, their (n,) depths and the (n, 3) normals there. All in metres."""
        found = np.empty((len(points), 4))
        heights(self.patch, np.ascontiguousarray(points), found)
        feet = (points - self.patch[MIDDLE]) @ self._axes.T - found[:, :1] * found[:, 1:]
        curvatures, directions = self.principal()
        places = np.arcsin(np.clip(feet[:, :2] @ directions * curvatures, -1, 1)) / curvatures
        return places, -found[:, 0], found[:, 1:] @ self._axes

    def lift(self, places: Array) -> Array:
        """The (n, 3) points on the patch at (n, 2) places."""
        curvatures, directions = self.principal()
        level = (np.sin(places * curvatures) / curvatures) @ directions.T
        rise = ((1 - np.cos(places * curvatures)) / curvatures).sum(axis=1)
        points = self.patch[MIDDLE] + np.column_stack([level, rise]) @ self._axes
        for _ in range(5):
            _, depth, normals = self.flatten(points)
            points = points + (depth / np.maximum(normals @ self._axes[2], 0.3))[:, None] * self._axes[2]
        return points

    def principal(self) -> tuple[Array, Array]:
        """Curvatures, negative where the surface is convex, and their directions as columns."""
        uu, uv, vv = self.patch[[UU, UV, VV]]
        curvatures, directions = np.linalg.eigh([[2 * uu, uv], [uv, 2 * vv]])
        return np.where(np.abs(curvatures) < 1e-6, 1e-6, curvatures), directions

    def fitted(self, points: Array) -> "SurfaceChart":
        """A quadric through (n, 3) points, by least squares without those that are 3 robust sigmas from it."""
        points, patch = np.ascontiguousarray(points[:: len(points) // _MOST_FITTED + 1]), self.patch.copy()
        radius = float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())
        bend, found = patch[BEND], np.empty((len(points), 4))
        for _ in range(6):
            heights(patch, points, found)
            used = np.abs(found[:, 0]) < 3 * max(robust_sigma(found[:, 0], centre=0), LEAST_NOISE_M)
            patch[BEND] = bend
            bend = refit(patch, points, used, QUADRIC, radius)
        return SurfaceChart(patch)

    @property
    def _axes(self) -> Array:
        return self.patch[AXES].reshape(3, 3)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The arrays have a row for each member. All lengths are in metres."""

    chart: SurfaceChart
    members: Array
    """The working points of this face, in rising order."""
    points: Array
    places: Array
    depth: Array
    """Below the sound surface, which is the chart until `interpolated`."""
    uncertainty: Array
    """The standard deviation of the sound surface."""
    noise: float
    spacing: float

    def interpolated(self, sound: Array, ring: Array, exact: bool = True) -> "Surroundings":
        """On a surface that follows the `sound` members roughly; and if `exact`, then all in `ring` that agree."""
        chart = self.chart.fitted(self.points[sound])
        places, below, _ = chart.flatten(self.points)
        sound = sound & (np.abs(below) < 4 * max(robust_sigma(below[sound], centre=0), LEAST_NOISE_M))
        for cells in _CELLS[: 1 + exact]:
            surface, uncertainty = collocate(places, below, sound, cells)
            noise = max(robust_sigma((below - surface)[sound], centre=0), LEAST_NOISE_M)
            sound = ring & (np.abs(below - surface) < 3 * np.hypot(noise, uncertainty))
            if sound.sum() < FEWEST_IN_A_RING:
                break
        return replace(self, chart=chart, places=places, depth=below - surface, uncertainty=uncertainty, noise=noise)

    def only(self, kept: Array) -> "Surroundings":
        rows = ("members", "points", "places", "depth", "uncertainty")
        return replace(self, **{name: getattr(self, name)[kept] for name in rows})


def first_chart(reference: Reference, core: Array) -> SurfaceChart:
    """Of the patches that hold much of `core`, the one whose middle is nearest for its size."""
    owners = reference.owners[core]
    middle = reference.cloud.points[core].mean(axis=0)
    numbers, counts = np.unique(owners[owners >= 0], return_counts=True)
    patches = reference.patches[numbers[counts >= 0.3 * counts.max()]] if len(numbers) else reference.patches
    apart = np.linalg.norm(patches[:, MIDDLE] - middle, axis=1) + np.ptp(reference.cloud.points[core], axis=0).max()
    return SurfaceChart(patches[np.argmin(apart / patches[:, RADIUS] if len(numbers) else apart)])


def surroundings(reference: Reference, chart: SurfaceChart, core: Array, margin: float, reach: float) -> Surroundings:
    """The points up to `margin` from `core` and `reach` from the surface, unless they are sound on another face."""
    cloud = reference.cloud
    members = cloud.around(core, margin)
    places, depth, normals = chart.flatten(cloud.points[members])
    inner = np.isin(members, core, assume_unique=True)
    facing = np.abs(rows_dot(reference.normals(members), normals)) > _SAME_FACE
    sound_elsewhere = (np.abs(reference.depth[members]) < 4 * reference.noise[members]) & ~facing
    sound_elsewhere &= np.abs(rows_dot(cloud.normals[members], normals)) < _SAME_FACE
    near_side = normals @ chart.patch[NORMAL] > 0.15
    kept = inner | (near_side & ~sound_elsewhere & (np.abs(depth) < reach))
    spacing = float(np.median(cloud.steps[members[kept & ~inner]])) if (kept & ~inner).any() else cloud.spacing
    rows = members, cloud.points[members], places, depth, np.zeros(len(depth))
    return Surroundings(chart, *rows, reference.typical_noise, spacing).only(kept)
