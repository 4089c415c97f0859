"""Co-registers two epochs' images of one defect, and holds the terms in which a change is stated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from damsight.analysis.change.results import Basis, Difference, Trend
from damsight.analysis.change.time_series import DefectImage
from geometry.arrays import Array
from imaging.change import NOT_COMPARABLE, compare
from imaging.measurement.presence import background_shift
from imaging.raster import within

_MOST_PIXELS = 1e6
_FARTHEST_SHIFT_M = 0.04
_CLEAR = 1.5  # times the 95 % interval, which is three standard deviations


@dataclass(frozen=True, eq=False)
class ChangedPart:
    """A changed area, on the later image."""

    region: shapely.Geometry
    area_m2: float
    uncertainty_m2: float
    gained: bool | None
    contrast: float = 0.0
    """Negative where it got darker."""


@dataclass(frozen=True, eq=False)
class Judgement:
    trend: Trend
    reason: str
    area_mm2: Difference | None = None
    length_mm: Difference | None = None
    width_mm: Difference | None = None
    parts: tuple[ChangedPart, ...] = ()


@dataclass(frozen=True, eq=False)
class CoregisteredPair:
    before: DefectImage
    """Laid on `after`."""
    after: DefectImage
    to_after: Callable[[Array], Array]
    """For places of the earlier epoch."""
    differences: tuple[ChangedPart, ...] | None = None
    """What differs once the light is removed; None if that could not be found out."""
    illumination_changes: tuple[ChangedPart, ...] = ()
    smallest_m2: float = 0.0


def coregister_epochs(before: DefectImage, after: DefectImage, defect: shapely.Geometry) -> CoregisteredPair | None:
    """Close-ups by a homography, and otherwise by a shift. None if the concrete round the defect is not recognised."""
    raster = within(after.raster, _MOST_PIXELS)
    before, after = before.on(raster), after.on(raster)
    if after.basis == Basis.CLOSE_UPS and (pair := _compared(before, after)):
        return pair
    if (shift := background_shift(before, after, defect)) is None:
        return None
    return CoregisteredPair(before.on(raster, shift), after, lambda places: places + shift)


def net_area_m2(parts: Iterable[ChangedPart]) -> float:
    """Gains less losses. The area of a part that is neither has its own sign."""
    return sum(-part.area_m2 if part.gained is False else part.area_m2 for part in parts)


def difference(value: float, uncertainty: float, *, least: float = 0.0) -> Difference:
    """Both figures in one unit, the uncertainty at 95 %. No change below `least` is significant."""
    detectable = max(_CLEAR * uncertainty, least)
    # A true change at the threshold is missed every second time, and one an interval above it hardly ever.
    figures = [round(float(figure), 3) for figure in (value, uncertainty, detectable + uncertainty)]
    return Difference(figures[0], figures[1], bool(abs(value) > detectable), figures[2])


def _compared(before: DefectImage, after: DefectImage) -> CoregisteredPair | None:
    raster = after.raster
    # The later image goes first, so that the outlines lie on it.
    found = compare(
        after.bgr, before.bgr, 1000 * raster.pixel_m, valid_before=after.valid, valid_after=before.valid,
        max_shift_px=after.px(_FARTHEST_SHIFT_M),
    )  # fmt: skip
    registration = found.registration
    if found.verdict == NOT_COMPARABLE or registration is None or found.aligned is None:
        return None
    aligned = np.insert(found.aligned, 3, 255, axis=2) * found.compared[..., None]

    def part(outline: shapely.Geometry, area_mm2: float, uncertainty_mm2: float, contrast: float) -> ChangedPart:
        region = shapely.make_valid(shapely.transform(outline, raster.places))
        return ChangedPart(region, area_mm2 / 1e6, uncertainty_mm2 / 1e6, None, -contrast)

    return CoregisteredPair(
        replace(before, bgra=aligned), after,
        lambda places: raster.places(registration.to_before(raster.pixels(places))),
        tuple(part(one.outline, one.area_mm2, one.area_uncertainty_mm2, one.contrast) for one in found.changes),
        tuple(part(one.outline, one.area_mm2, 0.0, one.contrast) for one in found.set_aside),
        (found.smallest_area_mm2 or 0.0) / 1e6,
    )  # fmt: skip
