"""The instrument's side of the GeoCOM ASCII protocol: request lines in, reply lines out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from simulator.compiled import kernel

END_OF_LINE = b"\r\n"
SIGN_ON_LINE = b"%N1,0,255,,0%T0,0,0,:%R1P,0,0:0"


class Code(IntEnum):
    OK = 0
    BAD_PARAMETER = 2
    INVALID_RESULT = 3
    NOT_IMPLEMENTED = 5
    TIMED_OUT = 6
    ABORTED = 8
    TRANSFER_OPEN = 26
    NO_LICENCE = 27
    ANGLES_ONLY = 1285
    NO_DISTANCE = 1292
    BUSY = 1293
    BAD_ARGUMENTS = 3080
    UNKNOWN_RPC = 3081
    BAD_CHECKSUM = 3101
    ASLEEP = 3108
    SWITCHED_OFF = 3109
    NO_TARGET = 8710
    SEVERAL_TARGETS = 8711
    ATR_OFF = 8714
    FILE_ACCESS = 13056
    BAD_BLOCK = 13059
    NO_TRANSFER = 13060
    CAMERA_NOT_READY = 13824
    IMAGE_NOT_SAVED = 13828


_COMMUNICATION_CODES = range(3072, 3328)


class Verbatim(str):
    """A reply field that is already in its wire form."""


Value = int | float | str
Values = tuple[Value, ...]


@dataclass(frozen=True, slots=True)
class Request:
    rpc: int
    transaction: int
    checksum: int | None
    checksum_valid: bool
    arguments: str


_REQUEST = re.compile(rb"(%R1Q,(\d{1,9})(?:,(-?\d{1,9}))?)(?:,(\d{1,9}))?(:.*)", re.DOTALL)
_FIELD = re.compile(r'(?:"(?:[^"\\]|\\.)*"|[^,"])*', re.DOTALL)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}|(0[xX][0-9a-fA-F]{1,16})")
_DOUBLE = re.compile(r"[-+]?(?:[0-9]{1,18}\.?[0-9]*|\.[0-9]+)")
_BYTE = re.compile(r"'[0-9a-fA-F]{2}'")
_STRING = re.compile(r'"((?:[ !#$&-\[\]-}]|\\["\\%~]|\\[xX][0-9a-fA-F]{2})*)"')
_ESCAPE = re.compile(r"\\(?:[xX]([0-9a-fA-F]{2})|(.))")


def parse_request(line: bytes) -> Request | None:
    """None if the line, given without its line end, is not a request."""
    match = _REQUEST.fullmatch(line)
    if match is None:
        return None
    head, rpc, transaction, checksum, tail = match.groups()
    return Request(
        rpc=int(rpc),
        transaction=int(transaction or 0),
        checksum=None if checksum is None else int(checksum),
        checksum_valid=checksum is None or int(checksum) == crc16(head + tail),
        arguments=tail[1:].decode("latin-1"),
    )


def split_fields(arguments: str) -> list[str]:
    """Split on the commas outside quotes. An unclosed quote runs to the end of the line."""
    if '"' not in arguments:
        return arguments.split(",") if arguments else []
    fields, start = [], 0
    while (match := _FIELD.match(arguments, start)) and arguments[match.end() : match.end() + 1] == ",":
        fields.append(match[0])
        start = match.end() + 1
    return [*fields, arguments[start:]]


def _matching(pattern: re.Pattern[str], field: str) -> re.Match[str]:
    match = pattern.fullmatch(field)
    if match is None:
        raise ValueError(f"malformed field {field!r}")
    return match


def integer(field: str) -> int:
    value = int(field, 16 if _matching(_INTEGER, field)[1] else 10)
    if abs(value) >= 2**31:
        raise ValueError(f"{field} does not fit 32 bits")
    return value


def double(field: str) -> float:
    """Fixed notation only: no source says that an instrument reads exponents."""
    return float(_matching(_DOUBLE, field)[0])


def byte(field: str) -> int:
    """A quoted pair of hex digits, or the plain number that some clients send instead."""
    return int(field[1:3], 16) if _BYTE.fullmatch(field) else integer(field)


def string(field: str) -> str:
    return _ESCAPE.sub(lambda escape: escape[2] or chr(int(escape[1], 16)), _matching(_STRING, field)[1])


def quoted_byte(value: int) -> Verbatim:
    return Verbatim(f"'{value:02x}'")


def format_value(value: Value, decimals: int = 15, exponent: bool = False) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, str):
        return '"' + "".join(map(_escape, value)) + '"'
    if isinstance(value, int):
        return f"{value:d}"
    if exponent:
        return f"{value:.{decimals}e}"
    # Digits beyond the 17th carry nothing, as in a national-grid coordinate.
    decimals = min(decimals, max(0, 17 - len(f"{abs(value):.0f}")))
    text = f"{value:.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def _escape(character: str) -> str:
    if character in '"\\%~':
        return "\\" + character
    return character if " " <= character <= "~" else f"\\x{ord(character):02x}"


def format_reply(transaction: int, code: int, fields: Iterable[str] = (), *, checksum: bool = False) -> bytes:
    """A reply without its line end. Failures of the communication layer go before the colon, all others after."""
    communication, result = (code, 0) if code in _COMMUNICATION_CODES else (0, code)
    signed_16_bit = (transaction + 0x8000) % 0x10000 - 0x8000
    head = b"%%R1P,%d,%d" % (communication, signed_16_bit)
    tail = ",".join((f":{result:d}", *fields)).encode("latin-1")
    return with_checksum(head, tail) if checksum else head + tail


def with_checksum(head: bytes, tail: bytes) -> bytes:
    return b"%b,%d%b" % (head, crc16(head + tail), tail)


def _after_eight_shifts(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = np.array([_after_eight_shifts(byte) for byte in range(256)])


@kernel
def crc16(data: bytes) -> int:
    """CRC-16/ARC. Compiled, because every image passes through here as two million hex digits."""
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc
