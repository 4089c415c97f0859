"""What was observed, and its translation into one row for each observation equation."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geometry.angles import GON, wrap_signed
from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.reductions import sight_to_level

Position = tuple[float, float, float | None]

DEFAULT_SD_ANGLE = 0.001 * GON
DEFAULT_SD_DISTANCE = 0.002
_SMALLEST_SD = 1e-9
_LONGEST_M = 100_000


@dataclass(frozen=True)
class Sighting:
    """One pointing, in radians and metres. None is not observed; a zenith angle over pi marks face II."""

    target: str
    direction: float | None
    zenith: float | None
    slope: float | None
    horizontal: float | None = None
    instrument_height: float = 0.0
    target_height: float = 0.0
    sd_direction: float = DEFAULT_SD_ANGLE
    sd_zenith: float = DEFAULT_SD_ANGLE
    sd_distance: float = DEFAULT_SD_DISTANCE

    @property
    def in_face_two(self) -> bool:
        return self.zenith is not None and self.zenith > math.pi

    def in_face_one(self) -> "Sighting":
        if self.zenith is None or not self.in_face_two:
            return self
        direction = None if self.direction is None else self.direction - math.pi
        return replace(self, direction=direction, zenith=math.tau - self.zenith)

    def check(self) -> None:
        lengths = [length for length in (self.slope, self.horizontal) if length is not None]
        deviations = [self.sd_direction, self.sd_zenith, self.sd_distance]
        others = [self.direction or 0, self.zenith or 0, self.instrument_height, self.target_height]
        if not all(map(math.isfinite, lengths + deviations + others)):
            fault = "a value that is not a number"
        elif min(lengths + deviations) <= 0:
            fault = "a distance or standard deviation that is not above zero"
        elif min(deviations) < _SMALLEST_SD or max(map(abs, lengths + deviations + others)) > _LONGEST_M:
            fault = "a value that no instrument measures"
        elif self.zenith is not None and not 0 < self.zenith < math.tau:
            fault = "a zenith angle that is not between 0 and 400 gon"
        else:
            return
        raise GeometryError(f"The sighting of {self.target} has {fault}. Correct it, or leave that value out.")


class Equation(NamedTuple):
    target: str
    kind: str  # direction, zenith, slope or horizontal
    value: float
    sd: float
    aim: tuple[float, float, float]  # the prism less the instrument height, so that aim - ground mark is the sight


@dataclass(frozen=True)
class Network:
    """One station's sightings and the control they refer to."""

    control: Mapping[str, Position]
    sightings: tuple[Sighting, ...]
    flat: bool
    known_station: Position | None

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys(sighting.target for sighting in self.sightings))

    @property
    def has_height(self) -> bool:
        if self.known_station is not None:
            return self.known_station[2] is not None
        return any(s.zenith is not None and self.control[s.target][2] is not None for s in self.sightings)

    def without(self, targets: Collection[str]) -> "Network":
        return replace(self, sightings=tuple(s for s in self.sightings if s.target not in targets))

    def equations(self) -> list[Equation]:
        equations = []
        has_height = self.has_height
        for sighting in map(Sighting.in_face_one, self.sightings):
            east, north, height = self.control[sighting.target]
            aim = (east, north, (height or 0) + sighting.target_height - sighting.instrument_height)
            observed = [("direction", sighting.direction, sighting.sd_direction)]
            if has_height and height is not None:
                observed += [
                    ("zenith", sighting.zenith, sighting.sd_zenith),
                    ("slope", sighting.slope, sighting.sd_distance),
                ]
            elif sighting.slope is not None and sighting.zenith is not None and sighting.horizontal is None:
                across, up = sighting.slope * math.sin(sighting.zenith), sighting.slope * math.cos(sighting.zenith)
                sd = math.hypot(math.sin(sighting.zenith) * sighting.sd_distance, up * sighting.sd_zenith)
                level = across if self.flat else float(sight_to_level(np.array([across, 0, up]))[0])
                observed.append(("horizontal", level, sd))
            observed.append(("horizontal", sighting.horizontal, sighting.sd_distance))
            equations += [Equation(sighting.target, kind, v, sd, aim) for kind, v, sd in observed if v is not None]
        return equations


def mean_direction(directions: Array) -> float:
    return float(np.angle(np.sum(np.exp(1j * directions))))


def face_differences(network: Network) -> dict[str, tuple[float, float]]:
    """Half of face I less face II in direction and zenith angle, for each target that was read in both."""
    readings: dict[str, dict[bool, tuple[float, float]]] = {}
    for sighting in network.sightings:
        upright = sighting.in_face_one()
        if upright.direction is not None and upright.zenith is not None:
            readings.setdefault(sighting.target, {})[sighting.in_face_two] = (upright.direction, upright.zenith)
    return {
        target: (wrap_signed(faces[False][0] - faces[True][0]) / 2, (faces[False][1] - faces[True][1]) / 2)
        for target, faces in readings.items()
        if len(faces) == 2
    }


def without_face_errors(network: Network, collimation: float, index: float) -> Network:
    def corrected(sighting: Sighting) -> Sighting:
        if sighting.zenith is None:
            return sighting
        sign = -1 if sighting.in_face_two else 1
        direction = None if sighting.direction is None else sighting.direction - sign * collimation
        return replace(sighting, direction=direction, zenith=sighting.zenith - index)

    return replace(network, sightings=tuple(map(corrected, network.sightings)))
