"""Tables of the station set-ups, their residuals and their backsight checks."""

from collections.abc import Sequence

from sqlalchemy import select

from damsight.model.records import adjustment_of
from damsight.reports.pdf import blocks as b
from damsight.reports.wording import NOTHING, number
from db.models import BacksightCheck, Setup
from db.project import Project


def setup_blocks(project: Project, setups: Sequence[Setup]) -> list[b.Block]:
    if not setups:
        return []
    stations = (
        "Set-up", "East (m)", "North (m)", "Height (m)", "SD East, North, Height (mm)", "Sigma0 ratio", "Redundancy",
    )  # fmt: skip
    residuals = ("Set-up", "Target", "Direction (mgon)", "Zenith angle (mgon)", "Distance (mm)", "Normalised")
    checks = ("Set-up", "Result", "Sideways (mm)", "Vertical (mm)", "Lengthways (mm)")
    return [
        b.heading("Stations"),
        b.table(stations, map(_station, setups), "Lrrrrrr"),
        b.paragraph(
            "SD is one standard deviation, a priori. A sigma0 ratio of up to about 1 means that the observations "
            "agree as well as was assumed.",
            small=True,
        ),
        b.heading("Largest residuals of each target"),
        b.table(residuals, (row for setup in setups for row in _residuals(setup)), "lLrrrr"),
        b.paragraph("Normalised is a residual over its standard deviation. Up to about 3 is as expected.", small=True),
        b.heading("Largest departures in the backsight checks"),
        b.table(checks, (row for setup in setups for row in _checks(project, setup)), "lLrrr"),
    ]


def _station(setup: Setup) -> list[str]:
    result = adjustment_of(setup)
    sd, ratio = result.sd_apriori, result.sigma0_ratio
    deviations = ", ".join(number(1000 * one, 1) for one in (sd.east_m, sd.north_m, sd.height_m) if one is not None)
    position = (f"{value:.4f}" for value in (result.east_m, result.north_m, result.height_m))
    return [str(setup.id), *position, deviations, NOTHING if ratio is None else f"{ratio:.2f}", str(result.redundancy)]


def _residuals(setup: Setup) -> list[list[b.Cell]]:
    result, rows = adjustment_of(setup), list[list[b.Cell]]()
    for target in sorted({residual.target for residual in result.residuals}):
        own = [residual for residual in result.residuals if residual.target == target]
        kinds = (("direction",), ("zenith",), ("slope", "horizontal"))
        largest = (_largest([r.value for r in own if r.kind in kind]) for kind in kinds)
        rows.append([str(setup.id), target, *largest, f"{max(r.normalised for r in own):.1f}"])
    return rows + [[str(setup.id), b.cell(f"{t}, rejected", bold=True), *[NOTHING] * 4] for t in result.rejected]


def _checks(project: Project, setup: Setup) -> list[list[b.Cell]]:
    query = select(BacksightCheck).where(BacksightCheck.setup_id == setup.id).order_by(BacksightCheck.id)
    checks = project.session.scalars(query).all()
    passed = [check for check in checks if check.passed]
    groups: list[tuple[b.Cell, list[BacksightCheck]]] = [(f"{len(passed)} passed", passed)]
    groups += [(b.cell(f"{c.target} failed at {c.created:%H:%M}", bold=True), [c]) for c in checks if not c.passed]
    axes = ("sideways", "vertical", "lengthways")
    return [
        [str(setup.id), name, *(_largest([getattr(check, axis) for check in some]) for axis in axes)]
        for name, some in groups
    ]


def _largest(values: Sequence[float]) -> str:
    """In thousandths."""
    return number(1000 * max(values, key=abs), 1, signed=True) if values else NOTHING
