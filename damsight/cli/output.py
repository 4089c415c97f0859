"""Printing. Results go to standard output; everything else goes to standard error."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, TextIO

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else on standard output.")]


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False, default=os.fspath))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain aligned columns that are never wrapped or cut, so that no digit goes missing in a narrow window."""
    body = [["" if cell is None else str(cell) for cell in row] for row in rows]
    columns = list(zip(headings, *body, strict=True))
    widths = [max(map(len, column)) for column in columns]
    aligns = [str.rjust if all(map(_is_number, column[1:])) else str.ljust for column in columns]
    for row in (headings, *body):
        print("  ".join(align(cell, width) for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip())


def _is_number(cell: str) -> bool:
    return not cell.strip("+-.0123456789")


def is_terminal(stream: TextIO | None) -> bool:
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":  # there `isatty` holds for any character device, such as NUL
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")
