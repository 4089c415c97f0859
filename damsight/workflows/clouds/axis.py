"""The axis of a chimney, silo, tower or pier, from a cloud file or a project."""

from pathlib import Path

import numpy as np

from damsight.analysis.clouds.axis import ShaftAxis, sections_of, shaft_axis
from damsight.analysis.clouds.results import Sheet
from damsight.analysis.clouds.shape import (
    blaming_up_axis,
    check_diameter,
    check_selection,
    doubt_of_up_axis,
    selection_in,
)
from damsight.analysis.clouds.source import load_source
from damsight.arguments import checks_arguments
from damsight.formats.clouds import CloudReadSettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.clouds.axis_pictures import axis_pictures
from damsight.reports.clouds.axis_sheet import axis_figures, axis_notes, axis_table
from damsight.reports.clouds.files import write_results
from geometry.cloud.bounds import check_between
from geometry.cloud.round.axis import measure_axis
from geometry.errors import GeometryError


@checks_arguments
def cloud_axis(
    path: str | Path,
    *,
    step_m: float | None = None,
    near: tuple[float, float] | None = None,
    heights: tuple[float, float] | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ShaftAxis:
    """Traces the axis of a chimney, silo, tower or pier through the centres of its sections.

    `step_m` is the thickness of the sections, by default about a fiftieth of the height. `near` and `heights` are as
    in `cloud_tank`, and `path`, `epoch`, `unit`, `reading` and `out` as in `cloud_damage`.
    """
    check_between("step", step_m, 1e-5, 1000, "m")
    check_selection(near, heights)
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, reading=reading, progress=progress, cancel=cancel)
    reporter.say("Following the shaft")
    with blaming_up_axis(source, reading):
        axis = measure_axis(source.points, step_m, selection_in(source, near, heights), reporter.checkpoint)
    deviations = axis.deviations(source.points, reporter.checkpoint)
    # Level slices through a lying shaft can pass for rings, so the wall that they gave is checked too.
    doubt = doubt_of_up_axis(source, source.points, reading)
    if doubt and doubt_of_up_axis(source, source.points[np.isfinite(deviations)], reading):
        raise GeometryError(doubt[0])
    slices = [sections_of(source, section) for section in axis.sections]
    result = shaft_axis(axis, slices)
    check_diameter(source, max(section.diameter_m for section in result.sections))
    notes, fields = [*doubt, *axis_notes(source, axis)], {"deviation_mm": deviations}
    sheet = Sheet("axis", "Axis of the shaft", axis_figures(result), axis_table(slices), notes)
    return write_results(result, source, sheet, axis_pictures(source, axis), fields, out=out, reporter=reporter)
