"""What a search for damage is told, and what it finds."""

from dataclasses import dataclass

from geometry.arrays import Array
from geometry.cloud.bounds import check_between
from geometry.errors import GeometryError

METHODS = ("depth", "curvature", "descriptors")
HOLLOW, BULGE, CRACK = "hollow", "bulge", "crack"


@dataclass(frozen=True, kw_only=True)
class DamageSettings:
    """How `cloud_damage` searches. What is left at None is taken from the cloud."""

    method: str = "depth"
    """`depth`; `curvature`, after Makuch and Gawronek; or `descriptors`, after Mohammadi, Wood and Wittich."""
    least_depth_m: float | None = None
    """For `depth`: of a hollow or bulge."""
    most_depth_m: float = 0.25
    """Anything farther from the surface is taken for another part of the structure."""
    joint_width_m: float = 0.05
    """For `depth`: a long groove up to this wide is taken for a joint."""
    crack_margin_m: float | None = None
    """For `depth`: the zone on either side of a crack that counts as damaged."""
    curvature_threshold: float | None = None
    """For `curvature` and for repairs: the square root of the PCA curvature above which a point is rough."""
    variation_gate: float = 0.3
    """For `curvature` and for repairs: the share by which the curvature of a sound field may vary."""
    voxel_m: float | None = None
    """For `descriptors`: the size to which the cloud is thinned."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise GeometryError(f"There is no method {self.method!r}. Choose from {', '.join(METHODS)}.")
        check_between("greatest depth", self.most_depth_m, 0.003, 10, "m", required=True)
        check_between("least depth", self.least_depth_m, 1e-4, self.most_depth_m, "m")
        check_between("joint width", self.joint_width_m, 1e-3, 1, "m", required=True)
        check_between("crack margin", self.crack_margin_m, 1e-3, 2, "m")
        check_between("curvature threshold", self.curvature_threshold, 1e-4, 1)
        check_between("variation gate", self.variation_gate, 1e-3, 100, required=True)
        check_between("voxel", self.voxel_m, 1e-4, 10, "m")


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
    reason: str | None = None
    """Why it is not classified as a defect, if it is not."""
    drawn: bool = False
    """Its outline was given."""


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
    """A hollow of that width and depth, or more, is listed where spacing and noise are typical."""
    outside_known: bool
    """Without viewpoints it is inferred, and a note says how."""
    notes: tuple[str, ...]
    unclassified: tuple[CloudDefect, ...] = ()
    """What departs from the sound surface and is no clear defect, largest first. Its points are not labelled."""
    limits: tuple[tuple[float, float], ...] = ()
    """Rising widths, each with the depth from which a hollow up to that width is listed."""
