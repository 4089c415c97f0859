"""The window's end of the pipe to the worker process."""

import contextlib
import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import Future
from itertools import count
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from damsight import DamsightError
from damsight.progress import CancelToken, ProgressCallback
from damsight.survey.live_data import Vitals
from gui.field.worker import Call, Target, serve

_LOOK_SECONDS = 0.05
_DIED = "The process that drives the instrument has ended unexpectedly. What was finished is saved: try again."


class Remote:
    def __init__(self, on_news: Callable[[str, Any], None]) -> None:
        """`on_news` gets "monitor" or "question" and the event, on a thread of its own."""
        self.process: BaseProcess | None = None
        self._on_news = on_news
        self._lock = threading.RLock()
        self._pipe: Connection | None = None
        self._target = Target()
        self._numbers = count()
        self._waiting: dict[int, tuple[Future[Any], ProgressCallback | None]] = {}

    def aim_at(self, target: Target) -> None:
        with self._lock:
            if target != self._target:
                self._target = target
                self._send("target", target)

    def answer(self, answer: str) -> None:
        self._send("answer", answer)

    def call(self, call: Call, progress: ProgressCallback | None = None, cancel: CancelToken | None = None) -> Any:
        """Blocks until the result is there, so it belongs in a task. It starts the process if there is none."""
        number, future = next(self._numbers), Future[Any]()
        with self._lock:
            self._start()
            self._waiting[number] = (future, progress)
            self._send("call", number, call)
        passed_on = None
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(_LOOK_SECONDS)
            wish = cancel and ("cancel" if cancel.cancelled else "pause" if cancel.pausing else None)
            if wish != passed_on:
                self._send(passed_on := wish, number)

    def close(self) -> None:
        """Waits until the instrument has been left tidy."""
        with self._lock, contextlib.suppress(OSError):
            if self._pipe:
                self._pipe.send(None)
        if self.process:
            self.process.join()

    def _start(self) -> None:
        if self._pipe is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            self.process = context.Process(target=serve, args=(theirs,), name="instrument", daemon=True)
            self.process.start()
            theirs.close()
            self._pipe = ours
            threading.Thread(target=self._receive, args=(ours,), daemon=True).start()
            self._send("target", self._target)

    def _send(self, *message: object) -> None:
        with self._lock, contextlib.suppress(OSError):  # `_receive` tells of a process that has died
            if self._pipe:
                self._pipe.send(message)

    def _receive(self, pipe: Connection) -> None:
        try:
            with contextlib.suppress(EOFError, OSError):
                while True:
                    self._deliver(pipe.recv())
        finally:
            with self._lock:
                pipe.close()
                self._pipe = None
                self._on_news("question", None)
                self._on_news("monitor", Vitals(answering=False))
                while self._waiting:
                    self._waiting.popitem()[1][0].set_exception(DamsightError(_DIED))

    def _deliver(self, message: tuple[Any, ...]) -> None:
        match message:
            case ("progress", number, event):
                if progress := self._waiting[number][1]:
                    progress(event)
            case ("result", number, result):
                self._waiting.pop(number)[0].set_result(result)
            case ("error", number, error):
                self._waiting.pop(number)[0].set_exception(error)
            case (kind, event):
                self._on_news(kind, event)
