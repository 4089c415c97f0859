"""Measurements and messages as they are printed. A figure has as many decimals as its uncertainty needs."""

import math
import os

from damsight.analysis.change.results import Basis, Difference, Size
from db.project import Project

NOTHING = "\N{EN DASH}"
SIGNS = "± is the 95 % interval, ≈ an estimate below the resolution, and ≤ an upper bound. Commas group thousands."
_NO_BREAK = "\N{NO-BREAK SPACE}"


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def interval(value: float, uncertainty: float, *, signed: bool = False) -> str:
    decimals = _decimals(uncertainty or abs(value) / 100)
    return f"{number(value, decimals, signed=signed)}{_NO_BREAK}±{_NO_BREAK}{number(uncertainty, decimals)}"


def at_most(value: float) -> str:
    return number(value, _decimals(value))


def plain(value: float | None, decimals: int = 0) -> str:
    return NOTHING if value is None else number(value, decimals)


def size_text(size: Size | None, factor: float = 1) -> str:
    if size is None:
        return NOTHING
    if size.uncertainty is None:
        return f"≤{_NO_BREAK}{at_most(factor * size.value)}"
    return f"≈{_NO_BREAK}" * (size.basis == Basis.ESTIMATE) + interval(factor * size.value, factor * size.uncertainty)


def difference_text(difference: Difference | None, factor: float = 1) -> str:
    if difference is None:
        return NOTHING
    return interval(factor * difference.value, factor * difference.uncertainty, signed=True)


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


def _decimals(uncertainty: float) -> int:
    """For two digits of it."""
    return max(1 - math.floor(math.log10(uncertainty)), 0) if uncertainty > 0 else 0
