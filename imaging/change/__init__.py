"""Change detection between two images of the same concrete. `comparison` holds the steps in their order."""

from imaging.change.comparison import compare
from imaging.change.results import CHANGED, NO_CHANGE, NOT_COMPARABLE, Change, Comparison, SetAside
from imaging.change.settings import ChangeError, ChangeSettings

__all__ = [
    "CHANGED",
    "NOT_COMPARABLE",
    "NO_CHANGE",
    "Change",
    "ChangeError",
    "ChangeSettings",
    "Comparison",
    "SetAside",
    "compare",
]
