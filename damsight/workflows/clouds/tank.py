"""The shape of an upright tank, from a cloud file or a project."""

from pathlib import Path

from damsight.analysis.clouds.results import ResultTable, Sheet
from damsight.analysis.clouds.shape import (
    blaming_up_axis,
    check_diameter,
    check_selection,
    doubt_of_up_axis,
    selection_in,
)
from damsight.analysis.clouds.source import load_source
from damsight.analysis.clouds.tank import TankShape, tank_shape
from damsight.arguments import checks_arguments
from damsight.formats.clouds import CloudReadSettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.clouds.files import write_results
from damsight.reports.clouds.tank_pictures import tank_pictures
from damsight.reports.clouds.tank_sheet import tank_attention, tank_figures, tank_notes
from geometry.cloud.round.tank import measure_tank
from geometry.cloud.round.tolerances import TankTolerances


@checks_arguments
def cloud_tank(
    path: str | Path,
    *,
    tolerances: TankTolerances | None = None,
    near: tuple[float, float] | None = None,
    heights: tuple[float, float] | None = None,
    epoch: int | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> TankShape:
    """Finds the wall of an upright tank in a point cloud, and measures its diameter, lean and roundness.

    `near` (East, North) picks one tank of several, and `heights` (low, high) keeps only the points between two
    heights; both are in metres. `path`, `epoch`, `unit`, `reading` and `out` are as in `cloud_damage`.
    """
    check_selection(near, heights)
    reporter = Reporter(progress, cancel)
    source = load_source(path, epoch=epoch, unit=unit, reading=reading, progress=progress, cancel=cancel)
    reporter.say("Looking for the tank's wall")
    with blaming_up_axis(source, reading):
        tank = measure_tank(source.points, tolerances, selection_in(source, near, heights), reporter.checkpoint)
    check_diameter(source, tank.diameter)
    best, upright = tank.deviations(source.points, reporter.checkpoint)
    shape = tank_shape(source, tank, best)
    table = ResultTable.of(shape.rings, list(vars(shape.rings[0])))
    notes = [*doubt_of_up_axis(source, source.points, reading), *tank_notes(source, tank)]
    sheet = Sheet("tank", "Shape of the tank", tank_figures(shape), table, notes, tank_attention(shape))
    pictures = tank_pictures(source, tank, best, upright)
    fields = {"deviation_mm": best, "from_upright_mm": upright}
    return write_results(shape, source, sheet, pictures, fields, out=out, reporter=reporter)
