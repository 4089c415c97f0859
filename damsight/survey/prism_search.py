"""A first idea of where the instrument stands: good enough to turn to every prism."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from damsight.survey.field import Field
from damsight.survey.operator import Operator
from damsight.words import counted
from geometry.angles import GON, wrap_positive
from geometry.arrays import Array
from geometry.constellation import Match, identify
from geometry.errors import DamsightError
from geometry.sight import direction_to, polar_to_point
from station.reflectors import Reflector

_WINDOW = (20 * GON, 14 * GON)
# The window may be an ellipse of that full width and height, so only the rectangle within it is relied on.
_HZ_STEP, _ZENITH_STEP = (0.7 * side for side in _WINDOW)
_BANDS = (0, -1, 1, -2, 2, -3, 3, -4)  # outwards from the horizon, upwards first
# PowerSearch's fan is 40 gon high. These zenith angles overlap, and lead outwards from the horizon.
_FAN_ZENITHS = (100 * GON, 65 * GON, 135 * GON)
_PAST_A_PRISM = 1 * GON
_MATCH_M = 0.05
_SAME_PRISM_M = 0.1
_HEIGHT_AGREES_M = 0.1
_OPERATOR_TRIES = 6


class SetupFailed(DamsightError):
    """No set-up that can be trusted came of the sightings."""


@dataclass(frozen=True)
class RoughPose:
    centre: Array
    orientation: float


class PrismFinder:
    def __init__(
        self, field: Field, prisms: Mapping[str, Array], reflectors: Mapping[str, Reflector], known_centre: Array | None
    ) -> None:
        """`prisms` are the centres of the reflectors, with NaN for an unknown height."""
        self._field, self._prisms, self._reflectors, self._known_centre = field, prisms, reflectors, known_centre
        # A prism that a search finds has no name yet, so its distance may be off by another's constant.
        self._usual = Counter(reflectors.values()).most_common(1)[0][0]
        self._tolerance = _MATCH_M + 2 * max(abs(r.constant - self._usual.constant) for r in reflectors.values())

    def look(self, pose: RoughPose, name: str, *, face_two: bool = False) -> tuple[float, float]:
        """The circle readings at which a prism should lie."""
        prism = self._prisms[name]
        hz, zenith = direction_to(pose.centre, np.where(np.isnan(prism), pose.centre, prism))
        return (hz - pose.orientation + math.pi, math.tau - zenith) if face_two else (hz - pose.orientation, zenith)

    def search_window(self, name: str) -> tuple[float, float] | None:
        return (3 * GON, 60 * GON) if np.isnan(self._prisms[name][2]) else None

    def as_before(self, last: RoughPose) -> RoughPose | None:
        """For an instrument that is still about where, and how, it was last set up."""
        found: list[Array] = []
        for name in sorted(self._prisms, key=lambda name: -np.linalg.norm((self._prisms[name] - last.centre)[:2]))[:4]:
            if (vector := self._measure_named(last, name)) is not None:
                found.append(vector)
                near = [m for m in self._matches(found) if np.linalg.norm((m.centre - last.centre)[:2]) < 1]
                if len(near) == 1:
                    return self._pose(near[0], last.centre[2])
        return None

    def by_operator(self, operator: Operator) -> RoughPose:
        needed = 2 if self._known_centre is None else 1
        found: dict[str, Array] = {}
        for _ in range(_OPERATOR_TRIES):
            with self._field.instrument.handed_over():
                name = operator.aim_at_prism([name for name in self._prisms if name not in found])
            if name not in self._prisms:
                name = next((known for known in self._prisms if known.casefold() == name.casefold()), name)
            if name not in self._prisms:
                self._field.reporter.say(f"{name} is not one of the control points.")
            elif (vector := self._measure(self._reflectors[name])) is None:
                self._field.reporter.say(
                    f"No single prism is there.{hindrance(self._field) or ' Aim closer, and check that it faces you.'}"
                )
            else:
                found[name] = vector
            if len(found) == needed:
                return self._from_named(found)
        raise SetupFailed(
            "No prisms were found where the telescope was aimed."
            + (hindrance(self._field) or " Check the prisms and their type.")
        )

    def by_search(self) -> RoughPose:
        found: list[Array] = []
        for vector in chain(self._power_search(), self._atr_search()):
            if vector is not None and _is_new(vector, found):
                found.append(vector)
                if pose := self._confirmed(found):
                    return pose
        if len(agreeing := [match for match in self._matches(found) if self._heights_agree(match, found)]) == 1:
            return self._pose(agreeing[0])
        advice = (
            " Check the prisms and the control (East and North swapped? feet? a wrong grid scale?), or run "
            "`damsight setup` at a terminal and aim at two prisms."
        )
        raise SetupFailed(
            f"The search found {counted(len(found), 'prism')}, and cannot tell where the instrument stands."
            f"{hindrance(self._field)}{advice}"
        )

    def _power_search(self) -> Iterator[Array | None]:
        """One turn in each band. Ends at once on an instrument that has no PowerSearch."""
        telescope = self._field.instrument.telescope
        if not self._field.instrument.capabilities.power_search:
            return
        self._field.reporter.say("Searching for prisms with PowerSearch.")
        for zenith in _FAN_ZENITHS:
            start = turned = telescope.angles().hz
            while met := telescope.power_search(self._usual, (turned, zenith)):
                turned += wrap_positive(telescope.angles().hz - turned + _PAST_A_PRISM / 2) + _PAST_A_PRISM / 2
                if turned - start > math.tau + _PAST_A_PRISM:
                    break
                yield self._measure(self._usual)
            if met is None:
                return

    def _atr_search(self) -> Iterator[Array | None]:
        reporter = self._field.reporter
        reporter.say("Searching for prisms with the telescope. That can take half an hour; aiming at two is quicker.")
        for direction in reporter.track("Prism search", list(_search_directions())):
            yield self._measure(self._usual, direction, _WINDOW)

    def _confirmed(self, found: list[Array]) -> RoughPose | None:
        """Two prisms fit many ways. A placing is believed once it has predicted where another one is."""
        for match in self._matches(found)[:4]:
            pose = self._pose(match)
            unseen = [name for name in self._prisms if name not in match.names]
            for name in sorted(unseen, key=lambda name: np.linalg.norm((self._prisms[name] - pose.centre)[:2]))[:3]:
                vector = self._measure_named(pose, name)
                if vector is not None and _is_new(vector, found):
                    found.append(vector)
                    break
            matches = self._matches(found)
            support = sum(name is not None for name in matches[0].names)
            if len(matches) == 1 and (support >= 3 or (not unseen and len(self._prisms) == 1)):
                return self._pose(matches[0])
            agreeing = [other for other in matches if self._heights_agree(other, found)]
            if len(agreeing) == 1 and (support >= 3 or not unseen):
                return self._pose(agreeing[0])
        return None

    def _matches(self, found: list[Array]) -> list[Match]:
        if self._known_centre is None:
            return identify(self._prisms, found, self._tolerance)
        # A known station is one more prism, seen at no distance.
        matches = identify({**self._prisms, "": self._known_centre}, [*found, np.zeros(3)], self._tolerance)
        return [match for match in matches if match.names[-1] == ""]

    def _heights_agree(self, match: Match, found: list[Array]) -> bool:
        named = [(self._prisms[name], vector) for name, vector in zip(match.names, found, strict=False) if name]
        return not any(abs(match.centre[2] + vector[2] - prism[2]) > _HEIGHT_AGREES_M for prism, vector in named)

    def _from_named(self, found: Mapping[str, Array]) -> RoughPose:
        pairs = [(self._prisms[name], vector) for name, vector in found.items()]
        if self._known_centre is not None:
            pairs.append((self._known_centre, np.zeros(3)))
        points, vectors = np.array(pairs).transpose(1, 0, 2)
        in_grid, seen = points[:, 1] + 1j * points[:, 0], vectors[:, 1] + 1j * vectors[:, 0]
        expected, measured = abs(in_grid[1] - in_grid[0]), abs(seen[1] - seen[0])
        if abs(expected - measured) > 0.1 + 1e-3 * expected or measured < 0.5:
            names = " and ".join([*found, "the station"][:2])
            raise SetupFailed(
                f"{names} are {expected:.3f} m apart in the control, but {measured:.3f} m as measured. "
                "Check which prisms were aimed at, and the control's unit."
            )
        orientation = float(np.angle((in_grid[1] - in_grid[0]) / (seen[1] - seen[0])))
        plan = np.mean(in_grid - seen * np.exp(1j * orientation))
        heights = [height for height in points[:, 2] - vectors[:, 2] if not np.isnan(height)]
        if not heights:
            raise SetupFailed("Neither point has a height. Aim at a control point that has one.")
        return RoughPose(np.array([plan.imag, plan.real, np.mean(heights)]), orientation)

    def _pose(self, match: Match, height_if_unknown: float = 0.0) -> RoughPose:
        return RoughPose(np.nan_to_num(match.centre, nan=height_if_unknown), match.orientation)

    def _measure_named(self, pose: RoughPose, name: str) -> Array | None:
        return self._measure(self._reflectors[name], self.look(pose, name), self.search_window(name))

    def _measure(
        self, prism: Reflector, direction: tuple[float, float] | None = None, window: tuple[float, float] | None = None
    ) -> Array | None:
        reading = self._field.instrument.telescope.measure_prism(prism, direction, window)
        if reading is None or reading.distance is None:
            return None
        return polar_to_point(np.zeros(3), reading.hz, reading.zenith, reading.distance)


def hindrance(field: Field) -> str:
    """A sentence to add to a message about prisms that were not found."""
    cause = field.instrument.telescope.hindrance
    return cause and f" The instrument says: {cause}"


def _is_new(vector: Array, found: list[Array]) -> bool:
    return all(math.dist(vector, other) > _SAME_PRISM_M for other in found)


def _search_directions() -> Iterator[tuple[float, float]]:
    count = math.ceil(math.tau / _HZ_STEP)
    for band in _BANDS:
        for step in range(count):
            yield step * math.tau / count, math.pi / 2 + band * _ZENITH_STEP
