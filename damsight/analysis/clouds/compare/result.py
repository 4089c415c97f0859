"""What a comparison of clouds is told, and what it finds."""

from dataclasses import dataclass

from damsight.analysis.clouds.offset import RigidOffset
from damsight.analysis.clouds.results import CloudResult
from geometry.arrays import Array
from geometry.cloud.bounds import check_between
from geometry.errors import DamsightError

METHODS = ("m3c2", "mesh")


@dataclass(frozen=True, kw_only=True)
class CloudCompareSettings:
    """How `compare_clouds` measures. A size that is left at None is taken from the clouds' spacing and noise."""

    method: str | None = None
    """`m3c2` or `mesh`. None is `mesh` if the first is a mesh file, and otherwise `m3c2`."""
    normal_radius_m: float | None = None
    """For M3C2: of the ball that gives the normal."""
    cylinder_radius_m: float | None = None
    """For M3C2: of the cylinder whose points are averaged."""
    max_distance_m: float | None = None
    """The furthest to look. For M3C2 it is the cylinder's half-length."""
    core_spacing_m: float | None = None
    """Between the places where change is judged. It is widened where the points could not fill it."""
    registration_error_m: float = 0.0
    """The RMS of the difference between the two set-ups."""
    register: bool = False
    """First remove the rigid offset that the stable parts show. That also removes a real movement of the whole."""

    def __post_init__(self) -> None:
        if self.method not in (None, *METHODS):
            raise DamsightError(f"There is no method {self.method!r}. Choose {' or '.join(METHODS)}.")
        if self.register not in (True, False):
            raise DamsightError(f"register cannot be {self.register!r}. Give True or False.")
        check_between("normal radius", self.normal_radius_m, 1e-5, 100, "m")
        check_between("cylinder radius", self.cylinder_radius_m, 1e-5, 100, "m")
        check_between("greatest distance", self.max_distance_m, 1e-5, 1000, "m")
        check_between("core spacing", self.core_spacing_m, 1e-5, 1000, "m")
        check_between("registration error", self.registration_error_m, 0, 10, "m", required=True)


@dataclass(frozen=True)
class CloudChange:
    """A region of significant change. Distances and the volume are negative where the surface has gone back."""

    id: int
    east: float
    north: float
    height: float
    area_m2: float
    mean_m: float
    extreme_m: float
    """The greatest distance that is well clear of its level of detection."""
    volume_m3: float


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudComparison(CloudResult):
    """Signed distances from an earlier surface to a later one."""

    method: str
    facing: str
    """Where positive distances point, in words."""
    compared: int
    """How many of the places have a distance."""
    without_distance: int
    mean_m: float
    median_m: float
    rms_m: float
    detection_level_m: float
    """The median level, at 95 %."""
    significant_share: float
    """Of the distances. Noise alone gives up to about 0.06."""
    changes: tuple[CloudChange, ...]
    """Largest volume first. None are formed where the cores come from a file."""
    offset: RigidOffset | None
    """That which `register` removed. Without it, one that would explain most of the change, if there is one."""
    settings: CloudCompareSettings
    """With what was chosen from the clouds filled in, and the whole registration error."""
    places: Array
    """(n, 3): East, North and Height of the cores, or of the later cloud's points in a comparison with a mesh."""
    distances_m: Array
    """At each place; NaN where there is none."""
    detection_levels_m: Array
    """At each place."""
