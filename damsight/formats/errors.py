"""The refusal of a file."""

from pathlib import Path

from geometry.errors import DamsightError


class FormatError(DamsightError):
    """A file cannot be read as it is. The message names the file, the line where there is one, cause and remedy."""

    def __init__(self, path: Path, problem: str, line: int | None = None) -> None:
        super().__init__(path, problem, line)
        self.path, self.problem, self.line = path, problem, line

    def __str__(self) -> str:
        return f"{self.path}{'' if self.line is None else f', line {self.line}'}: {self.problem}"
