"""Diameter, lean and roundness of an upright tank."""

from dataclasses import dataclass

import numpy as np

from damsight.analysis.clouds.results import CloudResult
from damsight.analysis.clouds.shape import (
    gon,
    millimetres,
    placed,
    uncertainty_mm,
)
from damsight.analysis.clouds.source import CloudSource
from geometry.arrays import Array
from geometry.cloud.round.roundness import Ring
from geometry.cloud.round.tank import Tank
from geometry.cloud.round.tolerances import TankTolerances


@dataclass(frozen=True, kw_only=True)
class TankRing:
    """A level band of a tank's wall."""

    bottom_m: float
    top_m: float
    diameter_m: float | None
    """None where too little of the ring was seen."""
    ovality_mm: float | None
    """The greatest diameter of its oval less the least. None where no oval shows."""
    least_mm: float
    """The least deviation from the tank's cylinder. Outwards is positive."""
    most_mm: float
    worst_at_gon: float
    """The bearing from the axis of the largest deviation."""
    limit_mm: float | None
    verdict: str | None
    """`within`, `exceeded` or `too close to call`. None where there is no limit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TankShape(CloudResult):
    """The diameter, lean and roundness of a tank. Uncertainties are at 95 %."""

    diameter_m: float
    """Of the face that was measured, without dents and bulges."""
    diameter_uncertainty_mm: float
    lean_mm_per_m: float
    lean_uncertainty_mm_per_m: float
    lean_towards_gon: float | None
    """None where the lean is below its uncertainty."""
    lean_verdict: str
    """`within`, `exceeded` or `too close to call`."""
    east: float
    """With `north` and `height`: the axis half way up the wall."""
    north: float
    height: float
    bottom_m: float
    """With `top_m`: the heights between which the wall was seen."""
    top_m: float
    unseen_gon: float
    """The widest sector in which no wall was seen."""
    ovality_mm: float | None
    """The greatest diameter of the oval less the least, half way up. None where no oval shows."""
    rms_mm: float
    """Of the wall's deviations from the cylinder."""
    points: int
    wall_points: int
    tolerances: TankTolerances
    """With the standard's limits filled in."""
    rings: tuple[TankRing, ...]
    """From the foot up."""


def tank_shape(source: CloudSource, tank: Tank, deviations: Array) -> TankShape:
    centre, datum = tank.cylinder.centre, source.grid.origin[2]
    east, north, height = placed(source, centre, centre[2])
    return TankShape(
        diameter_m=round(tank.diameter, 5),
        diameter_uncertainty_mm=uncertainty_mm(tank.diameter_uncertainty),
        lean_mm_per_m=millimetres(tank.lean, 2),
        lean_uncertainty_mm_per_m=uncertainty_mm(tank.lean_uncertainty, 2),
        lean_towards_gon=None if tank.lean_bearing is None else gon(tank.lean_bearing),
        lean_verdict=str(tank.lean_verdict),
        east=east,
        north=north,
        height=height,
        bottom_m=round(tank.bottom + datum, 3) + 0.0,
        top_m=round(tank.top + datum, 3),
        unseen_gon=gon(tank.gap),
        ovality_mm=millimetres(tank.ovality) if tank.ovality else None,
        rms_mm=millimetres(tank.rms),
        points=len(deviations),
        wall_points=int(np.count_nonzero(np.isfinite(deviations))),
        tolerances=tank.limits,
        rings=tuple(_ring(ring, datum) for ring in tank.rings),
    )


def _ring(ring: Ring, datum: float) -> TankRing:
    return TankRing(
        bottom_m=round(ring.bottom + datum, 2) + 0.0,
        top_m=round(ring.top + datum, 2),
        diameter_m=ring.diameter and round(ring.diameter, 4),
        ovality_mm=ring.ovality and millimetres(ring.ovality),
        least_mm=millimetres(ring.inward),
        most_mm=millimetres(ring.outward),
        worst_at_gon=gon(ring.worst_bearing),
        limit_mm=ring.limit_mm and round(ring.limit_mm, 1),
        verdict=ring.verdict,
    )
