"""Compares a crack's widths between two images, from cross-sections at the same places in both."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.cracks.camera_response import Camera
from imaging.cracks.centre_line import centred, line_contrast
from imaging.cracks.illumination import contrast_gain, evenly_relit, flank_intensities
from imaging.cracks.joint_fit import fit_jointly, retouching_uncertainty
from imaging.cracks.polyline import length_of, smoothed
from imaging.cracks.results import NARROWER, NO_CHANGE, NOT_COMPARABLE, POLARITIES, WIDER, Crack, Stretch, WidthChange
from imaging.cracks.sections import Line, along_mean, cross_sections, grey_of
from imaging.cracks.slot_model import curve_uncertainty, fit_slot_model, mixture_interval
from imaging.cracks.tracing import check_pixel_mm
from imaging.cracks.widths import away_from_ends, fine_sections, local_widths, outlasting_a_pore, typical_places

_FEWEST_PLACES = 24
_SEARCH_PX = 4.0  # how far the registration may be off
_FLOOR_PX = 0.04
_LEAST_CHANGE_PX = 0.1
_CERTAINTY = 0.985


def compare_widths(
    before: Array,
    after: Array,
    crack: Crack,
    pixel_mm: float,
    *,
    to_after: Callable[[Array], Array] = np.asarray,
    valid_before: Array | None = None,
    valid_after: Array | None = None,
    from_camera: Camera = False,
) -> WidthChange:
    """How much wider a crack that was traced in `before` is in `after`. Both are 8-bit grey or BGR.

    `to_after` takes (n, 2) pixels of `before` to pixels of `after`.
    """
    check_pixel_mm(pixel_mm)
    greys = grey_of(before, valid_before), grey_of(after, valid_after)
    start = Line(crack.path, POLARITIES[crack.polarity], max(crack.median_width_mm / pixel_mm, 2.5))
    mapped = to_after(crack.path)
    if not np.isfinite(mapped).all() or length_of(mapped) == 0:
        return not_comparable(crack, "the crack's place in the later picture is not known")
    scale = _scale_across(start, mapped, to_after)
    first = replace(start, fwhm=centred(greys[0], start, 2).fwhm)
    second = _found_again(greys[1], Line(mapped, first.sign, first.fwhm * scale))
    # The same flanks in both epochs, so that their texture cancels.
    fwhm = max(first.fwhm, second.fwhm / scale)
    lines = replace(first, fwhm=fwhm), replace(second, fwhm=fwhm * scale)
    sections = [fine_sections(grey, line) for grey, line in zip(greys, lines, strict=True)]
    clearance = lines[0].clearance
    intensities = flank_intensities(greys[0], first, clearance), flank_intensities(greys[1], second, clearance, scale)
    usable = away_from_ends(sections[0].clean & sections[1].clean & evenly_relit(*intensities), lines[0])
    if usable.sum() < max(_FEWEST_PLACES, 0.1 * len(usable)):
        return not_comparable(crack, "too little of the crack is seen in even light in both epochs")
    for name, grey, line in zip(("earlier", "later"), greys, (first, second), strict=True):
        found = line_contrast(grey, line)
        if replace(found, depths=found.depths[usable]).snr < 1.5:
            return not_comparable(crack, f"the crack does not show in the {name} picture")

    typical = typical_places(sections[1], lines[1], typical_places(sections[0], lines[0], usable))
    earlier, later = (fit_slot_model(part, typical, first.sign, from_camera) for part in sections)
    pairs = fit_jointly(earlier, later, scale, *contrast_gain(*intensities))
    change, uncertainty = mixture_interval(pairs.changes, pairs.errors, pairs.probabilities)
    models = pairs.models_at(change)
    old, new = local_widths(sections[0], usable, models[0]), local_widths(sections[1], usable, models[1]) / scale
    differences = new - old
    differences += change - _trimmed_mean(differences[typical])
    known = differences[usable]
    mean, width = float(known.mean()), float(np.median(old[usable]))
    blocks = np.array([block.mean() for block in np.array_split(known, max(len(known) // 16, 3))])
    noise = float(np.diff(blocks).std() / np.sqrt(2))
    # What changed outside the typical places is scaled by the contrast, which is uncertain below the resolution.
    scaled = (mean - change) * crack.median_width_uncertainty_mm / crack.median_width_mm
    retouching = retouching_uncertainty(*models)
    rest = float(np.linalg.norm([2 * noise / np.sqrt(len(blocks)), _FLOOR_PX, 0.005 * width, scaled, retouching]))
    # An unknown tone curve cancels between the epochs, except as far as their blur differs.
    refocusing = curve_uncertainty(models[0], from_camera or True) * (models[1].blur / scale - models[0].blur)
    error = float(np.linalg.norm([uncertainty, rest, refocusing]))
    stretch = _stretch(known, crack.along_mm[usable], error, width, pixel_mm)
    verdict = NO_CHANGE
    # Below the resolution, that a crack has widened can be certain when the amount is not.
    chance_wider = pairs.chance_wider(mean - change, rest / 2)
    if abs(mean) > max(_LEAST_CHANGE_PX, 0.6 * error) and (chance_wider if mean > 0 else 1 - chance_wider) > _CERTAINTY:
        verdict = WIDER if mean > 0 else NARROWER
    if stretch is not None and (verdict == NO_CHANGE or stretch.widening_mm > 0):
        verdict = WIDER if stretch.widening_mm > 0 else NARROWER
    differences_mm = np.where(usable, differences * pixel_mm, np.nan)
    return WidthChange(verdict, mean * pixel_mm, error * pixel_mm, differences_mm, float(usable.mean()), stretch)


def not_comparable(crack: Crack, reason: str) -> WidthChange:
    return WidthChange(NOT_COMPARABLE, None, None, np.full(len(crack.path), np.nan), reason=reason)


def _scale_across(line: Line, mapped: Array, to_after: Callable[[Array], Array]) -> float:
    """Later pixels for each earlier one, across the crack."""
    steps = to_after(line.path + line.normals) - mapped
    return abs(float(np.nanmedian((steps * replace(line, path=mapped).normals).sum(axis=1))))


def _found_again(grey: Array, line: Line) -> Line:
    """The same places, moved sideways onto the crack as it lies in this image."""
    for search, sigma in ((_SEARCH_PX, 25.0), (1.0, 6.0)):
        sections = cross_sections(grey, line, 0.25, search)
        depth = along_mean(line.sign * sections.contrast, sections.valid, sigma)
        shifts = np.arange(-search, search + 0.01, 0.05)
        window = np.exp(-(((sections.offsets[:, None] - shifts) / (0.5 * line.fwhm + 0.3)) ** 2))
        best = shifts[np.argmax(depth @ window - 1e-4 * shifts**2, axis=1)]
        line = replace(line, path=line.path + smoothed(best[:, None], sigma / 2) * line.normals)
    return replace(line, fwhm=centred(grey, line, 2).fwhm)


def _trimmed_mean(values: Array) -> float:
    return float(values[np.abs(values - np.median(values)) <= 3 * robust_sigma(values) + 1e-9].mean())


def _stretch(differences: Array, along_mm: Array, error: float, width: float, pixel_mm: float) -> Stretch | None:
    """The run of places that stands out most from the rest, if by more than the best of many runs does by chance."""
    noise = robust_sigma(uniform_filter1d(differences[16:] - differences[:-16], 16)) / np.sqrt(2)
    totals = np.concatenate([[0], np.cumsum(differences)])
    best, found, shortest = 0.0, None, max(_FEWEST_PLACES, outlasting_a_pore(width))
    for size in np.unique(np.geomspace(shortest, max(0.7 * len(differences), shortest), 14).astype(int)):
        if size > 0.7 * len(differences):
            break
        sums = totals[size:] - totals[:-size]
        means, rests = sums / size, (totals[-1] - sums) / (len(differences) - size)
        chance = noise * np.sqrt(16 / size + 16 / (len(differences) - size))
        uncertainty = float(np.hypot(error, 2 * chance))
        clear = (np.abs(means - rests) > np.hypot(5 * chance, 0.15 + 0.02 * width)) & (np.abs(means) > np.abs(rests))
        clear &= np.abs(means) > 1.25 * uncertainty
        scores = np.abs(means - rests) / max(chance, 1e-6) * np.sqrt(size) ** 0.01 * clear
        at = int(np.argmax(scores))
        if scores[at] > best:
            best = float(scores[at])
            ends = float(along_mm[at]), float(along_mm[at + size - 1])
            found = Stretch(*ends, float(means[at]) * pixel_mm, uncertainty * pixel_mm)
    return found
