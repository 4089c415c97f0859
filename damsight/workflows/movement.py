"""How the structure has moved, and under what load."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from sqlalchemy import insert, select, update

from damsight.analysis.movement.epochs import measured_epochs, movement_between
from damsight.analysis.movement.prisms import history_of
from damsight.analysis.movement.results import DisplacementHistory, Movement
from damsight.arguments import checks_arguments
from damsight.formats.logger import read_logger
from damsight.model.epochs import chosen_epoch, latest_epoch
from damsight.model.loads import QUANTITIES, Load, load_of
from damsight.progress import ProgressCallback, Reporter
from damsight.reports.attention import Level
from damsight.reports.movement.figures import movement_figures
from damsight.reports.movement.tables import face_table, point_table
from damsight.reports.pdf.contents import Contents
from damsight.reports.pictures import encode_figure
from damsight.reports.register import earlier_epoch
from damsight.reports.thresholds import DEFAULTS, FILE_NAME, Thresholds, project_thresholds
from db.errors import ProjectError
from db.models import Epoch
from db.monitoring import LoadReading
from db.project import Project, open_project

_LONGEST_WEATHER = 80


@checks_arguments
def measure_movement(
    project: str | Path,
    *,
    before: int | None = None,
    after: int | None = None,
    progress: ProgressCallback | None = None,
) -> Movement:
    """Says how the face and the monitored prisms have moved, with 95 % intervals that include both set-ups.

    `before` and `after` are the numbers of two epochs; by default the last two in which either was measured.
    """
    with open_project(project) as opened:
        limits = _thresholds(opened).limits("movement")
        movement = movement_between(opened, *_pair(opened, before, after), limits, Reporter(progress))
        if not movement.points and not movement.faces:
            raise ProjectError(" ".join(["Nothing can be compared between these epochs.", *movement.warnings]))
        return movement


@checks_arguments
def displacement_history(project: str | Path) -> DisplacementHistory:
    """Gives each monitored prism's displacement in every round, with the load at that time."""
    with open_project(project) as opened:
        return history_of(opened)


@checks_arguments
def record_load(
    project: str | Path,
    *,
    epoch: int | None = None,
    reservoir_m: float | None = None,
    tailwater_m: float | None = None,
    air_c: float | None = None,
    concrete_c: float | None = None,
    weather: str | None = None,
    logger: str | Path | None = None,
    utc_offset_h: float | None = None,
    progress: ProgressCallback | None = None,
) -> tuple[Load, ...]:
    """Stores what the structure bore, and returns the load of every epoch.

    The values are those of one epoch, by default the latest; what is left out stays as it is. `logger` is a table of
    readings in time, whose times are `utc_offset_h` ahead of UTC unless they say so themselves. An epoch takes from it
    what was not entered.
    """
    numbers = dict(zip(QUANTITIES, (reservoir_m, tailwater_m, air_c, concrete_c), strict=True))
    values: dict[str, float | str] = {name: value for name, value in numbers.items() if value is not None}
    for name, value in values.items():
        quantity = QUANTITIES[name]
        if not (isinstance(value, Real) and quantity.lowest <= value <= quantity.highest):
            span = f"{quantity.lowest:g} to {quantity.highest:g} {quantity.unit}"
            raise ProjectError(f"The {quantity.words} cannot be {value!r}. Give {span}.")
    if weather is not None:
        if not isinstance(weather, str) or len(weather) > _LONGEST_WEATHER:
            raise ProjectError(f"Describe the weather in up to {_LONGEST_WEATHER} letters.")
        values["weather"] = " ".join(weather.split())
    if utc_offset_h is not None and not (isinstance(utc_offset_h, Real) and abs(utc_offset_h) <= 14):
        raise ProjectError(f"No time zone is {utc_offset_h!r} hours from UTC. Give -14 to 14.")
    with open_project(project, write=bool(values or logger)) as opened:
        chosen = chosen_epoch(opened, epoch) if values or epoch is not None else None
        if logger is not None:
            _store_logger(opened, Path(logger), utc_offset_h, Reporter(progress))
        if chosen and values:
            row = opened.session.scalar(select(LoadReading).where(LoadReading.epoch == chosen.number))
            row = row or LoadReading(epoch=chosen.number, time=chosen.started)
            for name, value in values.items():
                setattr(row, name, value)
            opened.save(row)
        return tuple(load_of(opened, one) for one in opened.epochs() if one.number in opened.epochs_with_data())


def _store_logger(project: Project, path: Path, utc_offset_h: float | None, reporter: Reporter) -> None:
    """A reading replaces one of the same time, so a file that has grown can be read again."""
    file = read_logger(path, utc_offset_h)
    query = select(LoadReading.time, LoadReading.id).where(LoadReading.epoch.is_(None))
    stored = {row.time: row.id for row in project.session.execute(query)}
    if new := [values | {"time": time} for time, values in file.readings.items() if time not in stored]:
        project.session.execute(insert(LoadReading), new)
    if again := [values | {"id": stored[time]} for time, values in file.readings.items() if time in stored]:
        project.session.execute(update(LoadReading), again)
    project.save()
    for note in file.notes:
        reporter.say(f"{path.name}: {note}")
    reporter.say(f"{len(file.readings)} readings, from {min(file.readings):%Y-%m-%d} to {max(file.readings):%Y-%m-%d}.")


def alarms_of(project: str | Path, progress: ProgressCallback | None = None) -> list[str]:
    """What the report of the latest epoch would list as over a threshold."""
    with open_project(project, write=True) as opened:
        epoch = latest_epoch(opened)
        since = earlier_epoch(opened, epoch, None)
        contents = Contents(opened, epoch, since, Reporter(progress), project_thresholds(opened.folder))
        over = [
            f"Defect {defect}: {finding.text}"
            for defect, findings in contents.attention.items()
            for finding in findings
            if finding.level == Level.OVER
        ]
        return [*(contents.movement.alarms if contents.movement else ()), *over]


@dataclass(frozen=True)
class MovementSheet:
    """What the application shows."""

    epochs: dict[int, str]
    loads: tuple[Load, ...]
    text: list[str]
    pictures: dict[str, bytes]
    tables: dict[str, tuple[list[str], list[list[str]]]]


def movement_sheet(project: str | Path, before: int | None, after: int | None) -> MovementSheet:
    loads = record_load(project)
    with open_project(project) as opened:
        epochs, movement = {e.number: f"{e.started:%Y-%m-%d}" for e in measured_epochs(opened)}, None
        try:
            movement = measure_movement(project, before=before, after=after)
            text = [*(movement.findings or ["No significant movement."]), *(f"⚠ {w}" for w in movement.warnings)]
        except ProjectError as error:
            text = [str(error)]
        figures = movement_figures(opened, movement, history_of(opened))
        pictures = {name: encode_figure(figure, "png") for name, (figure, _) in figures.items()}
        tables = {"Prisms": point_table(movement.points), "Blocks": face_table(movement.faces)} if movement else {}
        return MovementSheet(epochs, loads, text, pictures, {name: table for name, table in tables.items() if table[1]})


def _thresholds(project: Project) -> Thresholds:
    """Without writing the file, so that a read-only project can be asked."""
    return project_thresholds(project.folder) if (project.folder / FILE_NAME).exists() else Thresholds(DEFAULTS)


def _pair(project: Project, before: int | None, after: int | None) -> tuple[Epoch, Epoch]:
    epochs = {epoch.number: epoch for epoch in measured_epochs(project)}
    if len(epochs) < 2:
        raise ProjectError(
            "Movement needs two epochs with a scan or a round. Begin another with `damsight survey`, or with "
            "`monitor --new-epoch`. `movement --history` gives the rounds within one."
        )
    if unknown := [number for number in (before, after) if number is not None and number not in epochs]:
        raise ProjectError(f"Epoch {unknown[0]} has no scan and no round. Choose from {', '.join(map(str, epochs))}.")
    second = max(epochs) if after is None else after
    first = max((number for number in epochs if number < second), default=second) if before is None else before
    if first >= second:
        raise ProjectError(f"Epoch {first} is not before epoch {second}. Give two epochs, the earlier one first.")
    return epochs[first], epochs[second]
