"""Reads that follow the user's hand."""

from collections.abc import Callable
from typing import Any

from gui.tasks import Done, Failed, Task, Tasks


class OneAtATime:
    """A read cannot be stopped, and several at once would hold up the pictures."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._waiting: tuple[Callable[[], Any], Done, Failed | None] | None = None
        self._running: Task | None = None

    def read(self, work: Callable[[], Any], done: Done, failed: Failed | None = None) -> None:
        """Only the newest is answered."""
        self.drop()
        self._waiting = (work, done, failed)
        if self._running is None:
            self._go_on()

    def drop(self) -> None:
        self._waiting = None
        if self._running:
            self._running.superseded = True

    def _go_on(self) -> None:
        waiting, self._waiting, self._running = self._waiting, None, None
        if waiting:
            self._running = self._tasks.read(waiting[0], waiting[1], failed=waiting[2])
            self._running.ended = self._go_on
