"""Diameter, lean and roundness of an upright tank."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.analysis.clouds.outputs import CloudResult, Sheet, Table, write_results
from damsight.analysis.clouds.shape import (
    check_diameter,
    check_selection,
    doubt_mm,
    gon,
    millimetres,
    notes_on_others,
    placed,
    selection_in,
    towards,
)
from damsight.analysis.clouds.source import CloudSource, load_source
from damsight.analysis.clouds.tank_pictures import tank_pictures
from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.words import counted
from geometry.arrays import Array
from geometry.cloud.round.roundness import Ring
from geometry.cloud.round.tank import Tank, measure_tank
from geometry.cloud.round.tolerances import EXCEEDED, STANDARDS, UNDECIDED, TankTolerances

_NOTABLE_GAP = math.radians(50)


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


@checks_arguments
def cloud_tank(
    path: str | Path,
    *,
    tolerances: TankTolerances | None = None,
    near: tuple[float, float] | None = None,
    heights: tuple[float, float] | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> TankShape:
    """Finds the wall of an upright tank in a point cloud, and measures its diameter, lean and roundness.

    `near` (East, North) picks one tank of several, and `heights` (low, high) keeps only the points between two
    heights; both are in metres. `path`, `epoch`, `unit` and `out` are as in `cloud_damage`.
    """
    check_selection(near, heights)
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    reporter.say("Looking for the tank's wall")
    tank = measure_tank(source.points, tolerances, selection_in(source, near, heights), reporter.checkpoint)
    check_diameter(source, tank.diameter)
    best, upright = tank.deviations(source.points, reporter.checkpoint)
    shape = _shape(source, tank, best)
    table = Table.of(shape.rings, list(vars(shape.rings[0])))
    sheet = Sheet("tank", "Shape of the tank", _figures(shape), table, _notes(source, tank), _attention(shape))
    pictures = tank_pictures(source, tank, best, upright)
    fields = {"deviation_mm": best, "from_upright_mm": upright}
    return write_results(shape, source, sheet, pictures, fields, out=out, reporter=reporter)


def _shape(source: CloudSource, tank: Tank, deviations: Array) -> TankShape:
    centre, datum = tank.cylinder.centre, source.grid.origin[2]
    east, north, height = placed(source, centre, centre[2])
    return TankShape(
        diameter_m=round(tank.diameter, 5),
        diameter_uncertainty_mm=doubt_mm(tank.diameter_uncertainty),
        lean_mm_per_m=millimetres(tank.lean, 2),
        lean_uncertainty_mm_per_m=doubt_mm(tank.lean_uncertainty, 2),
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


def _figures(shape: TankShape) -> list[tuple[str, str]]:
    lean = f"{shape.lean_mm_per_m:.2f} +/- {shape.lean_uncertainty_mm_per_m:.2f} mm/m {towards(shape.lean_towards_gon)}"
    return [
        ("Diameter", f"{shape.diameter_m:.4f} m +/- {shape.diameter_uncertainty_mm:.1f} mm (95 %)"),
        ("Lean", f"{lean}, or {shape.lean_mm_per_m * (shape.top_m - shape.bottom_m):.0f} mm over the wall"),
        ("Limit of lean", f"{shape.tolerances.lean_mm_per_m:.2f} mm/m: {shape.lean_verdict}"),
        ("Axis", f"East {shape.east:.4f}, North {shape.north:.4f} at height {shape.height:.3f} m"),
        ("Wall", f"from {shape.bottom_m:.2f} to {shape.top_m:.2f} m"),
        ("Points on it", f"{shape.wall_points:,} of {shape.points:,}"),
        ("Deviation from the cylinder", f"{shape.rms_mm:.1f} mm RMS"),
    ]


def _notes(source: CloudSource, tank: Tank) -> list[str]:
    notes = [
        f"Limits that were not given are those of {STANDARDS[tank.limits.standard]} according to secondary sources. "
        "Check them against the edition in force.",
        "The diameter is that of the face that was measured. Its uncertainty leaves out the instrument's scale and the "
        "registration of the scans.",
    ]
    if tank.gap > _NOTABLE_GAP:
        notes.append(f"A sector of {gon(tank.gap):.0f} gon was not seen, and the verdicts do not cover it.")
    if tank.gap > math.pi:
        notes.append(
            "On less than half a wall, ovality passes for diameter and lean, and deviations come out too small."
        )
    return notes + notes_on_others(source, tank.others, "cylinder")


def _attention(shape: TankShape) -> list[str]:
    findings = []
    for verdict, words in ((EXCEEDED, "exceeds"), (UNDECIDED, "may exceed")):
        if shape.lean_verdict == verdict:
            lean, limit = shape.lean_mm_per_m, shape.tolerances.lean_mm_per_m
            findings.append(f"The tank's lean of {lean:.2f} mm/m {words} its limit of {limit:.2f} mm/m.")
        if rings := [ring for ring in shape.rings if ring.verdict == verdict]:
            ring = max(rings, key=lambda ring: max(-ring.least_mm, ring.most_mm) / (ring.limit_mm or 1))
            findings.append(
                f"The tank's radius {words} its limit in {counted(len(rings), 'ring')}, most of all at "
                f"{ring.worst_at_gon:.0f} gon between {ring.bottom_m:.2f} and {ring.top_m:.2f} m: "
                f"{max(ring.least_mm, ring.most_mm, key=abs):+.0f} mm against {ring.limit_mm:.0f} mm."
            )
    return findings
