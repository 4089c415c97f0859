"""Calls into `damsight` that import it only once they run, on a task's thread: that takes seconds."""

import threading
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from gui.tasks import Done, Failed, Task, Tasks

_importing = threading.Lock()  # two threads in one package's circular imports can meet a half-made module


def loaded(module: str) -> ModuleType:
    with _importing:
        return import_module(module)


def later(name: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    """`name` is a function's, with its module."""
    module, _, function = name.rpartition(".")
    return lambda **more: getattr(loaded(module), function)(*arguments, **options, **more)


def analysis(name: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    return later(f"damsight.analysis.{name}", *arguments, **options)


class OneAtATime:
    """Reads that follow the user's hand. They cannot be stopped, and several at once would hold up the pictures."""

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
