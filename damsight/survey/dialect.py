"""How an instrument speaks GeoCOM where the sources disagree or are silent, as the wire log of a check shows it.

The driver copes with each form without a word. These lines say which one it met: see docs/first-day.md.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from damsight.words import counted
from station import codes, rpc
from station.codec import Reply, decode_block, decode_reply
from station.errors import BadReply

_REQUEST = re.compile(r"%R1Q,(\d+),(\d+)(?:,\d+)?:(.*)")
_EXPONENT = re.compile(r"-?\d+\.\d*[eE][-+]?\d+")
_NAMES = {call.number: call.name for call in vars(rpc).values() if isinstance(call, rpc.Rpc)}
_FIRST_DATE_FIELD = 3
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class _Exchange:
    number: int
    arguments: str
    reply: Reply
    seconds: float

    @property
    def code(self) -> int:
        return self.reply.comm_code or self.reply.code


class GeoComDialect:
    def __init__(self, wire_log: Path) -> None:
        self._exchanges: list[_Exchange] = []
        self._strays: list[str] = []
        request, sent = None, 0.0
        for line in wire_log.read_text("ascii").splitlines():
            if line.startswith("#"):
                continue
            seconds, mark, text = line.split(" ", 2)
            if mark == ">":
                request, sent = _REQUEST.fullmatch(text), float(seconds)
            elif mark == "<":
                reply = decode_reply(text.encode().decode("unicode_escape").encode("latin-1"))
                if request and reply and reply.transaction == int(request[2]):
                    self._exchanges.append(_Exchange(int(request[1]), request[3], reply, float(seconds) - sent))
                    request = None
                else:
                    self._strays.append(text)  # still escaped, so it is safe to print

    def findings(self) -> Iterator[str]:
        """One line for each point that came up."""
        points = {
            "Replies": self._replies, "Other lines": self._other_lines, "Calls missing": self._missing,
            "Crosshair": self._crosshair, "Image names": self._image_names, "Listings": self._listings,
            "File blocks": self._blocks,
        }  # fmt: skip
        for subject, find in points.items():
            if self._exchanges and (found := find()):
                yield f"{subject}: {found}"

    def _good(self, *calls: rpc.Rpc) -> list[_Exchange]:
        return [one for one in self._exchanges if one.code == codes.OK and one.number in (c.number for c in calls)]

    def _replies(self) -> str:
        replies = [one.reply for one in self._exchanges]
        values = (field for one in self._good(rpc.GET_ANGLES, rpc.GET_INTERIOR) for field in one.reply.fields)
        return (
            f"{'with' if any(reply.checksum_ok for reply in replies) else 'without'} checksums, "
            f"numbers {'with' if any(map(_EXPONENT.fullmatch, values)) else 'without'} exponents, "
            f"{1000 * median(one.seconds for one in self._exchanges):.0f} ms a call"
        )

    def _other_lines(self) -> str:
        if not self._strays:
            return "none"
        return (
            f"{counted(len(self._strays), 'line')} that answered no request, such as {self._strays[0][:_LONGEST_QUOTE]}"
        )

    def _missing(self) -> str:
        absent = {one.number for one in self._exchanges if one.code in codes.UNKNOWN_CALL}
        asked = len({one.number for one in self._exchanges})
        return ", ".join(f"{number} {_NAMES[number]}" for number in sorted(absent)) or f"none of the {asked} tried"

    def _crosshair(self) -> str:
        fields = [field for one in self._good(rpc.GET_CROSSHAIR) for field in one.reply.fields]
        return "" if not fields else "in whole pixels" if all(map(str.isdecimal, fields)) else "in fractions of a pixel"

    def _image_names(self) -> str:
        if not (named := self._good(rpc.SET_IMAGE_NAME)):
            return ""
        with_comma = '",' in named[-1].arguments
        return f"set {'with' if with_comma else 'without'} a comma before the number"

    def _listings(self) -> str:
        dates = [field for one in self._good(rpc.LIST) for field in one.reply.fields[_FIRST_DATE_FIELD:]]
        return "" if not dates else "dates as quoted bytes" if dates[0].startswith("'") else "dates as decimals"

    def _blocks(self) -> str:
        setups, blocks = (
            self._good(rpc.SETUP_DOWNLOAD, rpc.SETUP_DOWNLOAD_LARGE),
            self._good(rpc.DOWNLOAD, rpc.DOWNLOAD_LARGE),
        )
        for fields in (block.reply.fields for block in blocks):
            try:
                size = len(decode_block(fields))
            except BadReply:
                continue
            form = "hex with a length" if len(fields) > 1 else "bare hex" if fields[0].isalnum() else "quoted hex"
            return f"{form}, {size} bytes for a block size of {setups[-1].arguments.rpartition(',')[2]}"
        return ""
