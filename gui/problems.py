"""A failure as the surveyor reads it: a sentence and a remedy."""

import re
import traceback
from dataclasses import dataclass

from geometry.errors import DamsightError

_PAGES = {
    "check": "Connect", "setup": "Set-up", "outline": "Outline", "scan": "Scan", "overview": "Overview",
    "review": "Review", "defects": "Review", "acquire": "Close-ups", "calibrate": "Calibration", "change": "Compare",
    "report": "Report", "import": "Import",
}  # fmt: skip
_WORDS = (
    (r"Begin with `damsight survey`.*", "Begin with the Set-up page."),
    (r"Survey the face again with `damsight survey`", "Survey the face again in a new epoch"),
    (r"Import one with `damsight outline PROJECT.*", "Import or measure one on the Outline page."),
    (r"Make one with `damsight init`", "Choose another folder, or make a new project"),
    (r"or run `damsight setup` at a terminal and aim", "or choose to aim"),
    (r"`damsight review --detect`", "the Analyse page"),
    (r" or `import`", ""),
    *((rf"`damsight {command}\b[^`]*`", f"the {page} page") for command, page in _PAGES.items()),
    (r"Run (the [\w -]+? page)", r"Go to \1"),
    (r"(?<!Begin )with (the [\w -]+? page)", r"on \1"),
    (r"(?<=[.!?] )the ", "The "),
    (r"Begin another with --new-epoch", "Begin a new epoch from the project's menu"),
    (r"Give --temperature and --pressure", "Enter the temperature and pressure on the Set-up page"),
    (r"Give --instrument-height", "Enter it"),
    (r"give --targets", "untick them"),
    (r"Use --link \S+,", "Choose that baud rate,"),
    (r"--leave-on-card", "leave the close-ups on the card"),
    (r"give --order PENZD", "choose East first"),
    (r"give --order PNEZD", "choose North first"),
    (r"give --order(?=\.)", "choose the column order"),
    (r"as --order asks", "as chosen"),
    (r"--order(?: P[EN]{2}ZD)?", "column order"),
    (r"so column order", "so the chosen order"),
    (r"Leave out --unit", "Choose the unit as in the file"),
    (r"give `init` or `resect` --grid-scale", "make the project again with the grid scale"),
)


@dataclass(frozen=True)
class Problem:
    cause: str
    remedy: str = ""
    error: BaseException | None = None


def in_window_words(message: str) -> str:
    """Where a message names a command or a flag, it names the page or the field instead."""
    for pattern, words in _WORDS:
        message = re.sub(pattern, words, message)
    return message


def problem_of(error: BaseException) -> Problem:
    if isinstance(error, DamsightError):
        cause, *remedy = re.split(r"(?<=[.!?])(?<!\bno\.) (?=[A-Z`])", in_window_words(str(error)), maxsplit=1)
        return Problem(cause, "".join(remedy), error)
    if isinstance(error, OSError):
        cause = f"{error.filename or 'A file'} cannot be used: {error.strerror or error}."
        return Problem(cause, "Check the path and the disk.", error)
    place = "".join(f" (in {frame.name})" for frame in traceback.extract_tb(error.__traceback__)[-1:])
    cause = f"A fault in Damsight: {type(error).__name__}: {error}{place}."
    return Problem(cause, "What was finished is saved. Try again, and please report it.", error)
