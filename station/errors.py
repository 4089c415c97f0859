"""What can go wrong between the laptop and the instrument."""

from geometry.errors import DamsightError


class StationError(DamsightError):
    """The instrument could not do what was asked."""

    def __init__(self, message: str, code: int = 0) -> None:
        """`code` is the instrument's, where it gave one."""
        super().__init__(message)
        self.code = code


class LinkError(StationError):
    """The link cannot be opened, or could not be restored."""


class Interrupted(StationError):
    """An exchange or an operation went wrong in a way that a second try may cure."""


class LinkLost(Interrupted):
    """The peer closed the link, or the cable came out."""


class NoReply(Interrupted):
    """Nothing that answers the request came in time."""


class BadReply(Interrupted):
    """The reply is damaged, or does not have the fields that the call returns."""


class GaveUp(StationError):
    """The link works, but an operation went wrong each time."""


class NoFile(StationError):
    """A file is not on the card, or there is no card."""


class Refused(StationError):
    """The instrument understood the call and answered with an error code."""


class Unavailable(Refused):
    """This instrument lacks the call, or the licence for it."""
