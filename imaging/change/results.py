"""What a comparison returns. Outlines are in the earlier image's pixels, with (0, 0) the top left one's centre."""

from dataclasses import dataclass

import shapely

from geometry.arrays import Array
from imaging.coregistration.homography import Coregistration

CHANGED, NO_CHANGE, NOT_COMPARABLE = "changed", "no change", "not comparable"


@dataclass(frozen=True)
class Change:
    outline: shapely.Polygon
    area_mm2: float
    area_uncertainty_mm2: float
    """Half the width of the 95 % interval."""
    perimeter_mm: float
    contrast: float
    """The natural logarithm of the later grey value over the earlier, light removed: negative where it got darker."""
    touches_edge: bool
    """It reaches the edge of what was compared, so that its area is a lower bound."""
    quality_ppm: float | None = None
    """Kalenjuk's measure: the area's uncertainty over perimeter times distance. None without a distance."""


@dataclass(frozen=True)
class SetAside:
    """A difference that was taken for light, and is not counted as change."""

    outline: shapely.Polygon
    area_mm2: float
    contrast: float
    reason: str


@dataclass(frozen=True, eq=False)
class Comparison:
    verdict: str
    reason: str
    pixel_mm: float
    before: Array
    """BGR."""
    compared: Array
    """True where both images show the surface, on the grid of `before`."""
    aligned: Array | None = None
    """The later image on the grid of `before`, BGR, in its own light. None if it could not be registered."""
    registration: Coregistration | None = None
    changes: tuple[Change, ...] = ()
    """Largest first."""
    set_aside: tuple[SetAside, ...] = ()
    total_area_mm2: float | None = None
    """None if the images are not comparable, as are the three that follow."""
    total_area_uncertainty_mm2: float | None = None
    smallest_area_mm2: float | None = None
    """The smallest change that could have been found."""
    smallest_contrast: float | None = None
    """The faintest, in the typical part of the image."""
