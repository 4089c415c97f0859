"""How today's driver is served from a recording of release 0.1.0, whose driver made other calls.

To the calls that 0.1.0 did not know, the recording is an instrument that lacks them. Its listings of the card, which
the driver no longer asks for, are passed over, and they tell which files were there.
"""

import re

from simulator.geocom import Code, Request, split_fields

FIRST_RELEASE = "0.1.0"
_HEADER = re.compile(rb"# Damsight wire log (?:1|\d+, release (\S+))\s*")
_LISTED = re.compile(rb':0,[01],("[^"]+"),[1-9]')
_NEW_CALLS = {2014, 2016, 2023, 2126, 2154, 9042, 14001, 14002}
_TAPE_MODE, _CLEAR_DISTANCE = (2020, "1"), (2008, "3,1")
_LASER, _LICENCE, _CAMERA_POWER = 1004, 5139, 23636
_LISTING, _ABORTS, _OPENINGS = (23306, 23307), (23305, 23308), (23303, 23313)

StockReply = tuple[int, tuple[str, ...]]


def release_of(first_line: bytes) -> str | None:
    match = _HEADER.fullmatch(first_line)
    return match and (match[1].decode("ascii", "replace") if match[1] else FIRST_RELEASE)


class FirstRelease:
    def __init__(self) -> None:
        self._on_card: set[str] = set()

    def note(self, reply: bytes) -> None:
        """Takes a reply that was passed over."""
        if listed := _LISTED.search(reply):
            self._on_card.add(listed[1].decode("latin-1"))

    @staticmethod
    def is_dropped(recorded: Request) -> bool:
        return recorded.rpc in (*_LISTING, *_ABORTS)

    def reply_to(self, request: Request) -> StockReply | None:
        """For a request that the recording does not hold at this place. None if it is a departure."""
        call = (request.rpc, request.arguments)
        if request.rpc in (*_NEW_CALLS, *_LISTING, _LICENCE) or call == _TAPE_MODE:
            return Code.UNKNOWN_RPC, ()
        if request.rpc in (_LASER, *_ABORTS) or call == _CLEAR_DISTANCE:
            return Code.OK, ()
        if request.rpc == _CAMERA_POWER:
            return Code.OK, ("0",)
        if request.rpc in _OPENINGS:
            is_there = not self._on_card.isdisjoint(split_fields(request.arguments))
            return (Code.OK, ("1",)) if is_there else (Code.FILE_ACCESS, ())
        return None
