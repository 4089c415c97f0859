"""Diameter, lean and roundness of an upright tank."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from damsight.analysis.clouds.outputs import Sheet, Table, write_outputs
from damsight.analysis.clouds.shape import (
    Pair,
    ShapeResult,
    doubt_mm,
    gon,
    millimetres,
    notes_on_others,
    placed,
    selection_in,
)
from damsight.analysis.clouds.source import CloudSource, load_source
from damsight.analysis.clouds.tank_pictures import tank_pictures
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.words import counted
from geometry.cloud.round.roundness import Ring
from geometry.cloud.round.tank import Tank, measure_tank
from geometry.cloud.round.tolerances import EXCEEDED, STANDARDS, UNDECIDED, Tolerances

_NOTABLE_GAP = math.radians(50)


def cloud_tank(
    path: str | Path,
    tolerances: Tolerances | None = None,
    *,
    near: Pair | None = None,
    heights: Pair | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ShapeResult:
    """`path` is a cloud file or a project. `near` (east, north) and `heights` pick one tank, in metres."""
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    reporter.say("Looking for the tank's wall")
    tank = measure_tank(source.points, tolerances, selection_in(source, near, heights), reporter.checkpoint)
    best, upright = tank.deviations(source.points, reporter.checkpoint)
    values = _values(source, tank)
    values |= {"points": len(best), "wall_points": int(np.count_nonzero(np.isfinite(best)))}
    sheet = Sheet(
        "tank",
        "Shape of the tank",
        _figures(values),
        Table(list(values["rings"][0]), [list(ring.values()) for ring in values["rings"]]),
        _notes(source, tank),
        _attention(values),
    )
    pictures = tank_pictures(source, tank, best, upright)
    fields = {"deviation_mm": best, "from_upright_mm": upright}
    files = write_outputs(source, sheet, pictures, fields, out=out, reporter=reporter)
    return ShapeResult(values | {"notes": [*source.notes, *sheet.notes], "warnings": reporter.warnings}, sheet, files)


def _values(source: CloudSource, tank: Tank) -> dict[str, Any]:
    cylinder, datum = tank.cylinder, source.grid.origin[2]
    return {
        "diameter_m": round(tank.diameter, 5),
        "diameter_uncertainty_mm": doubt_mm(tank.diameter_uncertainty),
        "lean_mm_per_m": millimetres(tank.lean, 2),
        "lean_uncertainty_mm_per_m": doubt_mm(tank.lean_uncertainty, 2),
        "lean_towards_gon": gon(tank.lean_bearing),
        "lean_verdict": tank.lean_verdict,
        "centre": placed(source, cylinder.centre, cylinder.centre[2]),
        "bottom_m": round(tank.bottom + datum, 3) + 0.0,
        "top_m": round(tank.top + datum, 3),
        "unseen_gon": gon(tank.gap),
        "ovality_mm": millimetres(tank.ovality or None),
        "rms_mm": millimetres(tank.rms),
        "tolerances": asdict(tank.limits),
        "rings": [_ring(ring, datum) for ring in tank.rings],
    }


def _ring(ring: Ring, datum: float) -> dict[str, Any]:
    return {
        "bottom_m": round(ring.bottom + datum, 2) + 0.0,
        "top_m": round(ring.top + datum, 2),
        "diameter_m": ring.diameter and round(ring.diameter, 4),
        "ovality_mm": millimetres(ring.ovality),
        "least_mm": millimetres(ring.inward),
        "most_mm": millimetres(ring.outward),
        "worst_at_gon": gon(ring.worst_bearing),
        "limit_mm": ring.limit_mm and round(ring.limit_mm, 1),
        "verdict": ring.verdict,
    }


def _figures(values: dict[str, Any]) -> list[tuple[str, str]]:
    towards = "in no clear direction" if (to := values["lean_towards_gon"]) is None else f"towards {to:.0f} gon"
    lean = f"{values['lean_mm_per_m']:.2f} +/- {values['lean_uncertainty_mm_per_m']:.2f} mm/m {towards}"
    height = values["top_m"] - values["bottom_m"]
    return [
        ("Diameter", f"{values['diameter_m']:.4f} m +/- {values['diameter_uncertainty_mm']:.1f} mm (95 %)"),
        ("Lean", f"{lean}, or {values['lean_mm_per_m'] * height:.0f} mm over the wall"),
        ("Limit of lean", f"{values['tolerances']['lean_mm_per_m']:.2f} mm/m: {values['lean_verdict']}"),
        ("Axis", "East {east:.4f}, North {north:.4f} at height {height:.3f} m".format(**values["centre"])),
        ("Wall", f"from {values['bottom_m']:.2f} to {values['top_m']:.2f} m"),
        ("Points on it", f"{values['wall_points']:,} of {values['points']:,}"),
        ("Deviation from the cylinder", f"{values['rms_mm']:.1f} mm RMS"),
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


def _attention(values: dict[str, Any]) -> list[str]:
    findings = []
    for verdict, words in ((EXCEEDED, "exceeds"), (UNDECIDED, "may exceed")):
        if values["lean_verdict"] == verdict:
            lean, limit = values["lean_mm_per_m"], values["tolerances"]["lean_mm_per_m"]
            findings.append(f"The tank's lean of {lean:.2f} mm/m {words} its limit of {limit:.2f} mm/m.")
        if rings := [ring for ring in values["rings"] if ring["verdict"] == verdict]:
            ring = max(rings, key=lambda ring: max(-ring["least_mm"], ring["most_mm"]) / ring["limit_mm"])
            findings.append(
                f"The tank's radius {words} its limit in {counted(len(rings), 'ring')}, most of all at "
                f"{ring['worst_at_gon']:.0f} gon between {ring['bottom_m']:.2f} and {ring['top_m']:.2f} m: "
                f"{max(ring['least_mm'], ring['most_mm'], key=abs):+.0f} mm against {ring['limit_mm']:.0f} mm."
            )
    return findings
