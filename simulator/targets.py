"""What stands on the control marks: Leica's prisms, reflective tape, or another maker's prism."""

from typing import NamedTuple

ROUND_PRISM_EXCESS = 0.0344  # What a round prism adds to a distance measured as if to a surface.
CONSTANTS = {0: 0.0, 1: 0.0175, 2: 0.0344, 3: 0.0231}
"""By GeoCOM's prism type."""
_TYPES = {"round": 0, "mini": 1, "tape": 2, "360": 3}


class Target(NamedTuple):
    constant: float = 0.0
    """What must be added to a distance that is measured as if to a round prism."""
    is_tape: bool = False


def parse_targets(text: str) -> dict[str, Target]:
    """From ID:TYPE or ID:MILLIMETRESmm, separated by commas."""
    pairs = (entry.split(":") for entry in text.split(",") if entry)
    return {
        name: Target(
            CONSTANTS[_TYPES[kind]] if kind in _TYPES else float(kind.removesuffix("mm")) / 1000, kind == "tape"
        )
        for name, kind in pairs
    }
