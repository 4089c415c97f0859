"""Prisms and reflective tape. Constants are Leica's: 0 for its round prism, which other makers call -34.4 mm."""

import re
from dataclasses import dataclass

from geometry.errors import DamsightError

_CONSTANT = re.compile(r"([+-]?\d+(?:\.\d+)?)(mm|m)")
_LARGEST_CONSTANT_M = 0.1


@dataclass(frozen=True)
class Reflector:
    name: str
    prism_type: int
    """GeoCOM's number."""
    type_constant: float
    """What the instrument adds for that type, in metres."""
    own_constant: float = 0.0
    """What Damsight adds. Setting a constant on the instrument is known to fail, and its unit is disputed."""

    @property
    def constant(self) -> float:
        return self.type_constant + self.own_constant


ROUND, MINI, TAPE = Reflector("round", 0, 0.0), Reflector("mini", 1, 0.0175), Reflector("tape", 2, 0.0344)
TYPES = {reflector.name: reflector for reflector in (ROUND, MINI, TAPE, Reflector("360", 3, 0.0231))}


def reflector_named(text: object) -> Reflector:
    """From one of Leica's types, or from a constant with its unit, such as +4.4mm."""
    spelt = re.sub(r"\s|°|leica|prism", "", str(text).casefold()).replace(",", ".").replace("\u2212", "-")
    if isinstance(text, str) and spelt in TYPES:
        return TYPES[spelt]
    if match := _CONSTANT.fullmatch(spelt):
        constant = round(float(match[1]) / (1000 if match[2] == "mm" else 1), 5)
        if abs(constant) <= _LARGEST_CONSTANT_M:
            return Reflector(f"{constant * 1000:+g}mm", ROUND.prism_type, ROUND.constant, constant)
    raise DamsightError(
        f"There is no prism called {text!r}. Choose one of {', '.join(TYPES)}, or give its Leica constant of up to "
        "100 mm with the unit, such as +4.4mm. That is another maker's constant plus 34.4 mm."
    )
