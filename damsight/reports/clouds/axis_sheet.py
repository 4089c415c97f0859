"""A shaft's axis in words and as a table."""

from collections import Counter
from dataclasses import astuple, fields

import numpy as np

from damsight.analysis.clouds.axis import AxisGap, AxisSection, ShaftAxis
from damsight.analysis.clouds.results import ResultTable
from damsight.analysis.clouds.shape import notes_on_others, towards
from damsight.analysis.clouds.source import CloudSource
from damsight.words import counted
from geometry.cloud.round.axis import Axis
from geometry.cloud.round.circles import TURN


def axis_table(slices: list[AxisSection | AxisGap]) -> ResultTable:
    headings = [field.name for field in fields(AxisSection)]

    def row(gap: AxisGap) -> list[str | float | None]:
        known: dict[str, str | float] = {"height": gap.height, "method": f"none: {gap.reason}"}
        return [known.get(heading) for heading in headings]

    return ResultTable(headings, [row(each) if isinstance(each, AxisGap) else astuple(each) for each in slices])


def axis_figures(result: ShaftAxis) -> list[tuple[str, str]]:
    sections = result.sections
    foot, top = sections[0], sections[-1]
    methods = ", ".join(f"{count} by {name}" for name, count in Counter(s.method for s in sections).most_common())
    east, north = 1000 * (top.east - foot.east), 1000 * (top.north - foot.north)
    return [
        ("Centres", f"every {result.step_m:g} m from {foot.height:.2f} to {top.height:.2f} m; {methods}"),
        ("Lean of the best straight line", f"{result.lean_mm_per_m:.2f} mm/m {towards(result.lean_towards_gon)}"),
        ("Farthest centre from that line", f"{result.off_line_mm:.1f} mm"),
        ("Highest centre from the lowest", f"{east:+z.1f} mm east, {north:+z.1f} mm north"),
        ("Usual uncertainty of a centre", f"{np.median([s.uncertainty_mm for s in sections]):.1f} mm (95 %)"),
    ]


def axis_notes(source: CloudSource, axis: Axis) -> list[str]:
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
