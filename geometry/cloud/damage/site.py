"""The surroundings of one defect, laid flat on the sound surface that is fitted round it."""

from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.patch import (
    AXES,
    BEND,
    CUBIC,
    MIDDLE,
    NORMAL,
    PLANE,
    QUADRIC,
    RADIUS,
    UU,
    UV,
    VV,
    heights,
    refit,
)
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.working import LEAST_NOISE_M, WorkingCloud
from geometry.cloud.vectors import rows_dot
from geometry.robust import robust_sigma

_MOST_FITTED = 20_000
_ORDERS = (PLANE, QUADRIC, CUBIC)
_SAME_FACE = 0.7  # the least cosine between normals


@dataclass(frozen=True, eq=False)
class SurfaceChart:
    """Places on a patch, as lengths along its two directions of principal curvature."""

    patch: Array

    def flatten(self, points: Array) -> tuple[Array, Array, Array]:
        """Each point's place, its depth and the normal there."""
        found = np.empty((len(points), 4))
        heights(self.patch, np.ascontiguousarray(points), found)
        feet = (points - self.patch[MIDDLE]) @ self._axes.T - found[:, :1] * found[:, 1:]
        curvatures, directions = self.principal()
        places = np.arcsin(np.clip(feet[:, :2] @ directions * curvatures, -1, 1)) / curvatures
        return places, -found[:, 0], found[:, 1:] @ self._axes

    def lift(self, places: Array) -> Array:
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

    def fitted(self, points: Array) -> tuple["SurfaceChart", float]:
        """Fitted to the sound ones among `points`, with no more terms than they call for; and their scatter."""
        points = np.ascontiguousarray(points[:: len(points) // _MOST_FITTED + 1])
        radius = float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())
        chart, depth = self, self.flatten(points)[1]
        for terms in (QUADRIC, QUADRIC, CUBIC, CUBIC):
            noise = max(robust_sigma(depth, centre=0), LEAST_NOISE_M)
            used = np.abs(depth) < 3 * noise
            chart = chart._refitted(points, used, terms, radius)
            depth = chart.flatten(points)[1]
        used = np.abs(depth) < 3.5 * noise
        charts = [chart._refitted(points, used, terms, radius) for terms in _ORDERS]
        scatters = [max(float(each.flatten(points[used])[1].std()), LEAST_NOISE_M / 10) for each in charts]
        best = int(np.argmin(np.log(scatters) * 2 * used.sum() + 8 * np.array(_ORDERS)))
        return charts[best], max(scatters[best], LEAST_NOISE_M)

    def _refitted(self, points: Array, used: Array, terms: int, radius: float) -> "SurfaceChart":
        patch = self.patch.copy()
        bend = refit(patch, points, used, terms, radius)
        if terms > PLANE:
            patch[BEND] = bend
            refit(patch, points, used, terms, radius)
        return SurfaceChart(patch)

    @property
    def _axes(self) -> Array:
        return self.patch[AXES].reshape(3, 3)


@dataclass(frozen=True, eq=False)
class DamageSite:
    chart: SurfaceChart
    members: Array
    """The working points of this face, in rising order."""
    places: Array
    depth: Array
    noise: float
    spacing: float

    def refitted(self, cloud: WorkingCloud, sound: Array) -> "DamageSite":
        chart, noise = self.chart.fitted(cloud.points[self.members[sound]])
        places, depth, _ = chart.flatten(cloud.points[self.members])
        return DamageSite(chart, self.members, places, depth, noise, self.spacing)

    def only(self, kept: Array) -> "DamageSite":
        return replace(self, members=self.members[kept], places=self.places[kept], depth=self.depth[kept])


def first_chart(cloud: WorkingCloud, reference: Reference, core: Array) -> SurfaceChart:
    """Of the patches that hold much of `core`, the one whose middle is nearest for its size."""
    owners = reference.owners[core]
    middle = cloud.points[core].mean(axis=0)
    numbers, counts = np.unique(owners[owners >= 0], return_counts=True)
    patches = reference.patches[numbers[counts >= 0.3 * counts.max()]] if len(numbers) else reference.patches
    apart = np.linalg.norm(patches[:, MIDDLE] - middle, axis=1) + np.ptp(cloud.points[core], axis=0).max()
    return SurfaceChart(patches[np.argmin(apart / patches[:, RADIUS] if len(numbers) else apart)])


def survey(
    cloud: WorkingCloud,
    reference: Reference,
    chart: SurfaceChart,
    core: Array,
    margin: float,
    noise: float,
    reach: float,
) -> DamageSite:
    """The points up to `margin` from `core` and `reach` from the surface, unless they are sound on another face."""
    members = cloud.around(core, margin)
    places, depth, normals = chart.flatten(cloud.points[members])
    inner = np.isin(members, core, assume_unique=True)
    facing = np.abs(rows_dot(reference.normals(members), normals)) > _SAME_FACE
    sound_elsewhere = (np.abs(reference.depth[members]) < 4 * reference.noise[members]) & ~facing
    sound_elsewhere &= np.abs(rows_dot(cloud.normals[members], normals)) < _SAME_FACE
    near_side = normals @ chart.patch[NORMAL] > 0.15
    kept = inner | (near_side & ~sound_elsewhere & (np.abs(depth) < reach))
    spacing = float(np.median(cloud.steps[members[kept & ~inner]])) if (kept & ~inner).any() else cloud.spacing
    return DamageSite(chart, members[kept], places[kept], depth[kept], noise, spacing)
