"""Measures the width at each place of a centre line with the fitted slot model, and sums up the crack."""

import numpy as np
from scipy.ndimage import median_filter

from geometry.angles import GON
from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.cracks.camera_response import Camera
from imaging.cracks.polyline import direction_of, distances
from imaging.cracks.results import BOUND, DRAWING, ESTIMATE, MEASURED, PHOTOGRAPH, UNSEEN, Crack
from imaging.cracks.sections import Line, Sections, along_mean, cross_sections
from imaging.cracks.slot_model import SlotModel, best_width, fit_slot_model, folded, profiles

FEWEST_PLACES = 8
_RESOLVED_PX = 2.7  # so that a crack of 3 px does not flicker between measured and estimate
_MOST_JITTER_PX = 0.3  # more than that is the crack's own unevenness
_FINEST_PX = 0.4
_LIPS_MM = 0.05  # a real wall is rough and chipped, and no image tells where a gauge would touch it
_FLOOR_PX = 0.05  # what the model of the camera leaves unexplained at best


def fine_sections(grey: Array, line: Line) -> Sections:
    return cross_sections(grey, line, max(0.25, line.fwhm / 100))


def outlasting_a_pore(width: float) -> int:
    """An odd number of places. A pore or chipped edge, about as long as the crack is wide, fills few of them."""
    return 2 * int(10 + 1.5 * width) + 1


def typical_places(sections: Sections, line: Line, usable: Array) -> Array:
    """Places of much the same width, on the wide side: their mean section is that of one slot."""
    inside = np.abs(sections.offsets) < line.clearance
    areas = along_mean(line.sign * sections.contrast[:, inside].sum(axis=1), usable, 8.0)
    apart = np.abs(areas - np.percentile(areas[usable], 60))
    limit = max(0.15 * abs(float(np.median(areas[usable]))), float(np.percentile(apart[usable], 35)))
    typical = usable & (apart <= limit)
    return typical if typical.sum() >= FEWEST_PLACES else usable


def away_from_ends(usable: Array, line: Line) -> Array:
    inner = usable.copy()
    margin = int(1 + line.fwhm / 2)
    inner[:margin] = inner[-margin:] = False
    return inner if inner.sum() >= FEWEST_PLACES else usable


def local_widths(sections: Sections, usable: Array, slot: SlotModel) -> Array:
    """In pixels. A place's contrast may differ from the crack's as far as its two walls are resolved."""
    offsets, rows = folded(sections)
    rows = along_mean(rows, usable, 1.5)
    widths = np.linspace(0, 1, 160) ** 1.5 * 1.7 * offsets[-1]
    models = profiles(offsets, widths, slot)
    products, energies = rows @ models.T, np.square(models).sum(axis=1)
    stiffness = 1e-9 + energies * (3.5 * np.hypot(slot.blur, 0.4) / max(slot.width, 0.1)) ** 6 + 0.02 * energies
    costs = stiffness - (products + stiffness).clip(0) ** 2 / (energies + stiffness)
    best = costs.argmin(axis=1).clip(1, len(widths) - 2)
    lower, middle, upper = np.take_along_axis(costs, best[:, None] + (-1, 0, 1), axis=1).T
    shift = ((lower - upper) / np.maximum(2 * (lower - 2 * middle + upper), 1e-12)).clip(-1, 1)
    return np.interp(best + shift, np.arange(len(widths)), widths)


def _local_noise(sections: Sections, line: Line, usable: Array, slot: SlotModel, widths: Array) -> float:
    """How far the texture moves one width: the fit's response to what lies beside the crack, or the widths' jitter."""
    offsets, rows = folded(sections)
    response = np.diff(profiles(offsets, slot.width + np.array([-0.01, 0.01]), slot), axis=0)[0] / 0.02
    beside = along_mean(rows, usable, 1.5)[usable][:, (offsets > line.clearance - 2)]
    texture = robust_sigma(beside) * np.abs(response).sum() / np.square(response).sum()
    known = widths[usable]
    return max(float(texture), min(robust_sigma(known[5:] - known[:-5]) / np.sqrt(2), _MOST_JITTER_PX))


def measure(grey: Array, line: Line, pixel_mm: float, camera: Camera, parent: int | None = None) -> Crack | None:
    """None if too little of the line can be seen."""
    sections = fine_sections(grey, line)
    usable = sections.clean if sections.clean.mean() > 0.25 else sections.valid
    if usable.sum() < FEWEST_PLACES:
        return None
    usable = away_from_ends(usable, line)
    typical = typical_places(sections, line, usable)
    width, width_uncertainty, slot = best_width(fit_slot_model(sections, typical, line.sign, camera), camera)
    photograph = bool(camera) or slot.share > 0
    raw = local_widths(sections, usable, slot)
    widths = raw * width / max(float(np.median(raw[typical])), 0.5 * width)
    noise = _local_noise(sections, line, usable, slot, widths)
    resolved = max(_RESOLVED_PX, 1.8 * slot.blur)

    def uncertainty(of: Array, places: float) -> Array:
        # Below the resolution, a width is only as good as the guess that the place is as dark as the rest.
        guessed = 0.5 * np.abs(of - width) * (of < resolved)
        systematic = width_uncertainty * np.clip(of / width, 0.5, 1 if width >= resolved else 2)
        chance = np.sqrt(guessed**2 + (2.3 * noise) ** 2 / max(places / 8, 1) + _FLOOR_PX**2 + (0.005 * of) ** 2)
        # The systematic error is often nil or at its limit, so the two add up to more than normal errors would.
        return np.hypot((np.hypot(systematic, chance) + systematic + chance) / 2, photograph * _LIPS_MM / pixel_mm)

    def stated(of: Array, places: float) -> tuple[Array, Array, Array]:
        error = uncertainty(of, places)
        bound = of < max(_FINEST_PX, 2 * noise / np.sqrt(max(places / 8, 1)))
        quality = np.where(bound, BOUND, np.where((of >= resolved) & (error < 0.3 * of), MEASURED, ESTIMATE))
        return pixel_mm * np.where(bound, of + error, of), pixel_mm * np.where(bound, of + error, error), quality

    span = outlasting_a_pore(width)
    known = widths[usable]
    median, greatest = np.median(known), median_filter(known, span, mode="mirror").max()
    greatest = max(median, greatest - noise / np.sqrt(span / 8))
    middle, widest = stated(np.array(median), len(known) / 1.6), stated(np.array(greatest), span / 3)
    local, errors, qualities = stated(widths, 1)
    along = distances(line.path)
    return Crack(
        path=line.path,
        along_mm=along * pixel_mm,
        widths_mm=np.where(usable, local, np.nan),
        width_uncertainties_mm=np.where(usable, errors, np.nan),
        width_qualities=np.where(usable, qualities, UNSEEN),
        length_mm=float(along[-1] * pixel_mm),
        length_uncertainty_mm=float(np.hypot(0.012 * along[-1], 2 + line.fwhm / 2) * pixel_mm),
        direction_gon=direction_of(line.path) / GON,
        polarity="dark" if line.sign < 0 else "bright",
        quality=str(middle[2]),
        read_as=PHOTOGRAPH if photograph else DRAWING,
        median_width_mm=float(middle[0]),
        median_width_uncertainty_mm=float(middle[1]),
        max_width_mm=float(max(widest[0], middle[0])),
        max_width_uncertainty_mm=float(widest[1]),
        parent=parent,
    )
