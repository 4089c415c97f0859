"""Refusing a setting that no survey could mean, before it costs time or memory."""

from numbers import Real

import numpy as np

from geometry.errors import GeometryError


def check_between(
    name: str, value: float | None, low: float, high: float, unit: str = "", *, required: bool = False
) -> None:
    if (value is not None or required) and not (isinstance(value, Real) and low <= float(value) <= high):
        given, least = f"{value} {unit}".strip(), np.format_float_positional(low, trim="-")
        raise GeometryError(f"The {name} cannot be {given}. Give {least} to {high:g}.")
