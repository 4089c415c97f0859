"""A round: every monitored prism and every reference, in sets of both faces.

Each pointing is saved as it is made. What is due follows from what is saved, so a resumed round only fills its gaps.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta

import numpy as np
from sqlalchemy import select

from damsight.model.records import prism_of, sightings_of
from damsight.model.rounds import displaced_text, monitored_points, reduction_of, references_of
from damsight.survey.backsight import confirm, watch
from damsight.survey.field import Field
from damsight.survey.operator import Operator
from damsight.survey.prism_search import hindrance
from damsight.survey.timing import PRISM_SECONDS, spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import now
from db.monitoring import MonitoredPoint, Round
from geometry.angles import other_face
from geometry.arrays import Array
from geometry.sets import Pointing, SetLimits
from geometry.sight import direction_to, polar_to_point
from station.reflectors import Reflector, reflector_named

GIVEN_WITHIN_M = 0.5
"""How far a prism may be from the coordinates that were given for it."""
_MEASURED_WITHIN_M = 0.1
_LAST_PASSES = 2
_RESUMED_WITHIN = timedelta(minutes=30)  # later, the structure and the air have changed


class NothingMeasured(ProjectError):
    """A round saw none of its prisms."""


@dataclass(frozen=True, eq=False)
class _Prism:
    name: str
    centre: Array
    reflector: Reflector
    within: float


class RoundTaker:
    def __init__(self, field: Field, points: Sequence[MonitoredPoint], sets: int, limits: SetLimits) -> None:
        self._field, self._points, self._sets, self._limits = field, points, sets, limits
        self._displaced: dict[str, float] = {}
        self._causes: dict[str, str] = {}

    def take(self) -> Round:
        field = self._field
        self._round, self._known = self._round_in_hand(), self._all_prisms()
        unwanted = {point.name for point in monitored_points(field.project)} - {point.name for point in self._points}
        unwanted -= references_of(field.setup).keys()
        self._prisms = [prism for prism in self._known if prism.name not in unwanted]
        seconds = 2 * self._sets * len(self._prisms) * PRISM_SECONDS
        field.reporter.say(
            f"Round: {counted(len(self._points), 'prism')} and the references in {counted(self._sets, 'set')}, "
            f"about {spoken(seconds)}."
        )
        for number in field.reporter.track("Sets", range(self._sets), seconds):
            self._fill(number)
            self._fill(number)
            confirm(field)
        for number in [*range(self._sets)] * _LAST_PASSES:  # the scatter shows only now, and a lorry may have gone
            self._fill(number)
        confirm(field)
        self._tell_of_gaps()
        return self._round

    def _round_in_hand(self) -> Round:
        field, limits = self._field, asdict(self._limits)
        last = field.project.session.scalar(select(Round).order_by(Round.id.desc()).limit(1))
        is_open = last is not None and last.finished is None and now() - last.started < _RESUMED_WITHIN
        if last is None or not is_open or (last.setup, last.limits) != (field.setup, limits):
            field.project.save(last := Round(setup=field.setup, limits=limits, pointings=[]))
        return last

    def _all_prisms(self) -> list[_Prism]:
        """Clockwise."""
        field, prisms = self._field, {}
        for s in sightings_of(field.setup):
            centre = polar_to_point(
                field.centre, (s.direction or 0) + field.setup.orientation, s.zenith or 0, s.slope or 0
            )
            prisms[s.target] = _Prism(
                s.target, centre, reflector_named(prism_of(field.setup, s.target)), _MEASURED_WITHIN_M
            )
        for point in monitored_points(field.project):
            centre, within = np.add(point.position, (0, 0, point.target_height)), _MEASURED_WITHIN_M
            reflector = reflector_named(point.prism or field.settings.prism)
            within = within if point.first_round else GIVEN_WITHIN_M
            prisms.setdefault(point.name, _Prism(point.name, centre, reflector, within))
        return sorted(prisms.values(), key=lambda prism: direction_to(field.centre, prism.centre)[0])

    def _fill(self, number: int) -> None:
        passed = reduction_of(self._round).passed
        due = [prism for prism in self._prisms if (prism.name, number) not in passed]
        for prism in reversed([prism for prism in due if self._point_at(prism, number, face_two=False)]):
            self._point_at(prism, number, face_two=True)

    def _point_at(self, prism: _Prism, number: int, *, face_two: bool) -> bool:
        field = self._field
        direction = direction_to(field.centre, prism.centre)
        aim = other_face(*direction) if face_two else direction
        reading = field.instrument.telescope.measure_prism(prism.reflector, aim, precise=True)
        if reading is None or reading.distance is None:
            self._causes[prism.name] = f"was not seen.{hindrance(field)}"
            return False
        found = polar_to_point(field.centre, reading.hz, reading.zenith, reading.distance)
        nearest, miss = (
            min(self._known, key=lambda other: math.dist(other.centre, found)),
            math.dist(prism.centre, found),
        )
        is_its_own = nearest is prism and miss <= prism.within
        if is_its_own:
            pointing = Pointing(prism.name, number, reading.hz, reading.zenith, reading.distance)
            self._round.pointings = [*self._round.pointings, asdict(pointing)]
            field.project.save(self._round)
        elif nearest is not prism and math.dist(nearest.centre, found) <= nearest.within:
            self._causes[prism.name] = f"was not seen: the instrument found its neighbour {nearest.name} instead."
        else:
            self._causes[prism.name], self._displaced[prism.name] = displaced_text(miss), round(miss, 3)
        watch(field, reading, PRISM_SECONDS)
        return is_its_own

    def _tell_of_gaps(self) -> None:
        reduction = reduction_of(self._round)
        self._round.displaced = {name: miss for name, miss in self._displaced.items() if name not in reduction.means}
        for prism in self._prisms:
            sets = reduction.means[prism.name].sets if prism.name in reduction.means else 0
            if sets < self._sets:
                is_unsteady = any(name == prism.name for name, _ in reduction.failed)
                cause = "is over the limits between faces or sets." if is_unsteady else self._causes.get(prism.name)
                kept = f"It counts in {sets} of {self._sets} sets." if sets else "It is left out of this round."
                self._field.reporter.warn(f"Prism {prism.name} {cause or 'was not seen.'} {kept}")
        if not self._round.displaced and not any(point.name in reduction.means for point in self._points):
            raise NothingMeasured(
                "No monitored prism could be measured. Check their coordinates and the lines of sight."
            )


def teach_point(field: Field, operator: Operator, name: str) -> Array:
    """Where the prism stands that the operator aims at."""
    with field.instrument.handed_over():
        operator.aim_at_prism([name])
    reading = field.instrument.telescope.measure_prism(reflector_named(field.settings.prism))
    if reading is None or reading.distance is None:
        raise ProjectError(f"No single prism is where you aimed for {name}.{hindrance(field)} Teach it again.")
    watch(field, reading, PRISM_SECONDS)
    confirm(field)
    return polar_to_point(field.centre, reading.hz, reading.zenith, reading.distance)
