"""Choosing stations before the trip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from damsight.analysis.outlines import notes_of
from damsight.analysis.scenery import scenery_in_file, scenery_of_last_epoch
from damsight.arguments import checks_arguments
from damsight.formats.points import Order, read_points
from damsight.model.epochs import settings_of
from damsight.model.settings import SurveySettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.survey.planning import FaceSights, overview_images, sights_of, survey_seconds, sweep_seconds
from damsight.survey.timing import Pace
from db.errors import ProjectError
from db.project import NO_OUTLINE, Project, open_project
from geometry.arrays import Array
from geometry.set_cover import fewest_covering
from geometry.viewshed import Viewshed

_MOST_CANDIDATES = 100
_MOST_PRISMS = 8  # that a set-up uses
_FARTHEST_M = 2000
_NOTABLE_SHARE = 0.02


@dataclass(frozen=True)
class PlannedFace:
    """What one or more stations would see of a face."""

    name: str
    area_m2: float
    coverage_percent: float
    gsd_mm: float | None
    """The median, on the concrete, of the overview's finest pixel at each place that is covered. None without any."""


@dataclass(frozen=True)
class PlannedStation:
    """One candidate, used alone."""

    id: str
    east: float
    north: float
    height: float
    coverage_percent: float
    """Of all faces together."""
    gsd_mm: float | None
    overview_images: int
    hours: float
    """Set-up, scan, search for obstacles and overview, over TCP. Close-ups come on top."""
    sweep_hours: float
    """For telescope images of all that it sees, left on the card."""
    faces: tuple[PlannedFace, ...]


@dataclass(frozen=True)
class StationPlan:
    """Every candidate, and the fewest that do the job."""

    model: str
    """The name of the file, or the epoch, that it rests on."""
    stations: tuple[PlannedStation, ...]
    chosen: tuple[str, ...]
    """The fewest that do the job, the one that covers most first."""
    coverage_percent: float
    """Of the chosen ones together, like `faces` and `hours`."""
    faces: tuple[PlannedFace, ...]
    hours: float
    """At most, since a later station leaves out what an earlier one has seen well."""
    possible_percent: float
    """With all candidates."""
    warnings: tuple[str, ...]


@checks_arguments
def plan_stations(
    project: str | Path,
    stations: str | Path,
    *,
    model: str | Path | None = None,
    face: str | None = None,
    gsd_mm: float | None = None,
    slack_percent: float = 2.0,
    instrument_height_m: float = 1.6,
    water_level_m: float | None = None,
    order: Order | None = None,
    unit: str | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> StationPlan:
    """Predicts coverage, GSD and hours for candidate stations, and picks the fewest that do the job.

    `stations` is a file of points on the ground, read with `order` and `unit` as by `read_points`. The project gives
    the outlines. `model` is a cloud or a design mesh in the grid of the control; by default the last epoch serves.
    A place is covered if it is in clear view, not grazed, above `water_level_m`, and seen with a GSD of at most
    `gsd_mm`. The job is done when each face's coverage is within `slack_percent` points of what all candidates give.
    """
    _check("GSD", gsd_mm, 0.1, 1000, "mm")
    _check("slack", slack_percent, 0, 100, "%")
    _check("instrument height", instrument_height_m, 0, 100, "m")
    _check("water level", water_level_m, -1000, 10_000, "m")
    reporter = Reporter(progress, cancel)
    with open_project(project, face=face) as opened:
        if not opened.faces():
            raise ProjectError(NO_OUTLINE)
        names, marks = _candidates(opened, Path(stations), order, unit, reporter)
        centres = opened.grid.to_project(marks + np.array([0, 0, instrument_height_m]))
        scenery = scenery_in_file(opened, Path(model), reporter) if model else scenery_of_last_epoch(opened)
        scene = shape = Viewshed(scenery.triangles, scenery.roughness)
        if scenery.obstacles is not None:
            scene = Viewshed(np.concatenate([scenery.triangles, scenery.obstacles]), scenery.roughness)
        faces = [sights_of(one, shape, scene, centres) for one in reporter.track("Lines of sight", opened.each_face())]
        _warn_of_gaps(faces, scenery.source, reporter)
        water = -math.inf if water_level_m is None else water_level_m - opened.grid.origin[2]
        for one in faces:
            one.cosines[:, one.points[:, 2] < water] = 0
        epochs = opened.epochs()
        settings = settings_of(opened, epochs[-1]) if epochs else SurveySettings()
        prisms = min(len(opened.control()), _MOST_PRISMS)

    limit = math.inf if gsd_mm is None else gsd_mm / 1000
    gsds = [np.where(one.gsd <= limit, one.gsd, np.inf) for one in faces]
    planned = []
    for index, name in enumerate(reporter.track("Stations", names)):
        images, (east, north, height) = overview_images(faces, index, centres[index], settings), marks[index].tolist()
        percent, median, each = _together(faces, gsds, [index])
        seconds = survey_seconds(faces, index, centres[index], prisms, settings) + images * Pace().image_seconds()
        hours = round(seconds / 3600, 2)
        sweep_hours = round(sweep_seconds(faces, index, settings) / 3600, 1)
        planned.append(PlannedStation(name, east, north, height, percent, median, images, hours, sweep_hours, each))

    covers = [np.isfinite(gsd) for gsd in gsds]
    needed = np.array([cover.any(axis=0).sum() - slack_percent / 100 * cover.shape[1] for cover in covers])
    groups = np.repeat(np.arange(len(covers)), [cover.shape[1] for cover in covers])
    costs = np.array([station.gsd_mm or 0.0 for station in planned])
    chosen = fewest_covering(np.hstack(covers), groups, needed, costs)
    chosen.sort(key=lambda index: -planned[index].coverage_percent)
    percent, _, each = _together(faces, gsds, chosen)
    possible, _, at_best = _together(faces, gsds, range(len(names)))
    if poor := [f"{one.name} ({one.coverage_percent:g} %)" for one in at_best if one.coverage_percent < 50]:
        reporter.warn(f"Even all candidates cover less than half of: {', '.join(poor)}. Add stations that face them.")
    hours = round(sum(planned[index].hours for index in chosen), 2)
    ids = tuple(names[index] for index in chosen)
    return StationPlan(scenery.source, tuple(planned), ids, percent, each, hours, possible, tuple(reporter.warnings))


def _check(what: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not (isinstance(value, Real) and least <= value <= most):
        raise ProjectError(f"The {what} cannot be {value!r} {unit}. Give a value from {least:g} to {most:g}.")


def _candidates(
    project: Project, path: Path, order: Order | None, unit: str | None, reporter: Reporter
) -> tuple[list[str], Array]:
    file = read_points(path, order=order, unit=unit)
    for note in notes_of(path, file.notes):
        reporter.say(note)
    names = [point.id for point in file.points]
    if len(names) > _MOST_CANDIDATES:
        raise ProjectError(f"{path} has {len(names)} points. Give at most {_MOST_CANDIDATES} candidate stations.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ProjectError(f"{path} has two stations called {twice[0]}. Give each its own name.")
    if flat := [point.id for point in file.points if point.height is None]:
        raise ProjectError(f"Station {flat[0]} has no height, and what it sees depends on that. Add it to {path}.")
    marks = np.array([(point.east, point.north, point.height) for point in file.points], float)
    corners = np.vstack([outline.rings[0] for face in project.each_face() if (outline := face.outline())])
    gaps = np.linalg.norm(project.grid.to_project(marks)[:, None] - corners, axis=-1).min(axis=1)
    if gaps.max() > _FARTHEST_M:
        raise ProjectError(
            f"Station {names[gaps.argmax()]} lies {gaps.max():,.0f} m from the structure. "
            "Check that East and North are not swapped, and that it is in the project's grid."
        )
    return names, marks


def _warn_of_gaps(faces: Sequence[FaceSights], source: str, reporter: Reporter) -> None:
    shares = {face.name: float(np.isnan(face.points[:, 0]).mean()) for face in faces}
    if min(shares.values()) > 0.9:
        raise ProjectError(
            f"{source} has no surface where the outlines are. Check that it is in metres, in the grid of the control, "
            "and has East, North and Height in that order."
        )
    if lacking := [f"{100 * share:.0f} % of {name}" for name, share in shares.items() if share > _NOTABLE_SHARE]:
        reporter.warn(f"The model has no surface on {', '.join(lacking)}. That counts as not covered.")


def _together(
    faces: Sequence[FaceSights], gsds: Sequence[Array], stations: Sequence[int]
) -> tuple[float, float | None, tuple[PlannedFace, ...]]:
    """The coverage and the median GSD of all faces, and of each."""
    finest = [gsd[list(stations)].min(axis=0, initial=np.inf) for gsd in gsds]
    weights = [np.full(len(face.points), face.m2_a_place) for face in faces]

    def figures(gsd: Array, weight: Array) -> tuple[float, float | None]:
        if not (seen := np.isfinite(gsd)).any():
            return 0.0, None
        median = np.quantile(gsd[seen], 0.5, weights=weight[seen], method="inverted_cdf")
        return round(float(100 * weight[seen].sum() / weight.sum()), 1), round(1000 * float(median), 1)

    each = (
        PlannedFace(face.name, round(face.area_m2, 1), *figures(gsd, weight))
        for face, gsd, weight in zip(faces, finest, weights, strict=True)
    )
    return *figures(np.concatenate(finest), np.concatenate(weights)), tuple(each)
