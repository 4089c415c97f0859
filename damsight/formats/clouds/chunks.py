"""What the reader of every format takes and gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from damsight.formats.clouds.settings import CloudReadSettings
from damsight.formats.errors import FormatError
from damsight.formats.units import Unit
from geometry.arrays import Array

CHUNK_POINTS = 100_000


@dataclass
class Source:
    """A file that is being read, and what has been learnt about it."""

    path: Path
    reading: CloudReadSettings = field(default_factory=CloudReadSettings)
    most_points: int | None = None
    """Set where all are to be held in memory."""
    plan_unit: Unit | None = None
    height_unit: Unit | None = None
    skipped: list[int] = field(default_factory=list)
    """The lines that could not be read. Each is a record without a point."""
    share_read: float = 0.0
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str, line: int | None = None) -> FormatError:
        return FormatError(self.path, problem, line)

    def skip(self, error: FormatError) -> None:
        """Passes over the line that the error names, if the user has asked for that."""
        if not self.reading.skip_invalid or error.line is None:
            raise self.error(f"{error.problem} --skip-invalid leaves such lines out.", error.line) from None
        self.skipped.append(error.line)

    def cut_short(self, promised: int, line: int | None = None) -> FormatError:
        problem = f"The file is cut short: it ends before its {promised:,} points do. Copy or export it again."
        return self.error(problem, line)

    def check_room(self, promised: int, least_bytes: int, start: int = 0) -> None:
        """Refuses a header that promises more points, of `least_bytes` each, than fit into the file from `start` on."""
        if start + promised * least_bytes > self.path.stat().st_size:
            raise self.cut_short(promised)

    def check_limit(self, points: int) -> None:
        if self.most_points is not None and points > self.most_points:
            raise self.error(f"The file is over the limit of {self.most_points:,} points. Thin or split it.")


@dataclass(frozen=True, eq=False)
class ScanHead:
    """One object for each scan, shared by its chunks."""

    name: str = ""
    scanner: Array | None = None
    intensity_range: tuple[float, float] | None = None
    colour_range: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Chunk:
    """A row for each record, with NaN where it holds no point. Intensity and colour are as the file has them."""

    head: ScanHead
    points: Array
    intensity: Array | None = None
    colour: Array | None = None

    def only(self, wanted: Array) -> "Chunk":
        if wanted.all():
            return self
        intensity, colour = (None if values is None else values[wanted] for values in (self.intensity, self.colour))
        return Chunk(self.head, self.points[wanted], intensity, colour)


def chunk_sizes(total: int) -> Iterator[int]:
    return (min(CHUNK_POINTS, total - start) for start in range(0, total, CHUNK_POINTS))
