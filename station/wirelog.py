"""A record of every line on the link: the evidence for a bug report, and the script of a replay."""

import contextlib
import time
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO, Literal


class WireLog:
    """Lines of `<seconds> <mark> <text>`: > sent, < received, ! what happened to the link."""

    def __init__(self, path: Path | None = None) -> None:
        self._start = time.monotonic()
        self._file: BinaryIO | None = None
        if path is not None:
            self._file = path.open("xb")
            self._file.write(f"# Damsight wire log 2, release {version('damsight')}\n".encode())

    def record(self, mark: Literal[">", "<", "!"], text: bytes | str) -> None:
        if self._file is None:
            return
        escaped = (text if isinstance(text, str) else text.decode("latin-1")).encode("unicode_escape")
        try:
            self._file.write(b"%.3f %b %b\n" % (time.monotonic() - self._start, mark.encode(), escaped))
            self._file.flush()
        except OSError:
            self.close()  # a full disk stops the run, but must not stop the tidying of the instrument
            raise

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with contextlib.suppress(OSError):  # each line was flushed, or has raised already
                file.close()
