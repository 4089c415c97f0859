"""Monitored points, and the rounds in which they are measured."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np
from sqlalchemy import select

from damsight.model.epochs import LONGEST_PAUSE_DAYS
from damsight.model.records import record, sightings_of
from db.models import Epoch, Setup
from db.monitoring import MonitoredPoint, Round
from db.project import Project
from geometry.congruence import Observed
from geometry.sets import Pointing, Reduction, SetLimits, reduce_sets

DISPLACEMENT = np.dtype([("point", "<i4"), ("mm", "<f4", 3), ("interval_mm", "<f4", 3)])
"""One record of `Round.displacements`: East, North and Height, and half their 95 % intervals."""
_SAME_STATION_M = 0.5
_ONE_VISIT = timedelta(hours=12)


def monitored_points(project: Project) -> list[MonitoredPoint]:
    return list(project.session.scalars(select(MonitoredPoint).order_by(MonitoredPoint.id)))


def reduction_of(round_: Round) -> Reduction:
    return reduce_sets((Pointing(**stored) for stored in round_.pointings), record(SetLimits, round_.limits))


def references_of(setup: Setup) -> dict[str, float]:
    """The control points that it sighted, with their target heights."""
    return {sighting.target: sighting.target_height for sighting in sightings_of(setup)}


def target_heights(round_: Round, points: list[MonitoredPoint]) -> dict[str, float]:
    """Of its references, and these points. One that is both has the set-up's."""
    return {point.name: point.target_height for point in points} | references_of(round_.setup)


def observed_in(round_: Round, points: list[MonitoredPoint]) -> Observed:
    """Its references, and these points."""
    return Observed.of(reduction_of(round_), np.array(round_.setup.centre), target_heights(round_, points))


def displaced_text(metres: float) -> str:
    return (
        f"was not seen where it should be, but a prism was {metres:.2f} m from there. That is another, or it has "
        "moved: look at it. If it has been replaced, give it a new name."
    )


def displaced_in(rounds: Iterable[Round]) -> dict[str, str]:
    """A sentence on each prism that was not in its place."""
    pairs = (pair for round_ in rounds for pair in (round_.displaced or {}).items())
    return {name: f"Prism {name} {displaced_text(metres)}" for name, metres in pairs}


def rounds_of(project: Project, epoch: Epoch) -> list[Round]:
    """Those that stand for an epoch: from each station, the last of its first visit. Others are only history."""
    end = epoch.started + timedelta(days=LONGEST_PAUSE_DAYS + 1)
    query = select(Round).join(Setup).where(Setup.epoch == epoch.number, Round.finished < end).order_by(Round.id)
    visits: list[list[Round]] = []
    for round_ in project.session.scalars(query):
        centre = np.array(round_.setup.centre)
        visit = next((v for v in visits if np.linalg.norm(centre - v[0].setup.centre) < _SAME_STATION_M), None)
        if visit is None:
            visits.append([round_])
        elif round_.started - visit[0].started < _ONE_VISIT:
            visit.append(round_)
    return [visit[-1] for visit in visits]
