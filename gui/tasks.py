"""Work off the GUI thread. Progress, results and errors come back on the GUI thread.

Writers take turns in the order given, so they never meet at the project's lock. Readers run beside them.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from damsight.progress import Cancelled, CancelToken, Progress, ProgressCallback
from gui.problems import Problem, problem_of

Done = Callable[[Any], object]
Failed = Callable[[Problem], object]


@dataclass(eq=False)
class Task:
    title: str
    """Empty for one that the window does not show."""
    work: Callable[..., Any]
    writes: bool = False
    key: str | None = None
    done: Done | None = None
    failed: Failed | None = None
    progress: ProgressCallback | None = None
    ended: Callable[[], object] | None = None
    token: CancelToken = field(default_factory=CancelToken)
    superseded: bool = False
    cut_short: bool = False
    """It has ended, by Stop or a pause."""

    def cancel(self) -> None:
        self.token.cancel()


class Tasks(QObject):
    started = Signal(Task)
    progressed = Signal(Task, Progress)
    ended = Signal(Task)
    stopping = Signal()
    problem = Signal(Problem)
    """Of a task that has no `failed` of its own. The window shows it in the banner."""
    _posted = Signal(object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.active: list[Task] = []
        self._writer = ThreadPoolExecutor(1, "writer")
        self._readers = ThreadPoolExecutor(3, "reader")
        self._closed = threading.Event()
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(
        self,
        title: str,
        work: Callable[..., Any],
        done: Done | None = None,
        *,
        writes: bool = True,
        key: str | None = None,
        failed: Failed | None = None,
        progress: ProgressCallback | None = None,
        ended: Callable[[], object] | None = None,
    ) -> Task:
        """A long step, called as `work(progress=..., cancel=...)`. The window shows it, and Stop cancels it.

        A newer task with the same `key` cancels this one and drops its result. `ended` is called however it ends.
        """
        return self._start(Task(title, work, writes, key, done, failed, progress, ended))

    def read(
        self, work: Callable[[], Any], done: Done, *, key: str | None = None, failed: Failed | None = None
    ) -> Task:
        """A short `work()` that does not open the project for writing."""
        return self._start(Task("", lambda **_: work(), False, key, done, failed))

    def write(self, work: Callable[[], Any], done: Done | None = None, *, failed: Failed | None = None) -> Task:
        """A short `work()` that waits for its turn to write. Stop does not cancel it."""
        return self._start(Task("", lambda **_: work(), True, None, done, failed))

    @property
    def idle(self) -> bool:
        return not self.active

    def post(self, call: Callable[[], object]) -> None:
        """From any thread: has `call` run on the GUI thread."""
        if not self._closed.is_set():
            self._posted.emit(call)

    def stop(self) -> None:
        for task in self.active:
            if task.title:
                task.cancel()
        self.stopping.emit()

    def close(self) -> None:
        """Waits for what has begun, and for short writes. Nothing is delivered afterwards."""
        self._closed.set()
        for task in self.active:
            if task.title or not task.writes:
                task.cancel()
        self._writer.shutdown()
        self._readers.shutdown()

    def _start(self, task: Task) -> Task:
        if self._closed.is_set():
            return task
        for older in self.active:
            if task.key is not None and older.key == task.key:
                older.superseded = True
                older.cancel()
        self.active.append(task)
        self.started.emit(task)
        (self._writer if task.writes else self._readers).submit(self._work, task)
        return task

    def _work(self, task: Task) -> None:
        result, problem = None, None
        try:
            task.token.raise_if_cancelled()
            result = task.work(progress=lambda event: self.post(lambda: self._report(task, event)), cancel=task.token)
        except BaseException as error:
            problem = problem_of(error)
        self.post(lambda: self._end(task, result, problem))

    def _deliver(self, call: Callable[[], object]) -> None:
        if not self._closed.is_set():
            call()

    def _report(self, task: Task, event: Progress) -> None:
        if not task.superseded:
            self.progressed.emit(task, event)
            if task.progress:
                task.progress(event)

    def _end(self, task: Task, result: Any, problem: Problem | None) -> None:
        self.active.remove(task)
        task.cut_short = problem is not None and isinstance(problem.error, Cancelled)
        try:
            if task.ended:
                task.ended()
            if task.superseded:
                return
            if problem is None:
                if task.done:
                    task.done(result)
            elif not task.cut_short:
                (task.failed or self.problem.emit)(problem)
        finally:
            self.ended.emit(task)
