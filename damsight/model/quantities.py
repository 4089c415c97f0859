"""Figures as people read them: rounded to their uncertainty, in a unit that fits."""

import math

_LARGER_UNITS = {"mm": (1e3, "m", 1e-3), "mm²": (1e4, "m²", 1e-6)}  # from which size on, the unit, and the factor
_TWO_DIGITS_BELOW = 3  # one digit of 1.4 or 2.5 would be too coarse


def fitting_unit(size: float, unit: str) -> tuple[float, str]:
    """The factor that brings a figure of this size to its unit, and that unit."""
    least, larger, factor = _LARGER_UNITS.get(unit, (math.inf, unit, 1.0))
    return (factor, larger) if abs(size) >= least else (1.0, unit)


def _rounded(value: float, uncertainty: float, signed: bool, two_digits_below: float) -> tuple[str, str]:
    """Both to the uncertainty's first digit, or its second. The uncertainty is rounded up."""
    scale = uncertainty or abs(value) / 100 or 3
    exponent = math.floor(math.log10(scale))
    decimals = (round(scale / 10.0**exponent, 6) < two_digits_below) - exponent
    value, places = round(value, decimals) + 0.0, max(decimals, 0)
    upwards = math.ceil(round(uncertainty * 10.0**decimals, 6)) / 10.0**decimals
    return f"{value:{'+' if signed and value else ''},.{places}f}", f"{upwards:,.{places}f}"


def stated(value: float, uncertainty: float | None, unit: str, *, signed: bool = False) -> str:
    """Such as 0.551 ± 0.006 m². A figure without an uncertainty is a limit, and is rounded up to two digits."""
    factor, unit = fitting_unit(max(abs(value), uncertainty or 0), unit)
    if uncertainty is None:
        return f"{_rounded(0, factor * abs(value), False, 10)[1]} {unit}".strip()
    figures = _rounded(factor * value, factor * uncertainty, signed, _TWO_DIGITS_BELOW)
    return "{} ± {} {}".format(*figures, unit).strip()
