"""What a search for damage is told, and what it finds."""

import math
from dataclasses import dataclass, fields

from geometry.arrays import Array
from geometry.errors import GeometryError

METHODS = ("depth", "curvature", "descriptors")
HOLLOW, BULGE, CRACK = "hollow", "bulge", "crack"


@dataclass(frozen=True)
class DamageSettings:
    """None is taken from the cloud, and is filled in in the settings of the result."""

    method: str = "depth"
    """`curvature` is Makuch and Gawronek's, and `descriptors` that of Mohammadi, Wood and Wittich."""
    least_depth_m: float | None = None
    most_depth_m: float = 0.25
    """Anything farther from the surface is taken for another part of the structure."""
    joint_width_m: float = 0.05
    crack_margin_m: float | None = None
    """The zone on either side of a crack that counts as damaged."""
    curvature_threshold: float | None = None
    variation_gate: float = 0.3
    voxel_m: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise GeometryError(f"There is no method {self.method!r}. Choose from {', '.join(METHODS)}.")
        for name in (field.name for field in fields(self)[1:]):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise GeometryError(f"The setting {name} is {value}. Give a number above zero.")


@dataclass(frozen=True, eq=False)
class CloudDefect:
    """Sizes are taken along the sound surface, and places lie on it, in the frame of the points."""

    kind: str
    """`hollow`, `bulge` or `crack`. The outline and sizes of a crack are those of the zone round it."""
    outline: Array
    """(m, 3), not closed."""
    centre: Array
    normal: Array
    """Out of the structure."""
    area_m2: float
    length_m: float
    width_m: float
    depth_m: float
    """Never negative: of a bulge, its height."""
    volume_m3: float
    confidence: float
    """From 0 to 1. It ranks defects, and is no probability."""
    cut_off: bool = False
    """It reaches the edge of the scan or of its face, and may be larger."""


@dataclass(frozen=True, eq=False)
class Damage:
    """The arrays hold one value for each input point, in its order."""

    defects: tuple[CloudDefect, ...]
    """Largest first."""
    labels: Array
    """True where damaged."""
    numbers: Array
    """The point's defect, counted from 1; 0 for none."""
    depth: Array
    """Metres below the sound surface, negative where proud of it, NaN where no surface was found."""
    confidence: Array
    """0 where sound."""
    settings: DamageSettings
    spacing_m: float
    noise_m: float
    smallest_width_m: float
    smallest_depth_m: float
    """The smallest defect that could have been found where spacing and noise are typical."""
    outside_known: bool
    """Without viewpoints it is inferred, and a note says how."""
    notes: tuple[str, ...]
