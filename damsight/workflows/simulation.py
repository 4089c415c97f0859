"""The simulator as a process of its own, which is reached over TCP like an instrument."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import IO

from geometry.errors import DamsightError

_READY = "listening on "


@contextlib.contextmanager
def simulator_console(*arguments: str) -> Iterator[tuple[str, IO[str]]]:
    """Yields its link and its input. It ends when that closes, so it cannot outlive this process even after a kill."""
    # -P, or a file such as db.py in the working folder would be imported in place of ours.
    command = [sys.executable, "-P", "-m", "damsight", "simulate", "--port", "0", "--exit-with-stdin", *arguments]
    windowless = sys.__stderr__ is None  # as under pythonw
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if windowless else None,
        text=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0) if windowless else 0,
    ) as process:
        line = process.stdout.readline() if process.stdout else ""
        if not line.startswith(_READY) or process.stdin is None:
            raise DamsightError("The simulator did not start. `damsight simulate` shows why.")
        yield line.removeprefix(_READY).strip(), process.stdin


@contextlib.contextmanager
def simulator_process(*arguments: str) -> Iterator[str]:
    with simulator_console(*arguments) as (link, _):
        yield link
