"""What can go wrong on a field day, and when it does."""

import math
import random
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class FaultKind(StrEnum):
    LATE_REPLY = auto()
    LOST_REQUEST = auto()
    LOST_REPLY = auto()
    DOUBLED_REPLY = auto()
    SPLIT_REPLY = auto()
    GARBLED_REPLY = auto()
    UNSOLICITED_LINE = auto()
    EMPTY_REPLY = auto()
    CLOSED_LINK = auto()
    SILENT_LINK = auto()
    SILENT_UNTIL_RECONNECT = auto()
    DEAD_LINK = auto()
    POWER_LOSS = auto()
    POWER_LOSS_WITH_SETUP = auto()
    LOW_BATTERY = auto()
    FULL_CARD = auto()
    MISSING_CARD = auto()
    MISSING_LICENCE = auto()
    SLEEPING_CAMERA = auto()
    WET_NO_RETURN = auto()
    NO_RETURN = auto()
    HIDDEN_PRISM = auto()
    LOST_PRISM = auto()
    KNOCKED_TRIPOD = auto()
    TURNED_TRIPOD = auto()
    WRONG_ZENITH = auto()
    LATE_FILE = auto()
    CODE = auto()


ENDLESS_KINDS = frozenset({FaultKind.DEAD_LINK, FaultKind.LOST_PRISM})
_DEFAULT_LENGTHS: dict[FaultKind, float] = {
    FaultKind.SILENT_LINK: 3,
    FaultKind.SILENT_UNTIL_RECONNECT: math.inf,
    FaultKind.DEAD_LINK: math.inf,
    FaultKind.POWER_LOSS: 2,
    FaultKind.POWER_LOSS_WITH_SETUP: 2,
    FaultKind.WET_NO_RETURN: math.inf,
    FaultKind.NO_RETURN: 3,
    FaultKind.HIDDEN_PRISM: 2,
    FaultKind.LOST_PRISM: math.inf,
    FaultKind.LATE_FILE: 4,
}


@dataclass(frozen=True)
class Fault:
    """Begins at the `occurrence`-th request for `rpc`: one number, any of several, or None for any request.

    `length` is the number of times it strikes before it is over (`math.inf` for never); each kind has a default.
    `target` is the id of the prism to hide, or "robotics" or "imaging" for a licence. Without one, the fault takes
    the first that is asked for. `code` is the answer that a fault of the kind `code` gives, to its `rpc` alone.
    """

    kind: FaultKind
    rpc: int | tuple[int, ...] | None = None
    occurrence: int = 1
    length: float | None = None
    target: str | None = None
    code: int | None = None

    def __post_init__(self) -> None:
        if self.occurrence < 1 or (self.length is not None and self.length < 1):
            raise ValueError("a fault's occurrence and length count from 1")
        object.__setattr__(self, "kind", _kind_named(self.kind))
        if (self.kind is FaultKind.CODE) != (self.code is not None):
            raise ValueError("the fault `code` needs a number, as in code=1293@2010, and no other takes one")

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """From KIND[=CODE][@RPC[,RPC...]][#OCCURRENCE][xLENGTH]."""
        match = re.fullmatch(r"([a-z_-]+)(?:=(\d+))?(?:@(\d+(?:,\d+)*))?(?:#(\d+))?(?:x(\d+))?", text)
        if match is None:
            raise ValueError(f"cannot read the fault {text!r}; write KIND[@RPC][#N], as in lost_reply@9027#3")
        kind, code, rpcs, occurrence, length = match.groups()
        numbers = tuple(map(int, rpcs.split(","))) if rpcs else None
        rpc = numbers[0] if numbers and len(numbers) == 1 else numbers
        times, answer = (int(text) if text else None for text in (length, code))
        return cls(_kind_named(kind), rpc, int(occurrence or 1), times, code=answer)

    @property
    def rpcs(self) -> tuple[int, ...]:
        return (self.rpc,) if isinstance(self.rpc, int) else self.rpc or ()

    def __str__(self) -> str:
        at = "@" + ",".join(map(str, self.rpcs)) if self.rpcs else ""
        length = f"x{self.length:.0f}" if self.length is not None and math.isfinite(self.length) else ""
        return f"{self.kind}{'' if self.code is None else f'={self.code}'}{at}#{self.occurrence}{length}"


def _kind_named(name: str) -> FaultKind:
    try:
        return FaultKind(name.replace("-", "_"))
    except ValueError:
        raise ValueError(f"there is no fault {name!r}; choose from {', '.join(FaultKind)}") from None


@dataclass(eq=False)
class _Progress:
    fault: Fault
    requests_to_go: int
    strikes_left: float
    target: str | None
    has_struck: bool = False


class Trouble:
    """The faults that are waiting or under way. Each part of the instrument asks whether one of its own strikes."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.fired: list[Fault] = []
        self._waiting: list[_Progress] = []
        self._under_way: list[_Progress] = []
        for fault in faults:
            self.schedule(fault)

    @property
    def quiet(self) -> bool:
        return not self._under_way

    def schedule(self, fault: Fault) -> None:
        length = fault.length or _DEFAULT_LENGTHS.get(fault.kind, 1)
        self._waiting.append(_Progress(fault, fault.occurrence, length, fault.target))

    def count_request(self, rpc: int) -> None:
        for progress in list(self._waiting):
            if not progress.fault.rpcs or rpc in progress.fault.rpcs:
                progress.requests_to_go -= 1
                if progress.requests_to_go == 0:
                    self._waiting.remove(progress)
                    self._under_way.append(progress)

    def strikes(self, kind: FaultKind, target: str | None = None) -> bool:
        """Whether a fault of this kind hits now. Each hit brings it closer to its end."""
        for progress in self._under_way:
            if progress.fault.kind is kind and (target is None or progress.target in (None, target)):
                progress.target = target
                self._strike(progress)
                return True
        return False

    def code_for(self, rpc: int) -> int | None:
        """The code that this request is to get, if a fault dictates one."""
        for progress in self._under_way:
            if progress.fault.kind is FaultKind.CODE and rpc in (progress.fault.rpcs or (rpc,)):
                self._strike(progress)
                return progress.fault.code
        return None

    def take(self, kind: FaultKind) -> float:
        """Fire a fault of this kind all at once, and return its length: 0 if there is none."""
        for progress in self._under_way:
            if progress.fault.kind is kind:
                self._record(progress)
                self._under_way.remove(progress)
                return progress.strikes_left
        return 0

    def end(self, kind: FaultKind) -> None:
        self._under_way = [progress for progress in self._under_way if progress.fault.kind is not kind]

    def _strike(self, progress: _Progress) -> None:
        progress.strikes_left -= 1
        self._record(progress)
        if progress.strikes_left <= 0:
            self._under_way.remove(progress)

    def _record(self, progress: _Progress) -> None:
        if not progress.has_struck:
            progress.has_struck = True
            self.fired.append(progress.fault)


@dataclass(frozen=True)
class _Moment:
    """A stretch of a survey of the small scene, told by the calls that are made in it."""

    rpcs: tuple[int, ...]
    first: int
    last: int


_READINGS = (2108, 2167, 17017)
_GREETING = _Moment((), 1, 12)
_PRISM_SEARCH = _Moment((9029, 9037, 9051), 1, 6)
_PRISM_READING = _Moment(_READINGS, 1, 6)
_STATION_UPLOAD = _Moment((2010, 2113), 1, 2)
_TURN = _Moment((9027,), 10, 140)
_DISTANCE = _Moment((2008,), 20, 140)
_READING = _Moment(_READINGS, 10, 140)
_NAMING = _Moment((23622,), 1, 9)
_SHOT = _Moment((23623,), 1, 9)
_TRANSFER = _Moment((23303, 23313), 1, 18)
_BLOCK = _Moment((23304, 23314), 1, 6000)
_DELETION = _Moment((23309,), 1, 9)
_SET_UP = (_PRISM_SEARCH, _PRISM_READING, _STATION_UPLOAD)
_AFTER_SET_UP = (_TURN, _DISTANCE, _READING, _NAMING, _SHOT, _TRANSFER, _BLOCK, _DELETION)
_ANY_TIME = (_GREETING, *_SET_UP, *_AFTER_SET_UP)
_MOMENTS = {
    FaultKind.EMPTY_REPLY: (_GREETING, _PRISM_READING, _READING, _TRANSFER, _BLOCK, _DELETION),
    FaultKind.FULL_CARD: (_SHOT,),
    FaultKind.LATE_FILE: (_SHOT,),
    FaultKind.MISSING_CARD: (_SHOT, _TRANSFER, _BLOCK, _DELETION),
    FaultKind.MISSING_LICENCE: (_GREETING, _TURN, _SHOT),
    FaultKind.SLEEPING_CAMERA: (_NAMING, _SHOT),
    FaultKind.WET_NO_RETURN: (_DISTANCE,),
    FaultKind.NO_RETURN: (_DISTANCE,),
    FaultKind.HIDDEN_PRISM: (_PRISM_SEARCH, _SHOT),
    FaultKind.KNOCKED_TRIPOD: _AFTER_SET_UP,
    FaultKind.TURNED_TRIPOD: _AFTER_SET_UP,
    FaultKind.WRONG_ZENITH: (_TURN, _NAMING),
}
_LONGEST_SPELLS = {
    FaultKind.SILENT_LINK: 5,
    FaultKind.POWER_LOSS: 3,
    FaultKind.POWER_LOSS_WITH_SETUP: 3,
    FaultKind.FULL_CARD: 2,
    FaultKind.MISSING_CARD: 2,
    FaultKind.WET_NO_RETURN: 8,
    FaultKind.NO_RETURN: 6,
    FaultKind.HIDDEN_PRISM: 3,
}


def random_schedule(seed: int, count: int = 3, kinds: Collection[FaultKind] | None = None) -> tuple[Fault, ...]:
    """Faults spread over the phases of a survey of the small scene, none of which keeps a resumed run from ending."""
    rng = random.Random(seed)
    candidates = sorted(set(FaultKind) - {*ENDLESS_KINDS, FaultKind.CODE} if kinds is None else kinds)
    faults = []
    for kind in rng.choices(candidates, k=count):
        moment = rng.choice(_MOMENTS.get(kind, _ANY_TIME))
        length = rng.randint(1, _LONGEST_SPELLS[kind]) if kind in _LONGEST_SPELLS else None
        if kind is FaultKind.SILENT_UNTIL_RECONNECT:
            length = 10  # Also ends for a client that never reconnects.
        faults.append(Fault(kind, moment.rpcs or None, rng.randint(moment.first, moment.last), length))
    return tuple(faults)
