"""Serving a recorded wire log in place of an instrument."""

import re
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from simulator.geocom import END_OF_LINE, Code, crc16, format_reply, parse_request, split_fields, with_checksum
from simulator.releases import FIRST_RELEASE, FirstRelease, release_of
from simulator.transport import LineServer, Output

_TOLERANCE = 1e-6
_REPLY = re.compile(rb"(%R1P,\d+,)(\d{1,9})(?:,(\d{1,9}))?(:.*)", re.DOTALL)
_MARKS = {b">": "request", b"<": "reply"}
_NOTES = {b"open": "open", b"timeout": "timeout", b"lost": "lost", b"close": "close"}


@dataclass(frozen=True)
class Departure:
    """The first request that was not the recorded one. `expected` is None if the recording was over."""

    path: Path
    line_number: int
    expected: str | None
    received: str
    release: str | None = None
    """That which made the recording, if the log says."""

    def __str__(self) -> str:
        expected = "the end of the recording" if self.expected is None else self.expected
        place = f"line {self.line_number} of {self.path}: expected {expected}, received {self.received}"
        if self.release in (None, version("damsight")):
            return place
        return (
            f"{place}. Damsight {self.release} made the recording, and may have planned the work differently. "
            "That release replays it, and so may `--obstacle-width 0`. "
            "This one works from the images in the project that holds the log, with "
            "`damsight review PROJECT --detect`, `ortho`, `change` and `report`"
        )


class _Event(NamedTuple):
    kind: str
    text: bytes
    path: Path
    line_number: int
    release: str | None


class Replay(LineServer):
    """Serves one wire log, or all in a folder in the order of their names."""

    def __init__(self, path: Path | str) -> None:
        path = Path(path)
        paths = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
        if not any(event.kind == "request" for event in _read_events(paths)):
            raise ValueError(f"{path} holds no recorded request")
        self.departure: Departure | None = None
        self._lock = threading.Lock()
        self._client_ids: dict[int, int] = {}
        self._first_release = FirstRelease()
        self._events = _read_events(paths)
        self._next = next(self._events)

    def on_connect(self, serial: bool) -> Output:
        with self._lock:
            if self.departure is None:
                while self._next.kind in ("close", "lost", "timeout"):
                    self._advance()
                if self._next.kind == "open":
                    self._advance()
                    return self._recorded_output(b"")
            return Output()

    def on_line(self, line: bytes, baud: int | None) -> Output:
        with self._lock:
            if self.departure is not None:
                return _stock_reply(line)
            overdue = b""
            while self._next.kind not in ("request", "end"):
                if (event := self._advance()).kind == "reply":
                    overdue += self._for_client(event.text)
            if self._next.release == FIRST_RELEASE and (stock := self._bridge_to_first_release(line)):
                return Output((overdue, *stock.pieces))
            expected = self._next
            if not self._is_next(line):
                text = None if expected.kind == "end" else _printable(expected.text)
                self.departure = Departure(
                    expected.path, expected.line_number, text, _printable(line), expected.release
                )
                print(f"departure from the recording at {self.departure}", file=sys.stderr, flush=True)
                return _stock_reply(line)
            if (recorded := parse_request(expected.text)) and (received := parse_request(line)):
                self._client_ids[recorded.transaction] = received.transaction
            self._advance()
            return self._recorded_output(overdue)

    def _is_next(self, line: bytes) -> bool:
        return self._next.kind == "request" and _same_request(self._next.text, line)

    def _bridge_to_first_release(self, line: bytes) -> Output | None:
        """Passes over the calls that are no longer made, and answers one that was not made then."""
        while not self._is_next(line) and (recorded := parse_request(self._next.text)):
            if not self._first_release.is_dropped(recorded):
                break
            self._advance()
            while self._next.kind == "reply":
                self._first_release.note(self._advance().text)
        request = None if self._is_next(line) else parse_request(line)
        stock = request and self._first_release.reply_to(request)
        return _stock_reply(line, *stock) if stock else None

    def _advance(self) -> _Event:
        event, self._next = self._next, next(self._events)
        return event

    def _recorded_output(self, data: bytes) -> Output:
        """Stops at a time-out, so that what came too late for the recorded client is too late for this one."""
        while self._next.kind == "reply":
            data += self._for_client(self._advance().text)
        hang_up = self._next.kind == "lost"
        if hang_up:
            self._advance()
        return Output((data,), hang_up)

    def _for_client(self, reply: bytes) -> bytes:
        match = _REPLY.fullmatch(reply)
        if match is None or (client_id := self._client_ids.get(int(match[2]), int(match[2]))) == int(match[2]):
            return reply + END_OF_LINE
        start, recorded_id, checksum, tail = match.groups()
        head = b"%b%d" % (start, client_id)
        if checksum is None:
            return head + tail + END_OF_LINE
        if int(checksum) == crc16(start + recorded_id + tail):
            return with_checksum(head, tail) + END_OF_LINE
        return b"%b,%d%b" % (head, crc16(head + tail) ^ 1, tail) + END_OF_LINE


def _read_events(paths: Sequence[Path]) -> Iterator[_Event]:
    """The events that matter to a replay, and then one of the kind "end"."""
    for path in paths:
        line_number, release = 0, None
        with path.open("rb") as log:
            for line_number, line in enumerate(log, start=1):
                release = release_of(line) if line_number == 1 else release
                if line.endswith(b"\n") and (event := _parse_event(line.rstrip(b"\r\n"))):
                    yield _Event(*event, path, line_number, release)
        if path == paths[-1]:
            yield _Event("end", b"", path, line_number + 1, release)


def _parse_event(line: bytes) -> tuple[str, bytes] | None:
    if line.startswith(b"#"):
        return None
    mark, _, text = line.lstrip().partition(b" ")[2].partition(b" ")
    kind = _NOTES.get(text.partition(b" ")[0]) if mark == b"!" else _MARKS.get(mark)
    if kind is None or (kind == "request" and not text):
        return None
    return kind, text.decode("unicode_escape", "replace").encode("latin-1", "replace") if b"\\" in text else text


def _same_request(recorded_line: bytes, received_line: bytes) -> bool:
    recorded, received = parse_request(recorded_line), parse_request(received_line)
    if recorded is None or received is None:
        return recorded_line == received_line
    ours, theirs = split_fields(recorded.arguments), split_fields(received.arguments)
    return recorded.rpc == received.rpc and len(ours) == len(theirs) and all(map(_same_field, ours, theirs))


def _same_field(recorded: str, received: str) -> bool:
    try:
        return recorded == received or abs(float(recorded) - float(received)) <= _TOLERANCE
    except ValueError:
        return False


def _stock_reply(line: bytes, code: int = Code.ABORTED, fields: Sequence[str] = ()) -> Output:
    request = parse_request(line)
    transaction, checksum = (request.transaction, request.checksum is not None) if request else (0, False)
    return Output((format_reply(transaction, code, fields, checksum=checksum) + END_OF_LINE,))


def _printable(line: bytes) -> str:
    return line.decode("latin-1").encode("unicode_escape").decode("ascii")
