"""What a detection method is given, its candidates and label map, and the detections that grouping makes of those."""

from dataclasses import dataclass

from geometry.arrays import Array
from imaging.morphology import Component

CLASSES = ("crack", "efflorescence", "spalling", "seepage", "unclassified")
"""What the detection methods tell apart."""
CRACK, EFFLORESCENCE, SPALLING, SEEPAGE, UNCLASSIFIED = range(1, len(CLASSES) + 1)


@dataclass(frozen=True, eq=False)
class DetectionInput:
    """An 8-bit BGR image. `valid` is where it shows concrete; `pixel_m` is known only for a rectified frame."""

    image: Array
    valid: Array
    pixel_m: float | None


@dataclass(frozen=True, eq=False)
class Candidate(Component):
    """A component that is a defect. `margin` is its evidence over the least that would have been accepted."""

    code: int
    margin: float


@dataclass(frozen=True, eq=False)
class LabelMap:
    """A method's verdict on each pixel, both as uint8: the code of its kind or 0, and a confidence up to 255."""

    labels: Array
    confidence: Array
    joints: Array | None = None
    """The pixels that lie in a joint."""
    set_aside: "LabelMap | None" = None
    """What would have been found but for a lesson."""


@dataclass(frozen=True, eq=False)
class Detection:
    """One defect. Pixel centres are integers; `box` holds its first and last column and row, as (x0, y0, x1, y1).

    `score` runs from 0 to 1 and ranks the detections of one method. It is not a probability.
    """

    kind: str
    outline: Array
    box: tuple[int, int, int, int]
    score: float
    in_joint: bool = False


@dataclass(frozen=True, eq=False)
class DetectionResult:
    """`labels` is 0 on sound concrete, and elsewhere 1 + the index in `kinds`."""

    labels: Array
    detections: tuple[Detection, ...]
    kinds: tuple[str, ...] = CLASSES
    set_aside: tuple[Detection, ...] = ()
    """What a lesson has taught to be no defect. It is not in `labels`."""
