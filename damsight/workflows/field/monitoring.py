"""Measures the monitored prisms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from damsight.analysis.movement.epochs import point_findings
from damsight.analysis.movement.prisms import finish_round
from damsight.analysis.movement.results import PointMovement
from damsight.arguments import checks_arguments
from damsight.formats.points import Order, SurveyPoint
from damsight.model.epochs import MONITOR
from damsight.model.rounds import displaced_in, monitored_points
from damsight.model.settings import SurveySettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.thresholds import project_thresholds
from damsight.survey.field import Field
from damsight.survey.monitoring import GIVEN_WITHIN_M, NothingMeasured, RoundTaker, teach_point
from damsight.survey.operator import Operator
from damsight.survey.station_setup import resume_setup
from damsight.workflows.field.step import FieldStep, Request, has_data, steadily
from damsight.workflows.site import read_control
from db.errors import ProjectError
from db.models import now
from db.monitoring import MonitoredPoint
from db.project import Project, open_project
from geometry.angles import GON
from geometry.errors import GeometryError
from geometry.sets import SetLimits
from station.instrument import Licence

SETS = 4
MOST_SETS, MOST_POINTS = 20, 300
_FARTHEST_M = 3000
_SAME_PRISM_M = 0.05


@dataclass(frozen=True)
class MonitoringRound:
    """One round of the monitored prisms."""

    round: int
    epoch: int
    points: tuple[SurveyPoint, ...]
    """Those that were measured, in the grid of the control."""
    missed: tuple[str, ...]
    displacements: tuple[PointMovement, ...]
    """Since each point's first round."""
    alarms: tuple[str, ...]
    """A sentence on each point that is over its threshold, or that may have left its place."""
    warnings: tuple[str, ...]


@checks_arguments
def monitor(
    project: str | Path,
    link: str,
    *,
    points: str | Path | None = None,
    teach: Sequence[str] = (),
    sets: int = SETS,
    new_epoch: bool = False,
    face_limit_mgon: float | None = None,
    set_limit_mgon: float | None = None,
    order: Order | None = None,
    unit: str | None = None,
    settings: SurveySettings | Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> MonitoringRound:
    """Measures prisms on the structure, with the control points as references, in sets of both faces.

    `points` is a file like that of the control, which is read with `order` and `unit`. The project keeps its points;
    without a file, all are measured. The `operator` is asked to aim at each new name in `teach`. The round
    belongs to the latest epoch, however old, unless `new_epoch` is given. A pointing is repeated if its faces differ by
    more than `face_limit_mgon` (3), or its set from the others by more than `set_limit_mgon` (2). It sets up where that
    is needed, and takes no camera. The rest is as in `set_up`.
    """
    if not 1 <= sets <= MOST_SETS:
        raise ProjectError(f"A round cannot have {sets} sets. Give 1 to {MOST_SETS}.")
    if isinstance(teach, str) or (teach and operator is None):
        raise ProjectError(
            "Teaching needs a list of names, and someone to aim. Run it at a terminal, without --search."
        )
    limits = _limits(face_angle=face_limit_mgon, set_angle=set_limit_mgon)
    with open_project(project, write=True) as opened:
        notes = Reporter(progress)
        listed = _import_points(opened, points, order, unit, notes) if points is not None else monitored_points(opened)
        taken = {mark.name for mark in opened.control()} | {point.name for point in monitored_points(opened)}
        if wrong := [name for name in teach if name in taken or not name]:
            raise ProjectError(f"The name {wrong[0]!r} is empty or in use. Give each new prism a name of its own.")
        if not listed and not teach:
            raise ProjectError("The project has no monitored points. Give --points FILE, or --teach NAMES.")
        last = next(reversed(opened.epochs()), None)
        epoch = None if last and new_epoch and has_data(opened, last) else last
        step = FieldStep(opened, MONITOR, Request(link, settings, operator, progress, cancel), epoch, inherit=False)
        step.reporter.warnings += notes.warnings
        with step.connected((Licence.ROBOTICS,)) as field:
            resume_setup(field)
            for name in dict.fromkeys(teach):
                assert operator is not None
                listed.append(_new_point(opened, name, teach_point(field, operator, name).tolist(), 0.0, None))
            return take_round(field, listed, sets, limits)


def take_round(field: Field, points: list[MonitoredPoint], sets: int, limits: SetLimits) -> MonitoringRound:
    project, taker = field.project, RoundTaker(field, points, sets, limits)
    thresholds = project_thresholds(project.folder).limits("movement")
    round_ = steadily(field, taker.take)
    positions, moves, references = finish_round(project, round_, field.settings.control_sd_m, field.reporter)
    round_.finished = now()
    project.save(round_)
    since = "since its first round"
    over = [text for text, is_over in point_findings(moves, references, thresholds, since) if is_over]
    for text in dict.fromkeys([*over, *(text for text, _ in point_findings((), references, thresholds, since))]):
        field.reporter.warn(text)
    return MonitoringRound(
        round_.id, field.epoch.number,
        tuple(SurveyPoint(name, *project.grid.to_grid(at).round(5).tolist()) for name, at in positions.items()),
        tuple(point.name for point in points if point.name not in positions), tuple(moves),
        (*over, *displaced_in([round_]).values()), tuple(field.reporter.warnings),
    )  # fmt: skip


def take_round_in_passing(field: Field, points: list[MonitoredPoint]) -> None:
    """In a survey, whose station may see none of the prisms."""
    try:
        take_round(field, points, SETS, SetLimits())
    except (NothingMeasured, GeometryError) as error:
        field.reporter.warn(f"The monitored prisms are not measured in this epoch. {error}")


def _limits(**mgon: float | None) -> SetLimits:
    given = {name: value for name, value in mgon.items() if value is not None}
    if wrong := [value for value in given.values() if not (isinstance(value, Real) and 0.1 <= value <= 100)]:
        raise ProjectError(f"A limit cannot be {wrong[0]!r} mgon. Give 0.1 to 100.")
    return replace(SetLimits(), **{name: value * GON / 1000 for name, value in given.items()})


def _import_points(
    project: Project, path: str | Path, order: Order | None, unit: str | None, reporter: Reporter
) -> list[MonitoredPoint]:
    """A point that has been measured keeps its measured place."""
    file = read_control(path, order=order, unit=unit)
    control, known, listed = project.control(), {p.name: p for p in monitored_points(project)}, []
    for note in file.notes:
        reporter.say(f"{Path(path).name}: {note}")
    with project.transaction():
        for given in file.points:
            if mark := next((mark for mark in control if mark.name == given.id), None):
                reporter.say(f"{given.id} is also a control point. It is compared with the other references.")
                given = replace(given, target_height=mark.target_height, prism=mark.prism)
            at = project.grid.to_project((given.east, given.north, given.height or 0.0)).tolist()
            if given.height is None or min(math.dist(at[:2], (p.east, p.north)) for p in control) > _FARTHEST_M:
                raise ProjectError(
                    f"{path}: {given.id} has no height, or is over {_FARTHEST_M} m from the control. "
                    "Check that East and North are not swapped, and that both files use the same grid and unit."
                )
            point = known.get(given.id) or _new_point(project, given.id, at, given.target_height or 0.0, given.prism)
            if point.first_round is None:
                point.position, point.target_height, point.prism = at, given.target_height or 0.0, given.prism
            elif (gap := math.dist(at, point.position)) > GIVEN_WITHIN_M:
                raise ProjectError(f"{path}: {given.id} is {gap:.1f} m from where it was measured. Give it a new name.")
            listed.append(point)
    return listed


def _new_point(project: Project, name: str, at: list[float], target_height: float, prism: str | None) -> MonitoredPoint:
    others = monitored_points(project)
    if len(others) >= MOST_POINTS:
        raise ProjectError(f"A project monitors at most {MOST_POINTS} points. Divide them between projects.")
    if twin := next((other for other in others if math.dist(other.position, at) < _SAME_PRISM_M), None):
        raise ProjectError(f"{name} is where {twin.name} is. Give each prism one name.")
    project.save(point := MonitoredPoint(name=name, position=at, target_height=target_height, prism=prism))
    return point
