"""What a step may ask of the person at the instrument."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

if TYPE_CHECKING:
    from damsight.survey.handset import Handset

CornerAction = Literal["measure", "undo", "hole", "done"]


class Operator(Protocol):
    def aim_at_prism(self, names: Sequence[str]) -> str:
        """Returns once the telescope points at the prism on one of these control points, with that point's name."""
        ...

    def next_corner(self, ring: int, corners: int) -> CornerAction:
        """Returns once the telescope points at the next corner, or with another action. Ring 0 is the outer one."""
        ...


@runtime_checkable
class RemoteOperator(Operator, Protocol):
    """One who aims from the laptop."""

    def take(self, handset: "Handset") -> None:
        """It works over the step's own connection, and may be used only while a question is open."""
        ...
