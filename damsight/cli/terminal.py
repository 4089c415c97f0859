"""The operator's side of a long step at a terminal: progress, and questions."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from damsight.cli.output import is_terminal, say, warn
from damsight.progress import Cancelled, Progress
from damsight.survey.timing import spoken
from station.errors import StationError

if TYPE_CHECKING:
    from damsight.survey.operator import CornerAction

_BAR_WIDTH = 24
_CORNER_KEYS: dict[str, "CornerAction"] = {"": "measure", "u": "undo", "h": "hole", "d": "done"}


class Terminal:
    """Redraws one line on a terminal. Into a file or a pipe it writes a line for each fifth of a step."""

    def __init__(self) -> None:
        self.has_shown_work = False
        self._live = is_terminal(sys.stderr)
        self._drawn = 0

    def show(self, event: Progress) -> None:
        self.clear()
        if event.message:
            (warn if event.is_warning else say)(event.message)
            return
        self.has_shown_work = True
        left = f", about {spoken(event.seconds_left)} left" if event.seconds_left else ""
        count = f"{event.done}/{event.total}{left}"
        if self._live and event.done < event.total:
            line = f"{event.step} [{'#' * (_BAR_WIDTH * event.done // event.total):{_BAR_WIDTH}}] {count}"[:79]
            print(line, end="", file=sys.stderr, flush=True)
            self._drawn = len(line)
        elif not self._live and event.done and 5 * event.done // event.total > 5 * (event.done - 1) // event.total:
            say(f"  {event.step} {count}")

    def clear(self) -> None:
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0

    def ask(self, question: str) -> str:
        self.clear()
        print(question, end=" ", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not answer:
            raise Cancelled("The input ended before the question was answered.")
        return answer.strip()

    def aim_at_prism(self, names: Sequence[str]) -> str:
        listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
        return self.ask(f"Aim at a prism ({listed}), then type its name:")

    def next_corner(self, ring: int, corners: int) -> "CornerAction":
        subject = f"hole {ring}" if ring else "the face"
        while True:
            answer = self.ask(f"Aim at corner {corners + 1} of {subject} and press Enter (u undo, h new hole, d done):")
            if (key := answer[:1].lower()) in _CORNER_KEYS:
                return _CORNER_KEYS[key]


@contextlib.contextmanager
def terminal(remedy: str = "") -> Iterator[Terminal]:
    """`remedy` is said after Ctrl-C."""
    opened = Terminal()
    try:
        yield opened
    except KeyboardInterrupt:
        opened.clear()
        say(f"Stopped. What was finished is saved. {remedy}".strip())
        sys.exit(130)
    finally:
        opened.clear()


@contextlib.contextmanager
def field_step(
    settings: dict[str, Any], aim: bool | None = None, remedy: str = "Run it again to go on."
) -> Iterator[dict[str, Any]]:
    """Yields the keywords of a field step. Unless `aim` says, someone aims if the input is a terminal."""
    with terminal(remedy) as screen:
        attended = is_terminal(sys.stdin) if aim is None else aim
        try:
            yield {"settings": settings, "operator": screen if attended else None, "progress": screen.show}
        except StationError as error:
            raise StationError(f"{error} {remedy}" if screen.has_shown_work else str(error)) from error
