"""A failure as the surveyor reads it: a sentence and a remedy."""

import re
import traceback
from dataclasses import dataclass

from damsight import DamsightError
from damsight.vc_runtime import load_failure
from gui.window_words import in_window_words


@dataclass(frozen=True)
class Problem:
    cause: str
    remedy: str = ""
    error: BaseException | None = None


def problem_of(error: BaseException) -> Problem:
    if (text := load_failure(error)) or isinstance(error, DamsightError):
        cause, *remedy = re.split(r"(?<=[.!?])(?<!\bno\.) (?=[A-Z`])", text or in_window_words(str(error)), maxsplit=1)
        return Problem(cause, "".join(remedy), error)
    if isinstance(error, OSError):
        cause = f"{error.filename or 'A file'} cannot be used: {error.strerror or error}."
        return Problem(cause, "Check the path and the disk.", error)
    place = "".join(f" (in {frame.name})" for frame in traceback.extract_tb(error.__traceback__)[-1:])
    cause = f"A fault in Damsight: {type(error).__name__}: {error}{place}."
    return Problem(cause, "What was finished is saved. Try again, and please report it.", error)
