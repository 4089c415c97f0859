"""The process that talks to the instrument. It imports no Qt.

In a thread, imports and compiling would hold the interpreter's lock and freeze the window. The link has one user at a
time: a step; or else manual control, which also reads the angles each second. While a step waits for the operator, the
manual works over the step's connection.
"""

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from damsight import DamsightError
from damsight.progress import Cancelled, CancelToken
from damsight.survey.live_data import Monitored, Vitals, Work
from damsight.workflows.links import Refused, StationError
from gui.problems import problem_of

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from damsight.survey.manual_control import ManualControl
    from damsight.survey.operator import CornerAction

_POLL_SECONDS = 1.0
_POLL_TIMEOUT = 2.0
_POLLS_A_BATTERY_READING = 30
_SECONDS_BETWEEN_VITALS = 0.1


@dataclass(frozen=True)
class Target:
    link: str = ""
    project: Path | None = None
    timeout: float = 15.0


@dataclass(frozen=True)
class Call:
    """A "manual" call names a method. The others name `module:function`, and a "plain" one leaves the link alone."""

    kind: Literal["step", "attended step", "manual", "plain"]
    name: str
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Question:
    """For one of these prisms; without any, for the next corner of a ring."""

    prisms: tuple[str, ...] = ()
    ring: int = 0
    corners: int = 0


def serve(pipe: "Connection") -> None:
    """Until the pipe closes. So even after a kill of the window, a step stops and leaves the instrument tidy."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _Worker(pipe).run()


class _Worker:
    def __init__(self, pipe: "Connection") -> None:
        self._pipe, self._sending = pipe, threading.Lock()
        self._inbox: queue.Queue[tuple[Any, ...]] = queue.Queue()
        self._tokens: dict[int, CancelToken] = {}
        self._ending = False
        self._target = Target()
        self._own_link = contextlib.ExitStack()
        self._manual: ManualControl | None = None
        self._in_hand: CancelToken | None = None
        self._polls = 0
        self._told = (0.0, Vitals(answering=False))

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while not self._ending:
            match self._next_message():
                case ("target", target):
                    self._release()
                    self._target = target
                case ("call", number, call):
                    self._reply(number, call)
                case None:
                    self._poll()
        self._release()

    # The steps' RemoteOperator

    def take(self, manual: "ManualControl") -> None:
        self._manual = manual

    def aim_at_prism(self, names: Sequence[str]) -> str:
        return self._ask(Question(tuple(names)))

    def next_corner(self, ring: int, corners: int) -> "CornerAction":
        return self._ask(Question((), ring, corners))

    def _ask(self, question: Question) -> Any:
        step = self._in_hand
        assert step is not None and self._manual is not None
        self._send("question", question)
        try:
            while True:
                step.raise_if_cancelled()
                match self._next_message():
                    case ("answer", answer):
                        return answer
                    case ("call", number, call):
                        self._reply(number, call)
                    case None:
                        self._manual.instrument.telescope.angles()
        finally:
            self._send("question", None)

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while (message := self._pipe.recv()) is not None:
                match message:
                    case ("call", number, _):
                        self._tokens[number] = CancelToken()
                    case ("cancel" | "pause" as action, number) if token := self._tokens.get(number):
                        getattr(token, action)()
                self._inbox.put(message)
        self._ending = True
        for token in list(self._tokens.values()):
            token.cancel()
        self._inbox.put(())

    def _next_message(self) -> tuple[Any, ...] | None:
        try:
            return self._inbox.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None

    def _reply(self, number: int, call: Call) -> None:
        outer, self._in_hand = self._in_hand, self._tokens[number]
        try:
            self._in_hand.raise_if_cancelled()
            self._send("result", number, self._perform(number, call))
        except Cancelled as stop:
            self._send("error", number, Cancelled(str(stop)))
        except Exception as error:
            problem = problem_of(error)
            kind = StationError if isinstance(error, StationError) else DamsightError
            self._send("error", number, kind(f"{problem.cause} {problem.remedy}".strip()))
        finally:
            self._in_hand = outer
            del self._tokens[number]

    def _perform(self, number: int, call: Call) -> Any:
        if call.kind == "manual":
            return getattr(self._connected(self._target.timeout), call.name)(*call.arguments, **call.keywords)
        module, _, name = call.name.partition(":")
        function, keywords = getattr(import_module(module), name), dict(call.keywords)
        if call.kind == "plain":
            return function(*call.arguments, **keywords)
        progress = Monitored(lambda event: self._send("progress", number, event), self._show)
        keywords |= {"progress": progress, "cancel": self._in_hand}
        if call.kind == "attended step":
            keywords["operator"] = self
        self._release()
        try:
            return function(*call.arguments, **keywords)
        finally:
            self._manual = None

    def _connected(self, timeout: float) -> "ManualControl":
        if self._manual is None:
            from damsight.survey.manual_control import open_manual_control

            link, project = self._target.link, self._target.project
            opening = open_manual_control(
                link, project, timeout=timeout, monitor=self._show, checkpoint=self._check, tries=1
            )
            self._manual, self._polls = self._own_link.enter_context(opening), 0
        self._manual.instrument.set_timeout(timeout)
        return self._manual

    def _poll(self) -> None:
        if not self._target.link:
            return
        try:
            instrument = self._connected(min(self._target.timeout, _POLL_TIMEOUT)).instrument
            if self._polls % _POLLS_A_BATTERY_READING == 0:
                instrument.battery()
            self._polls += 1
            instrument.telescope.angles()
        except Cancelled:
            pass
        except Refused:  # out of level, say, but there
            self._show(Vitals(answering=True))
        except StationError:
            self._release()
            self._show(Vitals(answering=False))

    def _check(self) -> None:
        if self._in_hand:
            self._in_hand.raise_if_cancelled()
        elif not self._inbox.empty():
            raise Cancelled("A poll gives way to anything else.")

    def _release(self) -> None:
        self._own_link.close()
        self._manual = None

    def _show(self, event: Vitals | Work) -> None:
        if isinstance(event, Vitals):
            when, last = self._told
            alike = event.answering == last.answering and (event.direction is None) == (last.direction is None)
            if self._in_hand is not None and alike and time.monotonic() - when < _SECONDS_BETWEEN_VITALS:
                return
            self._told = (time.monotonic(), event)
        self._send("monitor", event)

    def _send(self, *message: object) -> None:
        with self._sending, contextlib.suppress(OSError):  # the window may be gone
            self._pipe.send(message)
