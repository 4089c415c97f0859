"""The axis of a chimney, silo, tower or pier, from the centres of its sections."""

import math
from collections import Counter
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np

from damsight.analysis.clouds.axis_pictures import axis_pictures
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
from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.words import counted
from geometry.cloud.bounds import check_between
from geometry.cloud.round.axis import Axis, measure_axis
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.section import Section


@dataclass(frozen=True, kw_only=True)
class AxisSection:
    """The centre of one level slice of a shaft."""

    height: float
    east: float
    north: float
    uncertainty_mm: float
    """Of the centre, at 95 %."""
    method: str
    """What gave the centre: `circle`, `oval` or `alpha shape`."""
    diameter_m: float
    unseen_gon: float
    """The widest sector in which no wall was seen."""
    alpha_east: float | None
    """With `alpha_north`: the alpha shape's centre, for comparison. It is wrong wherever the ring is open."""
    alpha_north: float | None
    circle_east: float
    """With `circle_north`: the plain circle's centre, for comparison."""
    circle_north: float


@dataclass(frozen=True, kw_only=True)
class AxisGap:
    """A slice that gives no centre."""

    height: float
    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class ShaftAxis(CloudResult):
    """The axis of a shaft."""

    sections: tuple[AxisSection, ...]
    """From the foot up."""
    gaps: tuple[AxisGap, ...]
    step_m: float
    """The thickness of the slices."""
    lean_mm_per_m: float
    """Of the best straight line through the centres."""
    lean_towards_gon: float | None
    """None where the lean has no clear direction."""
    off_line_mm: float
    """How far the farthest centre lies from that line."""


@checks_arguments
def cloud_axis(
    path: str | Path,
    *,
    step_m: float | None = None,
    near: tuple[float, float] | None = None,
    heights: tuple[float, float] | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ShaftAxis:
    """Traces the axis of a chimney, silo, tower or pier through the centres of its sections.

    `step_m` is the thickness of the sections, by default about a fiftieth of the height. `near` and `heights` are as
    in `cloud_tank`, and `path`, `epoch`, `unit` and `out` as in `cloud_damage`.
    """
    check_between("step", step_m, 1e-5, 1000, "m")
    check_selection(near, heights)
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, progress=progress, cancel=cancel)
    reporter.say("Following the shaft")
    axis = measure_axis(source.points, step_m, selection_in(source, near, heights), reporter.checkpoint)
    slices = [_described(source, section) for section in axis.sections]
    result = _result(axis, slices)
    check_diameter(source, max(section.diameter_m for section in result.sections))
    sheet = Sheet("axis", "Axis of the shaft", _figures(result), _table(slices), _notes(source, axis))
    deviations = {"deviation_mm": axis.deviations(source.points, reporter.checkpoint)}
    return write_results(result, source, sheet, axis_pictures(source, axis), deviations, out=out, reporter=reporter)


def _described(source: CloudSource, section: Section) -> AxisSection | AxisGap:
    if section.shell is None or section.circle is None:
        return AxisGap(height=round(float(section.height + source.grid.origin[2]), 4), reason=section.reason)
    east, north, height = placed(source, section.shell.circle, section.height)
    alpha = placed(source, section.outline.centre, section.height) if section.outline else None
    circle = placed(source, section.circle, section.height)
    return AxisSection(
        height=height,
        east=east,
        north=north,
        uncertainty_mm=doubt_mm(section.uncertainty),
        method=str(section.method),
        diameter_m=round(2 * section.shell.radius, 4),
        unseen_gon=gon(section.gap),
        alpha_east=alpha[0] if alpha else None,
        alpha_north=alpha[1] if alpha else None,
        circle_east=circle[0],
        circle_north=circle[1],
    )


def _result(axis: Axis, slices: list[AxisSection | AxisGap]) -> ShaftAxis:
    centres, (place, lean) = axis.centres, axis.line()
    bend = np.linalg.norm(centres[:, :2] - place - lean * centres[:, 2:3], axis=1).max()
    is_clear = math.hypot(*lean) * np.ptp(centres[:, 2]) > np.median(centres[:, 5])
    return ShaftAxis(
        sections=tuple(each for each in slices if isinstance(each, AxisSection)),
        gaps=tuple(each for each in slices if isinstance(each, AxisGap)),
        step_m=float(axis.slicing.step),
        lean_mm_per_m=millimetres(math.hypot(*lean), 2),
        lean_towards_gon=gon(math.atan2(*lean) % TURN) if is_clear else None,
        off_line_mm=millimetres(bend),
    )


def _table(slices: list[AxisSection | AxisGap]) -> Table:
    headings = [field.name for field in fields(AxisSection)]

    def row(gap: AxisGap) -> list[str | float | None]:
        known: dict[str, str | float] = {"height": gap.height, "method": f"none: {gap.reason}"}
        return [known.get(heading) for heading in headings]

    return Table(headings, [row(each) if isinstance(each, AxisGap) else astuple(each) for each in slices])


def _figures(result: ShaftAxis) -> list[tuple[str, str]]:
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
