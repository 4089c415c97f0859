"""Measurements and messages as they are printed. A figure is rounded to its uncertainty."""

import os

from damsight.analysis.change.results import Basis, Difference, Size
from damsight.model.quantities import fitting_unit, stated
from db.project import Project

NOTHING = "\N{EN DASH}"
SIGNS = "± is the 95 % interval, ≈ an estimate below the resolution, and ≤ an upper bound. Commas group thousands."
_NO_BREAK = "\N{NO-BREAK SPACE}"


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def interval(value: float, uncertainty: float | None, unit: str = "", *, signed: bool = False) -> str:
    """In that unit, or a larger one that fits better. It is never broken over two lines."""
    return stated(value, uncertainty, unit, signed=signed).replace("-", "\N{MINUS SIGN}").replace(" ", _NO_BREAK)


def at_most(value: float, unit: str = "") -> str:
    return interval(value, None, unit)


def roughly(value: float | None, unit: str) -> str:
    """To three digits, for a size that has no interval."""
    if value is None:
        return NOTHING
    factor, unit = fitting_unit(value, unit)
    return f"{float(f'{factor * value:.3g}'):,g}{_NO_BREAK}{unit}"


def plain(value: float | None, decimals: int = 0) -> str:
    return NOTHING if value is None else number(value, decimals)


def size_text(size: Size | None, unit: str = "", factor: float = 1) -> str:
    if size is None:
        return NOTHING
    if size.uncertainty is None:
        return f"≤{_NO_BREAK}{at_most(factor * size.value, unit)}"
    sign = f"≈{_NO_BREAK}" * (size.basis == Basis.ESTIMATE)
    return sign + interval(factor * size.value, factor * size.uncertainty, unit)


def difference_text(difference: Difference | None, unit: str = "", factor: float = 1) -> str:
    if difference is None:
        return NOTHING
    return interval(factor * difference.value, factor * difference.uncertainty, unit, signed=True)


def first_sentence(text: str) -> tuple[str, str]:
    """And the rest."""
    first, stop, rest = text.partition(". ")
    return first + stop.strip(), rest


def listed(ids: list[int]) -> str:
    """Such as 1, 4-9."""
    runs: list[list[int]] = []
    for one in sorted(ids):
        if runs and one == runs[-1][-1] + 1:
            runs[-1].append(one)
        else:
            runs.append([one])
    return ", ".join(f"{run[0]}{NOTHING}{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def without_folder(message: str, project: Project) -> str:
    """A message that is printed for others names files as they lie in the project, and not on this computer."""
    for spelling in (project.path_of(""), project.folder.resolve(), project.folder.absolute()):
        message = message.replace(f"{spelling}{os.sep}", "")
    return message
