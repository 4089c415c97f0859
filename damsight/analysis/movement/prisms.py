"""The displacements of monitored prisms: between two groups of rounds, and through all rounds."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import select

from damsight.analysis.movement.results import Z_95, DisplacementHistory, PointMovement
from damsight.model.loads import loads_at
from damsight.model.records import face_frame_of
from damsight.model.rounds import DISPLACEMENT, monitored_points, observed_in, references_of
from damsight.progress import Reporter
from db.models import Setup
from db.monitoring import Round
from db.project import Project
from geometry.arrays import Array
from geometry.congruence import Congruence, Displacement, Observed, congruence
from geometry.errors import GeometryError
from geometry.face import FaceFrame, fit_outline_frame, fit_upright_frame

_NO_HEIGHT_SD_M = 100.0
_FEWEST_FOR_AN_AXIS = 4


def compare_rounds(
    project: Project, before: Sequence[Observed], after: Sequence[Observed], reporter: Reporter
) -> tuple[list[PointMovement], list[PointMovement], Congruence]:
    """The monitored points, and the references that have moved."""
    monitored = [point.name for point in monitored_points(project)]
    fit = congruence(before, after, [point.name for point in project.control()], monitored)
    frame = _axis(project, after[-1].station)
    found = {name: _described(project, name, fit.positions[name], d, frame) for name, d in fit.displacements.items()}
    earlier = {name for one in before for name in one.points} - {name for one in after for name in one.points}
    if lost := [point.name for point in project.control() if point.name in earlier]:
        reporter.warn(f"References that were measured before, and not now: {', '.join(lost)}.")
    if len(fit.stable) < 3:
        reporter.warn(f"The displacements rest on {' and '.join(fit.stable)} alone, so a move of either may not show.")
    if fit.widening > 1.5:
        reporter.warn(f"The references disagree, so all intervals are {fit.widening:.1f} times as wide. Check them.")
    return [found[name] for name in monitored if name in found], [found[name] for name in fit.moved], fit


def finish_round(
    project: Project, round_: Round, control_sd: float, reporter: Reporter
) -> tuple[dict[str, Array], list[PointMovement], list[PointMovement]]:
    """The points' positions, their displacements since their first rounds, and the references that have moved.

    A position is that of the first round on the control, plus the displacement. Both are stored.
    """
    points = monitored_points(project)
    seen = observed_in(round_, points)
    points = [point for point in points if point.name in seen.points]
    control = {
        mark.name: (
            np.array([mark.east, mark.north, mark.height or 0.0]),
            np.diag([control_sd, control_sd, _NO_HEIGHT_SD_M if mark.height is None else control_sd]) ** 2
            + 1e-8 * np.eye(3),
        )
        for mark in project.control(retired_too=True)
    }

    def on_control(one: Round, observed: Observed) -> dict[str, Array]:
        return congruence([Observed(control, None)], [observed], references_of(one.setup)).positions

    positions, firsts = on_control(round_, seen), {point.first_round for point in points if point.first_round}
    before = {
        (first := project.session.get_one(Round, key)): observed_in(first, [p for p in points if p.first_round == key])
        for key in sorted(firsts)
    }
    moves: list[PointMovement] = []
    references: list[PointMovement] = []
    try:
        if before:
            moves, references, fit = compare_rounds(project, list(before.values()), [seen], reporter)
            starts = {first.id: on_control(first, observed) for first, observed in before.items()}
            for point in points:
                if point.first_round:
                    positions[point.name] = starts[point.first_round][point.name] + fit.displacements[point.name].vector
    except GeometryError as error:
        reporter.warn(f"This round gives no displacements. {error}")
    by_name, records = {move.id: move for move in moves}, []
    for point in points:
        point.position = positions[point.name].tolist()
        if point.first_round is None:
            point.first_round = round_.id
            records.append((point.id, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)))
        elif m := by_name.get(point.name):
            intervals = (m.east_interval_mm, m.north_interval_mm, m.height_interval_mm)
            records.append((point.id, (m.east_mm, m.north_mm, m.height_mm), intervals))
    round_.displacements = np.array(records, DISPLACEMENT).tobytes()
    return {point.name: positions[point.name] for point in points}, moves, references


def history_of(project: Project) -> DisplacementHistory:
    points = monitored_points(project)
    query = select(Round.started, Round.displacements, Setup.epoch).join(Setup).where(Round.finished.is_not(None))
    rows = project.session.execute(query.order_by(Round.id)).all()
    times, blobs = [row[0] for row in rows], [row[1] or b"" for row in rows]
    records = np.frombuffer(b"".join(blobs), DISPLACEMENT)
    rounds = np.repeat(np.arange(len(rows)), [len(blob) // DISPLACEMENT.itemsize for blob in blobs])
    columns = np.searchsorted([point.id for point in points], records["point"])
    mm, interval_mm = np.full((2, len(rows), len(points), 3), np.nan, np.float32)
    mm[rounds, columns], interval_mm[rounds, columns] = records["mm"], records["interval_mm"]
    names = tuple(point.name for point in points)
    loads = loads_at(project, times, [row[2] for row in rows])
    return DisplacementHistory(names, np.array(times, "datetime64[s]"), mm, interval_mm, loads)


def _axis(project: Project, viewer: Array | None) -> FaceFrame | None:
    """That of the first face; or, before it has been scanned, the line of its outline or of the prisms themselves."""
    project = next(iter(project.each_face()), project)  # radial and tangential are those of the first
    if frame := face_frame_of(project):
        return replace(frame, slope=0.0)
    prisms = np.array([point.position for point in monitored_points(project)])
    with contextlib.suppress(GeometryError):
        if outline := project.outline():
            return replace(fit_outline_frame([np.array(ring) for ring in outline.rings], viewer), slope=0.0)
        if len(prisms) >= _FEWEST_FOR_AN_AXIS:  # as if on one level, since a line of prisms has no profile
            return fit_upright_frame(np.vstack([prisms * (1, 1, 0) + (0, 0, level) for level in (0, 1)]), viewer)
    return None


def _described(project: Project, name: str, at: Array, moved: Displacement, frame: FaceFrame | None) -> PointMovement:
    def along(direction: Array) -> tuple[float, float]:
        interval = Z_95 * np.sqrt(direction @ moved.covariance @ direction)
        return round(1000 * float(direction @ moved.vector), 2), round(1000 * float(interval), 2)

    figures: dict[str, Any] = dict.fromkeys(f"{a}_{b}mm" for a in ("radial", "tangential") for b in ("", "interval_"))
    directions = dict(zip(("east", "north", "height"), np.eye(3), strict=True))
    if frame is not None:
        place = frame.unroll(at)
        east, north, _ = outward = frame.roll_up(place[0], place[1], place[2] + 1) - at
        directions |= {"radial": outward, "tangential": np.array([-north, east, 0.0])}
    for axis, direction in directions.items():
        figures[f"{axis}_mm"], figures[f"{axis}_interval_mm"] = along(direction)
    east, north, height = project.grid.to_grid(at).round(3).tolist()
    total = round(1000 * float(np.linalg.norm(moved.vector)), 2)
    return PointMovement(
        id=name, east=east, north=north, height=height, total_mm=total, significant=moved.is_significant, **figures
    )
