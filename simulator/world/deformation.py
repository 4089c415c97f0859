"""How the dam has moved since the first visit, and the prisms that are bolted to it to show that."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from simulator.world.face import Face
from simulator.world.random_streams import stream
from simulator.world.records import Prism

# At the middle of the crest, downstream. Invented, but of the size that arch dams show.
_MM_PER_METRE_OF_WATER, _MM_PER_DEGREE = 0.8, -0.6
_BRACKET_M = 0.12
_REFRACTION_SD = 0.15
_MOST_PRISMS, _LARGEST = 100, 200


@dataclass(frozen=True)
class Deformation:
    prisms: int = 0
    """How many monitored prisms the face carries."""
    shift_mm: float = 0.0
    """Of the whole face, towards the viewer."""
    level_m: float = 0.0
    """The reservoir above its usual level."""
    warmth_c: float = 0.0
    """The concrete above its usual temperature."""
    moved_mm: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """Single prisms, monitored or control, by East, North and Height."""

    def __post_init__(self) -> None:
        if not 0 <= self.prisms <= _MOST_PRISMS:
            raise ValueError(f"a face carries 0 to {_MOST_PRISMS} prisms, not {self.prisms}")
        if not all(abs(value) <= _LARGEST for value in (self.shift_mm, self.level_m, self.warmth_c)):
            raise ValueError(f"the shift, the level and the warmth must each be within {_LARGEST}")

    def bent(self, face: Face) -> Face:
        sway = _MM_PER_METRE_OF_WATER * self.level_m + _MM_PER_DEGREE * self.warmth_c
        return replace(face, shift=self.shift_mm / 1000, sway=sway / 1000)

    def monitored(self, face: Face, outline: shapely.Polygon) -> tuple[Prism, ...]:
        """Spread evenly along the face, high and low in turn."""
        left, _, right, _ = outline.bounds
        prisms = []
        for index in range(self.prisms):
            along = round(
                left + (right - left) * (index + 0.5) / self.prisms, 0 if right - left > 4 * self.prisms else 1
            )
            _, foot, _, top = outline.intersection(shapely.LineString([(along, -1e3), (along, 1e3)])).bounds
            height = round(foot + (top - foot) * (0.3, 0.9)[index % 2], 1)
            mark = np.array(face.point(along, height)) + _BRACKET_M * replace(face, sway=0).normal(along, height)
            prisms.append(Prism(f"M{index + 1}", mark, 0.0))
        return tuple(prisms)

    def displaced(self, prisms: tuple[Prism, ...]) -> tuple[Prism, ...]:
        moved = dict(self.moved_mm)
        if unknown := moved.keys() - {prism.id for prism in prisms}:
            raise ValueError(f"there is no prism {min(unknown)!r} to move")
        return tuple(replace(p, mark=p.mark + np.array(moved.get(p.id, 0.0)) / 1000) for p in prisms)

    def refraction_change(self, seed: int, epoch: int) -> float:
        """Of the coefficient, on the way to a prism. Only where there are monitored ones."""
        return float(stream(seed, "refraction", epoch).normal(0, _REFRACTION_SD)) if self.prisms else 0.0
