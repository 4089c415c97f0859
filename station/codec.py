"""GeoCOM's ASCII framing. Bytes in, values out; nothing here touches a port.

request  %R1Q,<rpc>,<id>[,<checksum>]:<argument>,...
reply    %R1P,<comm code>,<id>[,<checksum>]:<rpc code>[,<value>,...]
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from station.checksum import crc16
from station.errors import BadReply

MAX_ID = 32767
MAX_LINE_BYTES = 65536


@dataclass(frozen=True)
class Byte:
    """An argument that travels as two quoted hex digits."""

    value: int


@dataclass(frozen=True)
class Joined:
    """Arguments with no comma between them, as one client sends an image's name and number."""

    parts: tuple[int | str, ...]


Argument = int | float | str | Byte | Joined


@dataclass(frozen=True)
class Reply:
    comm_code: int
    transaction: int
    code: int
    fields: tuple[str, ...]
    checksum_ok: bool | None
    """None where the reply carries no checksum."""


class LineSplitter:
    """Collects bytes as they arrive and hands out whole lines."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._pending = (self._pending + data).split(b"\n")
        if len(self._pending) > MAX_LINE_BYTES:  # a wrong baud rate gives noise without line ends
            lines.append(self.flush())
        return [text for line in lines if (text := line.rstrip(b"\r"))]

    def flush(self) -> bytes:
        """Gives up on the unfinished line, and returns it."""
        pending, self._pending = self._pending, b""
        return pending


def encode_request(rpc: int, transaction: int, arguments: Sequence[Argument] = (), *, checksum: bool = False) -> bytes:
    """One request, without line ends."""
    if not 0 <= transaction <= MAX_ID:
        raise ValueError(f"transaction id {transaction} is outside 0..{MAX_ID}")
    head = f"%R1Q,{rpc},{transaction}".encode()
    tail = b":" + ",".join(map(encode_argument, arguments)).encode("ascii")
    return head + (b",%d" % crc16(head + tail) if checksum else b"") + tail


def encode_argument(argument: Argument) -> str:
    if isinstance(argument, Joined):
        return "".join(map(encode_argument, argument.parts))
    if isinstance(argument, Byte):
        return f"'{bytes([argument.value]).hex()}'"
    if isinstance(argument, str):
        return '"' + "".join(map(_escape, argument.encode("latin-1"))) + '"'
    if isinstance(argument, float):
        if not math.isfinite(argument):
            raise ValueError(f"{argument} cannot be sent")
        return f"{argument:.15f}"  # whether the instrument reads exponents is unknown
    return str(int(argument))


def _escape(byte: int) -> str:
    if byte in b'"\\%~':
        return "\\" + chr(byte)
    return chr(byte) if 0x20 <= byte <= 0x7E else f"\\x{byte:02x}"


# Noise may come before a reply, and one captured log lacks the percent sign.
_REPLY = re.compile(rb"R1P,(\d{1,5})(?:,(-?\d{1,5})(?:,(\d{1,5}))?)?(:(\d{1,5})?(?:,(.*))?)\Z", re.DOTALL)
_FIELD = re.compile(r'(?:"(?:\\.|[^"\\])*"?|[^,])*', re.DOTALL)  # an open quote takes the rest, in linear time


def decode_reply(line: bytes) -> Reply | None:
    """The reply on this line, or None where the line is something else."""
    match = _REPLY.search(line)
    if match is None:
        return None
    comm_code, transaction, checksum, tail, code, values = match.groups()
    if code is None and int(comm_code) == 0:
        return None
    return Reply(
        comm_code=int(comm_code),
        transaction=int(transaction or 0),
        code=int(code or 0),
        fields=() if values is None else _split(values.decode("latin-1")),
        checksum_ok=None
        if checksum is None
        else int(checksum) == crc16(b"%%R1P,%b,%b%b" % (comm_code, transaction, tail)),
    )


def _split(values: str) -> tuple[str, ...]:
    if '"' not in values:
        return tuple(values.split(","))
    fields, position = [], 0
    while position <= len(values) and (match := _FIELD.match(values, position)):
        fields.append(match[0])
        position = match.end() + 1
    return tuple(fields)


_INTEGER = re.compile(r"(-?[0-9]{1,19})|0[xX]([0-9a-fA-F]{1,16})|'([0-9a-fA-F]{2})'")
_DOUBLE = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_STRING = re.compile(r'"((?:\\.|[^"\\])*)"', re.DOTALL)
_ESCAPE = re.compile(r"\\(?:[xX]([0-9a-fA-F]{2})|(.))", re.DOTALL)


def decode_integer(field: str) -> int:
    """Decimal, 0x.., or a quoted byte: sources disagree on which of them some fields use."""
    match = _INTEGER.fullmatch(field)
    if match is None:
        raise BadReply(f"{field[:40]!r} is not an integer")
    return int(match[1]) if match[1] else int(match[2] or match[3], 16)


def decode_double(field: str) -> float:
    if not _DOUBLE.fullmatch(field) or not math.isfinite(value := float(field)):
        raise BadReply(f"{field[:40]!r} is not a number")
    return value


def decode_string(field: str) -> str:
    match = _STRING.fullmatch(field)
    if match is None:
        raise BadReply(f"{field[:40]!r} is not a quoted string")
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)) if escape[1] else escape[2], match[1])


def decode_block(fields: Sequence[str]) -> bytes:
    """One block of a file: hex, bare or quoted, and with or without a length after it."""
    if len(fields) not in (1, 2):
        raise BadReply(f"a file block has {len(fields)} fields")
    try:
        data = bytes.fromhex(fields[0].strip("'\""))
    except ValueError:
        raise BadReply("a file block is not hexadecimal") from None
    if len(fields) == 1:
        return data
    length = decode_integer(fields[1])
    if length == 2 * len(data):  # counted in hex digits
        return data
    if not 0 <= length <= len(data):
        raise BadReply(f"a file block of {len(data)} bytes claims {length}")
    return data[:length]
