"""The command line: argument parsing and printing only. Commands import what they need as they run."""

import os
import signal
import sys
import traceback

from damsight.cli.output import is_terminal, say
from geometry.errors import DamsightError


def main() -> None:
    # The matrices here are small. Idle BLAS threads would only spin, on the core that the detector needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from damsight.cli.app import app
    from damsight.cli.wildcards import with_paths_expanded

    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            # Into a pipe or a file, Windows would write a code page that lacks most names and the minus sign.
            reconfigure(encoding=None if is_terminal(stream) else "utf-8", errors="backslashreplace")
    # A polite kill then unwinds like Ctrl-C, and the instrument is left tidy; also when a script started us.
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, signal.default_int_handler)
    try:
        app(with_paths_expanded(app, sys.argv[1:]) if sys.platform == "win32" else None, prog_name="damsight")
    except Exception as error:
        say(f"error: {_explained(error)}")
        sys.exit(1)


def _explained(error: Exception) -> str:
    from damsight.vc_runtime import load_failure

    if (text := load_failure(error)) or isinstance(error, DamsightError):
        return text or str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be used: {error.strerror or error}. Check the path and the disk."
    if os.environ.get("DAMSIGHT_DEBUG"):
        raise error
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"A fault in Damsight: {type(error).__name__}: {error} (in {place.name}). What was finished is saved. "
        "Please report it, with the output of the same command with DAMSIGHT_DEBUG=1 set."
    )
