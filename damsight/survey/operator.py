"""What a step may ask of the person at the instrument."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

if TYPE_CHECKING:
    from damsight.survey.manual_control import ManualControl

CornerAction = Literal["measure", "undo", "hole", "done"]


class Operator(Protocol):
    """The person at the instrument, as a script provides one: any object with these two methods."""

    def aim_at_prism(self, names: Sequence[str]) -> str:
        """Returns once the telescope points at the prism on one of these control points, with that point's name."""
        ...

    def next_corner(self, ring: int, corners: int) -> CornerAction:
        """Returns `measure` once the telescope points at the next corner of the outline, or `undo`, `hole` or `done`.

        Ring 0 is the outer one, and `corners` counts those that the ring has so far.
        """
        ...


@runtime_checkable
class RemoteOperator(Operator, Protocol):
    """One who aims from the laptop."""

    def take(self, manual: "ManualControl") -> None:
        """It works over the step's own connection, and may be used only while a question is open."""
        ...
