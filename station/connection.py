"""One call at a time over a link that may fail.

`call` is one exchange and never repeats itself. `attempt` repeats a whole operation, because a silent link may have
been a battery change: a call sent again on its own would meet an instrument that has forgotten its modes.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypeVar

from station import codes, rpc
from station.codec import MAX_ID, Argument, LineSplitter, Reply, decode_reply, encode_request
from station.codes import Treatment
from station.errors import (
    BadReply,
    GaveUp,
    Interrupted,
    LinkError,
    LinkLost,
    NoReply,
    Refused,
    StationError,
    Unavailable,
)
from station.links import Link
from station.rpc import ORDINARY_SECONDS, Rpc
from station.wirelog import WireLog

T = TypeVar("T")

ATTEMPTS = 5
MAX_BYTES_PER_CALL = 1_000_000
"""Of all that may come in while one reply is awaited."""
_RECONNECT_PAUSES = (0.0, 0.05, 0.1, 0.3, 0.6, 1.0)  # in ordinary time-outs
_LONGEST_REPLY_BYTES = 3700
_PROBE_SECONDS = 3.0
_TIDY_SECONDS = 3.0
_NAP_SECONDS = 0.1
_AIMS = 3
_ERRORS: dict[Treatment, type[StationError]] = {
    Treatment.RETRY: Interrupted,
    Treatment.RECONNECT: NoReply,
    Treatment.MISSING: Unavailable,
    Treatment.STOP: Refused,
}


class LinkState(Enum):
    UP = auto()
    DOWN = auto()


Listener = Callable[[object], None]
"""It is told each LinkState, Reading and Battery as it comes by."""


@dataclass(frozen=True)
class Answer:
    code: int
    values: tuple[Any, ...]
    nothing: str = ""
    """Why no prism, distance or file was there; empty if one was."""


class Connection:
    def __init__(
        self,
        link: Link,
        log: WireLog | None = None,
        timeout: float = ORDINARY_SECONDS,
        checkpoint: Callable[[], None] = lambda: None,
        listener: Listener = lambda news: None,
    ) -> None:
        """`checkpoint` runs before every call, and cancels by raising."""
        self.link = link
        self.timeout = timeout
        self.tell = listener
        self.checksums = False
        self.interruptions = 0
        """Counts the times that the instrument may have been switched off unseen."""
        self._log = log or WireLog()
        self._checkpoint = checkpoint
        self._splitter = LineSplitter()
        self._transaction = 0
        self._heard_noise = False
        self._attempting = False
        self._settings: dict[str, object] = {}

    def open(self, tries: int = 3) -> None:
        """An open port proves nothing, so this returns only once the instrument has answered."""
        for remaining in reversed(range(tries)):
            self._reopen()
            try:
                self.call(rpc.NULL)
                self.checksums = self._supports_checksums()
                self.tell(LinkState.UP)
                return
            except Interrupted as error:
                if not remaining:
                    raise LinkError(self._silence_explained(error)) from error

    def close(self) -> None:
        self.link.close()
        self._log.record("!", "close")

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """While the operator has the instrument: no call is logged, so that a replay need not repeat it."""
        log, self._log = self._log, WireLog()
        try:
            yield
        finally:
            self._log = log
            self.forget_modes()

    @contextlib.contextmanager
    def uncancellable(self) -> Iterator[None]:
        checkpoint, self._checkpoint = self._checkpoint, lambda: None
        try:
            yield
        finally:
            self._checkpoint = checkpoint

    def forget_modes(self) -> None:
        """For when someone may have changed them at the instrument's own keys."""
        self._settings.clear()

    def call(self, procedure: Rpc, *arguments: Argument) -> Answer:
        """Treats the reply's code as the table in codes.py says."""
        for _ in range(_AIMS):
            self._checkpoint()
            reply = self._exchange(procedure, arguments, self._seconds_for(procedure), self.checksums)
            if reply.checksum_ok is False or (self.checksums and reply.checksum_ok is None and not reply.comm_code):
                raise BadReply(f"the reply to {procedure.name} was damaged on the way")
            code = reply.comm_code or reply.code
            if (treatment := codes.rule_for(code, procedure).treatment) is not Treatment.AIM_AGAIN:
                break
        if treatment is Treatment.USE and (code == codes.OK or reply.fields or not procedure.returns):
            return Answer(code, procedure.decode(reply.fields))
        meaning = codes.explain(code, procedure)
        if treatment in (Treatment.NOTHING, Treatment.AIM_AGAIN):
            return Answer(code, (), meaning)
        if treatment is Treatment.USE:
            raise Interrupted(f"{procedure.name} gives no values: {meaning}", code)
        lacks = code == codes.NO_LICENCE and procedure.licence
        preface = f"The instrument lacks the GeoCOM {procedure.licence} licence. " if lacks else ""
        raise _ERRORS[treatment](f"{preface}{procedure.name}: {meaning}", code)

    def call_either(self, procedure: Rpc, usual: tuple[Argument, ...], other: tuple[Argument, ...]) -> Answer:
        """For the calls whose arguments the sources spell in two ways."""
        try:
            return self.call(procedure, *usual)
        except StationError as error:
            if error.code not in codes.BAD_ARGUMENTS:
                raise
            return self.call(procedure, *other)

    def read(self, procedure: Rpc, *arguments: Argument) -> Answer:
        """A call that changes nothing. Without checksums one wrong digit would pass, so it is then asked twice."""
        answer = self.call(procedure, *arguments)
        if not self.checksums and not _agree(answer.values, self.call(procedure, *arguments).values, procedure.jitter):
            raise BadReply(f"two replies to {procedure.name} disagree")
        return answer

    def ask(self, procedure: Rpc, *arguments: Argument) -> tuple[Any, ...] | None:
        """The values of an optional call that changes nothing."""
        return self.optional(lambda: self.read(procedure, *arguments).values)

    def tidy(self, *procedures: tuple[Rpc, tuple[Argument, ...]]) -> None:
        """Last calls before closing: not cancellable, brief, and never raising over the error that led here."""
        for procedure, arguments in procedures:
            for reopen in (False, False, True):
                try:
                    if reopen:
                        self._reopen(min(self.timeout, _TIDY_SECONDS))
                    reply = self._exchange(procedure, arguments, min(self.timeout, _TIDY_SECONDS), self.checksums)
                except (StationError, OSError):
                    continue
                if codes.rule_for(reply.comm_code or reply.code, procedure).treatment is not Treatment.RETRY:
                    break
            else:
                return

    def attempt(self, operation: Callable[[], T]) -> T:
        """Runs an operation that is safe to repeat, restoring the link between a bounded number of tries.

        Inside another, it is a single try: the outer one repeats the whole.
        """
        if self._attempting:
            return operation()
        self._attempting = True
        try:
            for _ in range(ATTEMPTS - 1):
                try:
                    return operation()
                except Interrupted as error:
                    self._recover(error)
            return operation()
        except Interrupted as error:
            self._settings.clear()
            remedy = "" if type(error) is Interrupted or error.code else " Check the cable and the battery."
            raise GaveUp(f"Gave up after {ATTEMPTS} tries: {str(error).rstrip('.')}.{remedy}", error.code) from error
        finally:
            self._attempting = False

    def optional(self, operation: Callable[[], T]) -> T | None:
        """An attempt at what an instrument may lack, refuse, or answer in a way of its own. None if it does."""
        try:
            return self.attempt(operation)
        except (Refused, GaveUp):
            return None

    def ensure(self, setting: str, value: object, apply: Callable[[], object]) -> None:
        """Applies a setting unless it is known to be in force. Any interruption forgets what is known."""
        if setting not in self._settings or self._settings[setting] != value:
            self._settings.pop(setting, None)
            apply()
            self._settings[setting] = value

    def set_and_verify(
        self, setter: Rpc, getter: Rpc, *values: float, key: tuple[int, ...] = (), within: float = 0
    ) -> None:
        """`key` is the leading argument that setter and getter share, such as the camera."""
        self.call(setter, *key, *values)
        found = self.call(getter, *key).values
        if not _agree(found, values, within):
            raise Interrupted(
                f"{setter.name} was given {values} but the instrument holds {found}. "
                "Return the instrument to its home screen."
            )

    def _seconds_for(self, procedure: Rpc) -> float:
        # Slow calls keep their proportion to the ordinary time-out, but motors do not hurry for a very short one.
        seconds = self.timeout
        if procedure.seconds > ORDINARY_SECONDS:
            seconds = procedure.seconds * max(self.timeout / ORDINARY_SECONDS, 0.2)
        if procedure.returns == "B" and self.link.bytes_per_second:
            seconds += _LONGEST_REPLY_BYTES / self.link.bytes_per_second
        return seconds

    def _exchange(self, procedure: Rpc, arguments: tuple[Argument, ...], seconds: float, checksum: bool) -> Reply:
        self._transaction = self._transaction % MAX_ID + 1  # never 0, which unsolicited lines carry
        request = encode_request(procedure.number, self._transaction, arguments, checksum=checksum)
        self._log.record(">", request)
        try:
            self.link.send(b"\n" + request + b"\r\n")
            return self._await_reply(procedure, seconds)
        except LinkLost as error:
            self._log.record("!", f"lost {error}")
            raise

    def _await_reply(self, procedure: Rpc, seconds: float) -> Reply:
        deadline, received = time.monotonic() + seconds, 0
        while (remaining := deadline - time.monotonic()) > 0:
            data = self.link.receive(remaining)
            lines = self._splitter.feed(data)
            for line in lines:
                self._log.record("<", line)
            for reply in map(decode_reply, lines):
                self._heard_noise |= reply is None
                if reply is not None and reply.transaction == self._transaction:
                    return reply
            if (received := received + len(data)) > MAX_BYTES_PER_CALL:
                raise BadReply(f"over {MAX_BYTES_PER_CALL / 1e6:g} MB came in, and no reply to {procedure.name}")
        if unfinished := self._splitter.flush():
            self._heard_noise = True
            self._log.record("!", b"unfinished " + unfinished)
        self._log.record("!", "timeout")
        raise NoReply(f"no reply to {procedure.name} within {seconds:g} s")

    def _supports_checksums(self) -> bool:
        for _ in range(3):  # a lost or damaged probe must not cost the whole run its checksums
            try:
                reply = self._exchange(rpc.NULL, (), min(self.timeout, _PROBE_SECONDS), checksum=True)
            except NoReply:
                continue
            if reply.checksum_ok and not reply.comm_code:
                return True
        return False

    def _reopen(self, timeout: float | None = None) -> None:
        self.link.close()
        self._splitter.flush()
        self.link.open(timeout or self.timeout)
        self._log.record("!", f"open {self.link.name}")

    def _recover(self, error: Interrupted) -> None:
        self._settings.clear()
        if isinstance(error, LinkLost | NoReply):
            self._restore(error)
        else:
            time.sleep(self.timeout / 30)  # it may be busy, or waking up

    def _restore(self, cause: StationError) -> None:
        self.interruptions += 1
        self.tell(LinkState.DOWN)
        reopen = isinstance(cause, LinkLost)
        for pause in _RECONNECT_PAUSES:
            self.wait(pause * self.timeout)
            try:
                if reopen:
                    self._reopen()
                self.call(rpc.NULL)
                self.tell(LinkState.UP)
                return
            except (Interrupted, LinkError):
                reopen = True
        raise LinkError(
            f"Lost the instrument on {self.link.name} ({cause}) and could not reach it again. "
            "Check the cable and the battery."
        ) from cause

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self._checkpoint()
        while (remaining := deadline - time.monotonic()) > 0:
            time.sleep(min(remaining, _NAP_SECONDS))
            self._checkpoint()

    def _silence_explained(self, error: Interrupted) -> str:
        start = f"{self.link.name} is open, but no GeoCOM instrument answers ({str(error).rstrip('.')})."
        if self.link.bytes_per_second is None:
            return (
                f"{start} Check the cable. "
                "Switch GeoCOM on for this connection in the instrument's settings; its port is 1212."
            )
        if self._heard_noise:
            return f"{start} Noise came back, so the baud rate is probably wrong: `damsight check` tries the others."
        return f"{start} Check the cable, that GeoCOM is on for this port, and the baud rate (`damsight check`)."


def _agree(first: tuple[Any, ...], second: tuple[Any, ...], within: float) -> bool:
    return len(first) == len(second) and all(
        a == b or (isinstance(a, int | float) and abs(a - b) <= within) for a, b in zip(first, second, strict=True)
    )
