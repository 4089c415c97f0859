"""How a crack changed: its width at the same places, and the stretches that only one epoch shows."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.change.measurement import DefectMeasurement, stroke
from damsight.analysis.change.pairs import ChangedPart, CoregisteredPair, Judgement, difference, net_area_m2
from damsight.analysis.change.results import Basis, Difference, Trend
from damsight.analysis.change.sizes import mean_width_mm
from damsight.analysis.change.time_series import DefectImage
from damsight.model.quantities import stated
from geometry.arrays import Array
from imaging.cracks import compare_widths
from imaging.cracks.camera_response import Camera
from imaging.cracks.polyline import runs
from imaging.cracks.results import NARROWER, WIDER
from imaging.measurement.verification import contrast_along

_APART_PX = 3  # beyond half a width, for a path to be another one
_GONE, _THERE = 0.3, 0.6  # shares of its contrast
_PATH_ERROR = 0.02
_LEAST_COMPARED = 0.3


@dataclass(frozen=True, eq=False)
class Branch:
    path: Array
    """Places on the later image, about a pixel apart."""
    width_m: float
    width_uncertainty_m: float


@dataclass(frozen=True, eq=False)
class Extension:
    """The stretches of one epoch that the other lacks."""

    parts: list[ChangedPart]
    length_m: float = 0.0
    uncertainty_m: float = 0.0
    unseen_m: float = 0.0


def crack_change(before: DefectMeasurement, after: DefectMeasurement, pair: CoregisteredPair) -> Judgement:
    if not (before.image and after.image and before.cracks and after.cracks):
        untraced = " and ".join(str(one.record.epoch) for one in (before, after) if not one.cracks)
        return Judgement(Trend.NOT_COMPARABLE, f"It could not be traced in epoch {untraced}.")
    old, new = _branches(before, before.image), _branches(after, after.image)
    old = [Branch(pair.to_after(branch.path), branch.width_m, branch.width_uncertainty_m) for branch in old]
    # The tips of a hairline need every pixel, so the images are read as they are, and only the places are moved.
    back = _inverse(pair, np.vstack([branch.path for branch in old + new]))
    earlier, later = _CrackImage(before.image, back), _CrackImage(after.image, np.eye(3, 2))
    gained, lost = _extension(new, old, later, earlier, True), _extension(old, new, earlier, later, False)
    tip_m = max(2 * after.image.gsd_m, 2 * before.image.gsd_m, new[0].width_m / 2)
    parts = gained.parts + lost.parts
    uncertainty_m = math.hypot(tip_m * math.sqrt(max(len(parts), 2)), gained.uncertainty_m, lost.uncertainty_m)
    length = difference(1e3 * (gained.length_m - lost.length_m), 1e3 * uncertainty_m)
    area_m2 = net_area_m2(parts)
    area_uncertainty_m2 = math.hypot(uncertainty_m * new[0].width_m, *(part.uncertainty_m2 for part in parts))
    if not length.significant and not (gained.parts and lost.parts):
        parts = []

    camera = (before.record.response == after.record.response and after.record.response) or True
    width, bands, where = _widening(before, before.image, after.image, pair, lost.parts, camera)
    area_m2 += net_area_m2(bands)
    area_uncertainty_m2 = math.hypot(area_uncertainty_m2, sum(band.uncertainty_m2 for band in bands))
    parts += [band for band in bands if band.gained is not None]
    words = [f"It is {_of_length(length)} and {_of_width(width, where)}."]
    if gained.unseen_m:
        words.append(f"A further {1e3 * gained.unseen_m:.0f} mm lie where epoch {before.record.epoch} has no picture.")
    signs = [change.value > 0 for change in (length, width) if change and change.significant]
    if signs:
        trend = Trend.GROWN if any(signs) else Trend.SHRUNK
    elif gained.unseen_m:
        trend, words = Trend.NOT_SEEN, words[::-1]
    else:
        trend = Trend.STABLE if width else Trend.NOT_COMPARABLE
    area = difference(1e6 * area_m2, 1e6 * area_uncertainty_m2) if width else None
    return Judgement(trend, " ".join(words), area, length, width, tuple(parts))


@dataclass(frozen=True, eq=False)
class _CrackImage:
    image: DefectImage
    to_own: Array
    """The affine map, (3, 2), from places of the later epoch."""

    def contrasts(self, path: Array, width_m: float) -> Array:
        return contrast_along(self.image, np.column_stack([path, np.ones(len(path))]) @ self.to_own, width_m)


def _branches(measurement: DefectMeasurement, image: DefectImage) -> list[Branch]:
    return [
        Branch(image.raster.places(c.path), mean_width_mm(c) / 1e3, c.median_width_uncertainty_mm / 1e3)
        for c in measurement.cracks
    ]


def _inverse(pair: CoregisteredPair, near: Array) -> Array:
    """The affine map, (3, 2), that undoes `to_after` round some places."""
    places = near.mean(axis=0) + np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]) * (np.ptp(near, axis=0) / 2 + 0.01)
    return np.linalg.lstsq(np.column_stack([pair.to_after(places), np.ones(4)]), places, rcond=None)[0]


def _extension(
    own: list[Branch], others: list[Branch], shows: _CrackImage, lacks: _CrackImage, gained: bool
) -> Extension:
    """A stretch counts only if the other image is plain there: a tracer may have stopped short."""
    tree, pixel_m = KDTree(np.vstack([branch.path for branch in others])), shows.image.raster.pixel_m
    parts, length, uncertainty, unseen = [], 0.0, 0.0, 0.0
    for branch in own:
        apart = tree.query(branch.path)[0]
        steps = np.hypot(*np.gradient(branch.path, axis=0).T)
        here, there = (reader.contrasts(branch.path, branch.width_m) for reader in (shows, lacks))
        tolerance = branch.width_m / 2 + _APART_PX * pixel_m
        for first, stop in runs(apart > tolerance):
            run = np.arange(first, stop)
            known = run[np.isfinite(here[run] + there[run])]
            unseen += steps[run[np.isnan(there[run])]].sum()
            if len(known) < _APART_PX:
                continue
            span = steps[known].sum() + tolerance * ((first > 0) + (stop < len(apart)))
            contrast = float(np.mean(here[known]))
            share = float(np.median(there[known])) / contrast if contrast else 1.0
            # Neighbouring places share their blur and their texture.
            clear = abs(contrast) > 4 * np.std((here - there)[known]) / math.sqrt(max(len(known) / 4, 1))
            if share < _GONE and clear:
                reach = round(tolerance / pixel_m)
                region = stroke(branch.path[max(known[0] - reach, 0) : known[-1] + reach], branch.width_m, shows.image)
                width = branch.width_m
                area_uncertainty = span * math.hypot(branch.width_uncertainty_m, 0.15 * width)
                parts.append(ChangedPart(region, span * width, area_uncertainty, gained))
                length += span
            elif share < _THERE:
                uncertainty += span
    return Extension(parts, length, math.hypot(uncertainty, _PATH_ERROR * length), unseen)


def _widening(
    before: DefectMeasurement, earlier: DefectImage, later: DefectImage, pair: CoregisteredPair,
    lost: list[ChangedPart], camera: Camera,
) -> tuple[Difference | None, list[ChangedPart], str]:  # fmt: skip
    """The change of width, a band for each branch, and where it is, or why it is unknown."""
    if later.basis == Basis.OVERVIEW:
        return None, [], "the overview is too coarse"

    def to_later(pixels: Array) -> Array:
        return later.raster.pixels(pair.to_after(earlier.raster.places(pixels)))

    # A stretch that is gone has been counted, and must not pass for a narrowing too.
    gone = shapely.union_all([part.region.buffer(_APART_PX * later.raster.pixel_m) for part in lost])
    valid = later.valid & ~later.mask(gone)
    bands, means, stretches, why = [], [], [], "too little of it is seen in both epochs"
    for crack in before.cracks:
        change = compare_widths(
            earlier.bgr, later.bgr, crack, 1000 * earlier.raster.pixel_m, valid_before=earlier.valid,
            valid_after=valid, to_after=to_later, from_camera=camera,
        )  # fmt: skip
        if change.widening_mm is None or change.uncertainty_mm is None:
            why = change.reason
            continue
        means.append((change.widening_mm, change.uncertainty_mm, crack.length_mm * change.compared_share))
        path, width_m = pair.to_after(earlier.raster.places(crack.path)), mean_width_mm(crack) / 1e3
        moved = change.verdict in (WIDER, NARROWER)
        span, by, uncertainty = crack.length_mm, change.widening_mm, change.uncertainty_mm
        if (stretch := change.stretch) and not difference(by, uncertainty).significant:
            span, by, uncertainty = stretch.end_mm - stretch.start_mm, stretch.widening_mm, stretch.uncertainty_mm
            path = path[(crack.along_mm >= stretch.start_mm) & (crack.along_mm <= stretch.end_mm)]
        if moved:
            stretches.append((by, uncertainty, span))
        region = stroke(path, width_m + max(by, 0) / 1e3, later)
        area = span * by / 1e6
        bands.append(
            ChangedPart(region, abs(area) if moved else area, span * uncertainty / 1e6, by > 0 if moved else None)
        )
    total = sum(crack.length_mm for crack in before.cracks)
    if not stretches and sum(weight for *_, weight in means) < _LEAST_COMPARED * total:
        return None, [], why
    values, uncertainties, weights = np.array(means).T
    mean = difference(np.average(values, weights=weights), np.average(uncertainties, weights=weights))
    if mean.significant or not stretches:
        return mean, bands, ""
    by, uncertainty, span = max(stretches)
    most = difference(by, uncertainty)
    return Difference(most.value, most.uncertainty, True, most.detectable), bands, f" over {span:.0f} mm"


def _of_length(length: Difference) -> str:
    if not length.significant:
        return f"the same length to within {stated(length.detectable, None, 'mm')}"
    return f"{stated(abs(length.value), length.uncertainty, 'mm')} {'longer' if length.value > 0 else 'shorter'}"


def _of_width(width: Difference | None, where: str) -> str:
    if width is None:
        return f"its widths cannot be compared: {where}"
    if not width.significant:
        return f"the same width to within {stated(width.detectable, None, 'mm')}"
    way = "wider" if width.value > 0 else "narrower"
    return f"{stated(abs(width.value), width.uncertainty, 'mm')} {way}{where}"
