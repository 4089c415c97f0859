"""Round numbers for scale bars and axes."""

import math


def round_down(length: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    return max(step for step in _steps(length) if step <= length * 1.001)


def ticks(top: float, most: int) -> list[float]:
    """From zero, in at most so many round steps."""
    step = min(step for step in _steps(top / most) if top / step <= most * 1.001)
    return [round(count * step, 6) for count in range(int(top / step) + 1)]


def _steps(near: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10(near))
    return [step * decade for step in (1, 2, 5, 10)]
