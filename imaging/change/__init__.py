"""What changed between two pictures of the same concrete: registered, freed of light, outlined and measured."""

from imaging.change.comparison import compare
from imaging.change.drawing import draw_comparison
from imaging.change.registration import Registration, RegistrationError, register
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
    "Registration",
    "RegistrationError",
    "SetAside",
    "compare",
    "draw_comparison",
    "register",
]
