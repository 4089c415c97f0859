"""Two epochs' pictures of one defect, laid on each other, and the terms in which a change is stated."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, within
from damsight.analysis.change.presence import shift_between
from damsight.analysis.change.results import Basis, Difference, Trend
from geometry.arrays import Array
from imaging.change import NOT_COMPARABLE, compare

_MOST_PIXELS = 1e6
_FARTHEST_SHIFT_M = 0.04
_CLEAR = 1.5  # times the 95 % interval, which is three standard deviations


@dataclass(frozen=True, eq=False)
class Piece:
    """A changed area, on the later picture."""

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
    pieces: tuple[Piece, ...] = ()


@dataclass(frozen=True, eq=False)
class Pair:
    before: Canvas
    """Laid on `after`."""
    after: Canvas
    to_after: Callable[[Array], Array]
    """For places of the earlier epoch."""
    differences: tuple[Piece, ...] | None = None
    """What differs once the light is removed; None if that could not be found out."""
    taken_for_light: tuple[Piece, ...] = ()
    smallest_m2: float = 0.0


def laid_together(before: Canvas, after: Canvas, defect: shapely.Geometry) -> Pair | None:
    """None if the concrete round the defect is not recognised."""
    raster = within(after.raster, _MOST_PIXELS)
    before, after = before.on(raster), after.on(raster)
    if after.basis == Basis.CLOSE_UPS and (pair := _compared(before, after)):
        return pair
    if (shift := shift_between(before, after, defect)) is None:
        return None
    return Pair(before.on(raster, shift), after, lambda places: places + shift)


def difference(value: float, uncertainty: float, *, least: float = 0.0) -> Difference:
    detectable = max(_CLEAR * uncertainty, least)
    # A true change at the threshold is missed every second time, and one an interval above it hardly ever.
    figures = [round(float(figure), 3) for figure in (value, uncertainty, detectable + uncertainty)]
    return Difference(figures[0], figures[1], bool(abs(value) > detectable), figures[2])


def stated(value: float, uncertainty: float | None, unit: str) -> str:
    digits = 0 if (uncertainty or value) >= 3 else 1 if (uncertainty or value) >= 0.3 else 2
    spread = "" if uncertainty is None else f" ± {uncertainty:,.{digits}f}"
    return f"{abs(value):,.{digits}f}{spread} {unit}"


def _compared(before: Canvas, after: Canvas) -> Pair | None:
    raster = after.raster
    # The later picture goes first, so that the outlines lie on it.
    found = compare(
        after.colours, before.colours, 1000 * raster.pixel_m, valid_before=after.seen, valid_after=before.seen,
        max_shift_px=after.px(_FARTHEST_SHIFT_M),
    )  # fmt: skip
    registration = found.registration
    if found.verdict == NOT_COMPARABLE or registration is None or found.aligned is None:
        return None
    aligned = cv2.cvtColor(found.aligned, cv2.COLOR_BGR2BGRA) * found.compared[..., None].astype(np.uint8)

    def piece(outline: shapely.Geometry, area_mm2: float, doubt_mm2: float, contrast: float) -> Piece:
        region = shapely.make_valid(shapely.transform(outline, raster.places))
        return Piece(region, area_mm2 / 1e6, doubt_mm2 / 1e6, None, -contrast)

    return Pair(
        replace(before, picture=aligned), after,
        lambda places: raster.places(registration.to_before(raster.pixels(places))),
        tuple(piece(one.outline, one.area_mm2, one.area_uncertainty_mm2, one.contrast) for one in found.changes),
        tuple(piece(one.outline, one.area_mm2, 0.0, one.contrast) for one in found.set_aside),
        (found.smallest_area_mm2 or 0.0) / 1e6,
    )  # fmt: skip
