"""What the seed and the epoch make of a tower and of a tank. The ground is at height 0."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.shells.shell import Hollow, Shell
from simulator.shells.solids import Solid
from simulator.world.random_streams import stream

SHELL_SCENES = ("tower", "tank")

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LEVELS = 4
_FIRST_HOLLOWS = 6
_CLEAR_OF_PIPE = 0.3  # radians


@dataclass(frozen=True)
class Plan:
    shell: Shell
    clutter: tuple[Solid, ...]
    stations: tuple[tuple[float, float, float], ...]
    """The instrument's centres."""


def plan_of(scene: str, seed: int, epoch: int) -> Plan:
    rng, is_tank = stream(seed, scene), scene == "tank"
    pipe = rng.uniform(0, math.tau)
    design, clutter = _tank(rng, pipe) if is_tank else _tower(rng)
    foot = float(design.radius(design.bottom))
    for bearing in rng.uniform(0, math.tau, 3):
        size = rng.uniform(0.5, 0.9)
        clutter.append(Solid("vegetation", *_towards(bearing, foot + 2.5), size, 0, 2 * size, -1, size / 2))

    lean = (rng.uniform(0.002, 0.005) if is_tank else rng.uniform(0.0005, 0.0015)) + (epoch - 1) * 0.005 / design.top
    shell = Shell(
        design,
        lean=_towards(rng.uniform(0, math.tau), lean),
        bow=_towards(rng.uniform(0, math.tau), 0.0 if is_tank else rng.uniform(0.02, 0.04)),
        ovality=rng.uniform(0.02, 0.04) if is_tank else rng.uniform(0.04, 0.08),
        long_axis=rng.uniform(0, math.pi),
        hollows=tuple(_hollow(design, is_tank, pipe, seed, epoch, n) for n in range(_FIRST_HOLLOWS + epoch - 1)),
    )
    east, north = shell.axis(design.top)
    clutter = [replace(one, east=east, north=north) if one.surface == "roof" else one for one in clutter]
    count, distance = (4, foot + 18) if is_tank else (5, foot + 40)
    visit = stream(seed, "stations", epoch)
    bearings = visit.uniform(0, math.tau) + math.tau / count * np.arange(count) + visit.uniform(-0.1, 0.1, count)
    stations = [(*_towards(bearing, distance), visit.uniform(1.5, 1.7)) for bearing in bearings]
    return Plan(shell, tuple(clutter), tuple(stations))


def _tank(rng: np.random.Generator, pipe: float) -> tuple[Solid, list[Solid]]:
    """With a roof that is steep enough to show from the ground, two pipes and a row of drums."""
    radius, top = rng.uniform(6, 8), rng.uniform(8, 10)
    eaves, pitch = radius + 0.15, math.tan(math.radians(30))
    apex = top + eaves * pitch
    clutter = [Solid("roof", 0, 0, 0, top, apex, 1 / pitch**2, apex)]
    clutter += [Solid("pipe", *_towards(pipe + turn, radius + 0.45), 0.1, 0, top) for turn in (-0.04, 0.04)]
    drums = rng.uniform(0, math.tau) + 0.08 * np.arange(4)
    clutter += [Solid("drum", *_towards(bearing, radius + 1.5), 0.3, 0, 0.9) for bearing in drums]
    return Solid("concrete", 0, 0, radius, 0, top), clutter


def _tower(rng: np.random.Generator) -> tuple[Solid, list[Solid]]:
    """A hyperboloid on a ring of columns."""
    bottom, top = 3.0, rng.uniform(40, 46)
    waist, foot, throat = rng.uniform(9.5, 10.5), rng.uniform(15.5, 17), 0.8 * top
    design = Solid("concrete", 0, 0, waist, bottom, top, (foot**2 - waist**2) / (throat - bottom) ** 2, throat)
    bearings = np.linspace(0, math.tau, 24, endpoint=False)
    return design, [Solid("column", *_towards(bearing, foot - 0.3), 0.25, 0, bottom) for bearing in bearings]


def _hollow(design: Solid, is_tank: bool, pipe: float, seed: int, epoch: int, index: int) -> Hollow:
    """Each keeps its place in every epoch. Every second one grows, by less each time."""
    rng, is_dent = stream(seed, "hollow", index), index % 3 == 2
    half = rng.uniform(0.5, 0.7) if is_dent else rng.uniform(0.25, 0.45)
    depth = rng.uniform(0.025, 0.04) if is_dent else rng.uniform(0.03, 0.06)
    age = epoch - max(index - _FIRST_HOLLOWS + 2, 1)
    growth = 1 + 0.3 * (1 - 0.5**age) * (index % 2 == 0)
    half *= growth * (1 if is_tank else 2)
    # The golden angle and the levels in turn keep them apart, however many there are.
    bearing = pipe + _CLEAR_OF_PIPE + (index * _GOLDEN_ANGLE % math.tau) * (1 - _CLEAR_OF_PIPE / math.pi)
    share = 0.22 + 0.6 * (index % _LEVELS) / (_LEVELS - 1)
    return Hollow(
        f"D{index + 1:02}", "dent" if is_dent else "spalling", bearing % math.tau,
        design.bottom + share * (design.top - design.bottom), half, half * rng.uniform(0.65, 0.95), depth * growth,
    )  # fmt: skip


def _towards(bearing: float, length: float) -> tuple[float, float]:
    return length * math.sin(bearing), length * math.cos(bearing)
