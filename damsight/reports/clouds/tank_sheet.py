"""A tank's shape in words."""

import math

from damsight.analysis.clouds.shape import gon, notes_on_others, towards
from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.clouds.tank import TankShape
from damsight.words import counted
from geometry.cloud.round.tank import Tank
from geometry.cloud.round.tolerances import EXCEEDED, STANDARDS, UNDECIDED

_NOTABLE_GAP = math.radians(50)


def tank_figures(shape: TankShape) -> list[tuple[str, str]]:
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


def tank_notes(source: CloudSource, tank: Tank) -> list[str]:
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


def tank_attention(shape: TankShape) -> list[str]:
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
