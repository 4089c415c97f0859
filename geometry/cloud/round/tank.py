"""The shape of an upright tank, after Truong-Hong, Lindenbergh and Fisk: search on voxels, then fit geometrically."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN, widest_gap
from geometry.cloud.round.cylinder import Cylinder
from geometry.cloud.round.harmonics import HarmonicCorrection, fit_harmonics
from geometry.cloud.round.roundness import Patches, Ring, rings_of
from geometry.cloud.round.sample import POINTS_AT_ONCE, Selection, drawn, upright_sample
from geometry.cloud.round.search import find_tank
from geometry.cloud.round.shell import Shell
from geometry.cloud.round.thresholds import TANK
from geometry.cloud.round.tolerances import TankTolerances, filled_in, verdict
from geometry.cloud.round.wall import Wall, trace_wall
from geometry.errors import GeometryError


@dataclass(frozen=True, eq=False)
class Tank:
    """Lengths are metres, and uncertainties are at 95 %."""

    cylinder: Cylinder
    """Its centre is half way up the wall."""
    diameter_uncertainty: float
    lean_uncertainty: float
    ovality: float
    """The greatest diameter of the oval less the least, half way up."""
    bottom: float
    top: float
    gap: float
    """The widest sector in which no wall was seen."""
    rms: float
    limits: TankTolerances
    rings: tuple[Ring, ...]
    patches: Patches
    others: tuple[Shell, ...]
    """Further cylinders in the cloud."""
    wall: Wall
    selection: Selection

    @property
    def diameter(self) -> float:
        return 2 * self.cylinder.radius

    @property
    def lean(self) -> float:
        return math.hypot(*self.cylinder.lean)

    @property
    def lean_bearing(self) -> float | None:
        """Towards which the top leans; None where no lean is shown."""
        return math.atan2(*self.cylinder.lean) % TURN if self.lean > self.lean_uncertainty else None

    @property
    def lean_verdict(self) -> str | None:
        return verdict(1000 * self.lean, 1000 * self.lean_uncertainty, self.limits.lean_mm_per_m)

    def deviations(self, points: Array, checkpoint: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """From the best-fit and from the upright cylinder: float32 millimetres outwards, NaN off the wall."""
        best, upright = np.empty((2, len(points)), np.float32)
        for start in range(0, len(points), POINTS_AT_ONCE):
            checkpoint()
            some = slice(start, start + POINTS_AT_ONCE)
            on_wall = self.wall.holds(*self.wall.frame.unroll(points[some])) & self.selection.holds(points[some])
            factor = np.where(on_wall, 1000, np.nan)
            best[some] = self.cylinder.unroll(points[some])[2] * factor
            upright[some] = self.cylinder.upright_offsets(points[some]) * factor
        return best, upright


def measure_tank(
    points: Array,
    tolerances: TankTolerances | None = None,
    selection: Selection | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Tank:
    """Of (n, 3) east, north and height in metres. `checkpoint` is called often, and may raise to stop the work."""
    selection = selection or Selection()
    sample = drawn(points, TANK.max_points, selection)
    fit, known, others = find_tank(upright_sample(sample), selection.near, checkpoint)
    shell = fit.shell
    radius = float(np.linalg.norm(shell.offsets(known), axis=1).mean())
    frame = Cylinder(np.append(shell.circle[:2], shell.height), shell.slopes[:2], radius)
    wall = trace_wall(sample, frame, fit, known, TANK.max_deviation_m)
    checkpoint()
    bearings, heights, offsets = frame.unroll(sample)
    on_wall = wall.holds(bearings, heights, offsets)
    sample, patch_of = sample[on_wall], wall.patch_of(bearings[on_wall], heights[on_wall])
    bottom, top = np.quantile(heights[on_wall], (0.0002, 0.9998)).tolist()
    cylinder, found = _best_fit(sample, frame, bottom, top, fit.noise)
    if not found.uncertainties[0] < TANK.max_uncertainty_radii * cylinder.radius:
        raise GeometryError("Too little of the wall was measured to give a diameter. Measure more of the way round.")

    bearings, heights, offsets = cylinder.unroll(sample)
    counts = np.bincount(patch_of)
    used = counts > 0
    sin, cos, *means = (
        np.bincount(patch_of, values)[used] / counts[used]
        for values in (np.sin(bearings), np.cos(bearings), heights, offsets)
    )
    patches = Patches(np.arctan2(sin, cos) % TURN, means[0], means[1], counts[used])
    limits = filled_in(tolerances or TankTolerances(), 2 * cylinder.radius, top - bottom)
    return Tank(
        cylinder=cylinder,
        diameter_uncertainty=2 * float(found.uncertainties[0]),
        lean_uncertainty=math.hypot(*found.uncertainties[3:]) * 2 / (top - bottom),
        ovality=4 * found.ovality,
        bottom=bottom,
        top=top,
        gap=widest_gap(patches.bearings),
        rms=float(np.sqrt(np.mean(offsets**2))),
        limits=limits,
        rings=rings_of(patches, bottom, top, cylinder.radius, fit.noise, limits),
        patches=patches,
        others=tuple(others),
        wall=wall,
        selection=selection,
    )


def _best_fit(
    points: Array, start: Cylinder, bottom: float, top: float, noise: float
) -> tuple[Cylinder, HarmonicCorrection]:
    middle, half = (bottom + top) / 2, max((top - bottom) / 2, 1e-6)
    cylinder = Cylinder(start.axis_at(middle), start.lean, start.radius)
    for _ in range(5):
        bearings, heights, offsets = cylinder.unroll(points)
        found = fit_harmonics(bearings, offsets, cylinder.radius, noise, (heights - middle) / half)
        wider, east, north, *tilt = found.values.tolist()
        moved = cylinder.centre + np.array([east, north, 0])
        cylinder = Cylinder(moved, cylinder.lean + np.array(tilt) / half, cylinder.radius + wider)
        if np.abs(found.values).max() ** 2 < 1e-6 * cylinder.radius:  # what a linear step leaves is below a micrometre
            break
    return cylinder, found
