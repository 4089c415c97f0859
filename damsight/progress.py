"""How a long step reports to whoever started it, and how it is stopped."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from geometry.errors import DamsightError

T = TypeVar("T")


class Cancelled(DamsightError):
    """The step was stopped on request. What it had finished is saved."""


class CancelToken:
    """Stops a long step from any thread."""

    def __init__(self) -> None:
        self._requested = threading.Event()
        self.pausing = False

    def cancel(self) -> None:
        """The step raises `Cancelled` before its next call to the instrument, or its next piece of work."""
        self._requested.set()

    def pause(self) -> None:
        """A gentler stop: a field step first finishes the image or shot in hand, and checks a backsight."""
        self.pausing = True

    @property
    def cancelled(self) -> bool:
        """Whether `cancel` was called."""
        return self._requested.is_set()

    def raise_if_cancelled(self) -> None:
        """For a script's own long loops."""
        if self.cancelled:
            raise Cancelled("Stopped on request.")


@dataclass(frozen=True)
class Progress:
    """Either a count of a step's work, or a message."""

    step: str
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    """In field steps, an estimate for a real instrument."""
    message: str = ""
    """Empty in a count."""
    is_warning: bool = False


ProgressCallback = Callable[[Progress], None]


class Reporter:
    def __init__(self, progress: ProgressCallback | None = None, cancel: CancelToken | None = None) -> None:
        self.warnings: list[str] = []
        self.cancel = cancel or CancelToken()
        self.checkpoint = self.cancel.raise_if_cancelled
        self._progress = progress or (lambda event: None)
        self._step = self._subject = ""

    @contextlib.contextmanager
    def about(self, subject: str) -> Iterator[None]:
        """Messages inside it begin with this, unless it is empty."""
        outer, self._subject = self._subject, subject and f"{subject}: "
        try:
            yield
        finally:
            self._subject = outer

    def say(self, message: str) -> None:
        self._progress(Progress(self._step, message=self._subject + message))

    def warn(self, message: str) -> bool:
        """Says each thing once, and returns whether this was the first time."""
        message = self._subject + message
        if is_new := message not in self.warnings:
            self.warnings.append(message)
            self._progress(Progress(self._step, message=message, is_warning=True))
        return is_new

    def track(self, step: str, items: Sequence[T], seconds: float | None = None) -> Iterator[T]:
        for done, item in enumerate(items):
            self.checkpoint()
            self._step = step
            self._progress(Progress(step, done, len(items), seconds and seconds * (1 - done / len(items))))
            yield item
        if items:
            self._progress(Progress(step, len(items), len(items), seconds and 0.0))
