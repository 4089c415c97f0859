"""The axis of a chimney, silo, tower or pier, from the centres of its sections."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from damsight.analysis.clouds.axis_pictures import axis_pictures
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
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.words import counted
from geometry.arrays import Array
from geometry.cloud.round.axis import Axis, measure_axis
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.section import Section


def cloud_axis(
    path: str | Path,
    step: float | None = None,
    *,
    near: Pair | None = None,
    heights: Pair | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ShapeResult:
    """`step` is the thickness of the sections. `near` (east, north) and `heights` pick one shaft. All are metres."""
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    reporter.say("Following the shaft")
    axis = measure_axis(source.points, step, selection_in(source, near, heights), reporter.checkpoint)
    rows, values = [_row(source, section) for section in axis.sections], _values(axis)
    sections = [row for row, section in zip(rows, axis.sections, strict=True) if section.shell]
    gaps = [
        {"height": row["height"], "reason": s.reason} for row, s in zip(rows, axis.sections, strict=True) if s.reason
    ]
    sheet = Sheet(
        "axis",
        "Axis of the shaft",
        _figures(values, sections),
        Table(list(sections[0]), [[row.get(heading) for heading in sections[0]] for row in rows]),
        _notes(source, axis),
    )
    deviations = axis.deviations(source.points, reporter.checkpoint)
    pictures = axis_pictures(source, axis)
    files = write_outputs(source, sheet, pictures, {"deviation_mm": deviations}, out=out, reporter=reporter)
    words = {"notes": [*source.notes, *sheet.notes], "warnings": reporter.warnings}
    return ShapeResult({"sections": sections, "gaps": gaps} | values | words, sheet, files)


def _row(source: CloudSource, section: Section) -> dict[str, Any]:
    def beside(name: str, plan: Array | None) -> dict[str, float | None]:
        place = {} if plan is None else placed(source, plan, section.height)
        return {f"{name}_{part}": place.get(part) for part in ("east", "north")}

    if section.shell is None:
        return {"height": round(section.height + source.grid.origin[2], 4), "method": f"none: {section.reason}"}
    return {
        **placed(source, section.shell.circle, section.height),
        "uncertainty_mm": doubt_mm(section.uncertainty),
        "method": section.method,
        "diameter_m": round(2 * section.shell.radius, 4),
        "unseen_gon": gon(section.gap),
        **beside("alpha", section.outline.centre if section.outline else None),
        **beside("circle", section.circle),
    }


def _values(axis: Axis) -> dict[str, Any]:
    centres, (place, lean) = axis.centres, axis.line()
    bend = np.linalg.norm(centres[:, :2] - place - lean * centres[:, 2:3], axis=1).max()
    is_clear = math.hypot(*lean) * np.ptp(centres[:, 2]) > np.median(centres[:, 5])
    return {
        "step_m": axis.slicing.step,
        "lean_mm_per_m": millimetres(math.hypot(*lean), 2),
        "lean_towards_gon": gon(math.atan2(*lean) % TURN if is_clear else None),
        "off_line_mm": millimetres(bend),
    }


def _figures(values: dict[str, Any], sections: list[dict[str, Any]]) -> list[tuple[str, str]]:
    foot, top = sections[0], sections[-1]
    methods = ", ".join(f"{count} by {name}" for name, count in Counter(s["method"] for s in sections).most_common())
    towards = "in no clear direction" if (to := values["lean_towards_gon"]) is None else f"towards {to:.0f} gon"
    east, north = (1000 * (top[part] - foot[part]) for part in ("east", "north"))
    return [
        ("Centres", f"every {values['step_m']:g} m from {foot['height']:.2f} to {top['height']:.2f} m; {methods}"),
        ("Lean of the best straight line", f"{values['lean_mm_per_m']:.2f} mm/m {towards}"),
        ("Farthest centre from that line", f"{values['off_line_mm']:.1f} mm"),
        ("Highest centre from the lowest", f"{east:+z.1f} mm east, {north:+z.1f} mm north"),
        ("Usual uncertainty of a centre", f"{np.median([s['uncertainty_mm'] for s in sections]):.1f} mm (95 %)"),
    ]


def _notes(source: CloudSource, axis: Axis) -> list[str]:
    reasons = Counter(section.reason for section in axis.sections if section.reason)
    notes = [f"No centre for {counted(count, 'section')}: {reason}." for reason, count in reasons.items()]
    if any(section.shell and section.gap > TURN / 12 for section in axis.sections):
        notes.append(
            "Part of the wall was not seen. There the alpha shape's centre is wrong, and is only shown beside."
        )
    span = axis.slicing.high - axis.slicing.low
    if (beyond := span - np.ptp(axis.centres[:, 2])) > max(3 * axis.slicing.step, 0.1 * span):
        notes.append(f"The cloud goes on for {beyond:.1f} m of height in which the shaft's wall was not found.")
    return notes + notes_on_others(source, axis.others, "shaft")
