"""Compares the illumination and the contrast beside a crack between two images, from the log ratio of its flanks."""

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter, maximum_filter1d, minimum_filter1d

from geometry.arrays import Array
from geometry.robust import known_median, robust_sigma
from imaging.cracks.sections import Line, across, along_mean

_FLANK_PX = 32
_UNEVEN = (0.07, 0.2)  # in the logarithm of grey; the limit rises within this range with the noise


def flank_intensities(grey: Array, line: Line, clearance: float, scale: float = 1.0) -> Array:
    """The logarithm of grey over (side, place, distance beyond the clearance)."""
    offsets = (clearance + np.arange(_FLANK_PX)) * scale
    return np.log(np.maximum([across(grey, line, side * offsets) for side in (-1, 1)], 1))


def evenly_relit(before: Array, after: Array) -> Array:
    """The places where no shadow's edge has come or gone. The texture cancels, so that even a soft edge shows."""
    ratios = known_median((after - before)[..., :8].reshape(2, -1, 2, 4)).swapaxes(0, 1).reshape(-1, 4)
    known = np.isfinite(ratios.sum(axis=1))
    if not known.any():
        return known
    ratios = along_mean(ratios, known, 1.5)
    uneven = maximum_filter1d(ratios.max(axis=1), 5) - minimum_filter1d(ratios.min(axis=1), 5)
    limit = np.clip(2.5 * np.percentile(uneven[known], 35), *_UNEVEN)
    return known & ~binary_dilation(known & (uneven > limit), iterations=4)


def contrast_gain(before: Array, after: Array) -> tuple[float, float]:
    """How much more contrast the later image gives to the texture, and its uncertainty; (1, 0) if unknown.

    Haze or another tone curve changes the crack's contrast alike, and would otherwise pass for a change of width.
    """
    intensities = np.array([before, after])[..., 2:]
    # A band that is too coarse for the blur to touch, and too fine for the light.
    fine = gaussian_filter(intensities, (0, 0, 3, 3), truncate=3)
    bands = fine - gaussian_filter(intensities, (0, 0, 6, 6), truncate=2)
    old, new = bands[:, np.isfinite(bands).all(axis=0)]
    if len(old) < 500 or min(robust_sigma(old), robust_sigma(new)) < 1e-4:
        return 1.0, 0.0
    alike = np.abs(new - old) <= 3 * robust_sigma(new - old) + 1e-6
    old, new = old[alike], new[alike]
    agreement = float(np.corrcoef(old, new)[0, 1])
    if not agreement > 0.8:
        return 1.0, 0.0
    return float(new.std() / old.std()), float(np.hypot(0.02, 1 - agreement))
