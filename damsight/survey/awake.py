"""Keeping the laptop awake. Nobody touches it during a field step, and its sleep would cut the link."""

import contextlib
import ctypes
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 1, 2
_SYSTEMD_RUNS = Path("/run/systemd/system")


@contextlib.contextmanager
def kept_awake(say: Callable[[str], object]) -> Iterator[None]:
    """The request ends with this process at the latest. A closed lid or an empty battery overrules it."""
    with contextlib.ExitStack() as stack:
        if not _request(stack):
            say("Damsight cannot keep this computer awake. Switch its automatic sleep off while the instrument works.")
        yield


def _request(stack: contextlib.ExitStack) -> bool:
    if sys.platform == "win32":
        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        stack.callback(set_state, ctypes.c_uint(_ES_CONTINUOUS))
        # A laptop with Modern Standby sleeps as soon as its screen goes dark.
        return bool(set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)))
    if sys.platform == "darwin":
        return _hold(stack, "caffeinate", "-i")
    return _SYSTEMD_RUNS.is_dir() and _hold(stack, "systemd-inhibit", "--who=Damsight", "--why=A field step is running")


def _hold(stack: contextlib.ExitStack, *inhibitor: str) -> bool:
    """An inhibitor holds for as long as the command that it runs: here, until that one's input closes."""
    command, pipe = [*inhibitor, "sh", "-c", "echo held; exec cat"], subprocess.PIPE
    try:  # in a session of its own, it cannot ask for a password at the terminal
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)
    except OSError:
        return False
    output = stack.enter_context(process).stdout
    return output is not None and bool(output.readline())
