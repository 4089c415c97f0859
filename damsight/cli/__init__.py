"""The command line: argument parsing and printing only. Commands import what they need as they run."""

import os
import signal
import sys
import traceback

from damsight.cli.output import say
from geometry.errors import DamsightError


def main() -> None:
    # The matrices here are small. Idle BLAS threads would only spin, on the core that the detector needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from damsight.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a Windows console cannot print every name
    # A polite kill then unwinds like Ctrl-C, and the instrument is left tidy; also when a script started us.
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, signal.default_int_handler)
    try:
        app(prog_name="damsight")
    except DamsightError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}. Check the path and the disk.")
    except Exception as error:
        if os.environ.get("DAMSIGHT_DEBUG"):
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        _fail(
            f"A fault in Damsight: {type(error).__name__}: {error} (in {place.name}). What was finished is saved. "
            "Please report it, with the output of the same command with DAMSIGHT_DEBUG=1 set."
        )


def _fail(message: str) -> None:
    say(f"error: {message}")
    sys.exit(1)
