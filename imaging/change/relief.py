"""Masks broken concrete that both images show, by its roughness and colour. Its shading follows the sun."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import DifferenceImage, median_of
from imaging.change.illumination import Illumination, coherence
from imaging.filters import gaussian_blur, grey
from imaging.morphology import closing, dilate, each_labelled, erode, fill_holes, opening, reconstruct

_WINDOW = 15
_ROUGHER = 1.3
_JUMBLED = 0.55  # the coherence of pebbles is lower, and that of an outline higher
_LEAST_RADIUS = 17
_LEAST_SHADED = 0.3
_UNLIKE_SIGMAS = 4.5


def find_relief(difference: DifferenceImage, illumination: Illumination, min_contrast: float) -> Array:
    """Where both images are rough and disagree in detail, except what is plain concrete in one of them."""
    relief = np.zeros_like(illumination.measured)
    first, second = difference.detail
    one, other, apart = (np.abs(part) for part in (first, second, first - second))
    usual = [float(np.median(level[illumination.measured][::7])) for level in (one, other, apart)]
    # Shares of pixels and not means, which one strong edge would raise.
    dense = [
        cv2.blur((level > least).astype(np.float32), (_WINDOW, _WINDOW))
        for level, least in ((apart, 3 * usual[2]), (one, 0.5 * apart), (other, 0.5 * apart))
    ]
    restless = (dense[0] > 0.3) & (cv2.min(dense[1], dense[2]) > 0.4) & difference.valid
    # Texture that one image has lost to blur disagrees too, but too faintly to hide a change.
    shaded = np.abs(grey(difference.ratio - illumination.field)) > 0.6 * min_contrast
    restless &= cv2.blur(shaded.astype(np.float32), (_WINDOW, _WINDOW)) > _LEAST_SHADED
    if not erode(restless, 6).any():
        return relief
    for box, core in each_labelled(opening(closing(restless, 4), _LEAST_RADIUS), margin=100):
        earlier, later = first[box][core], second[box][core]
        alike = earlier @ later > 0.3 * np.linalg.norm(earlier) * np.linalg.norm(later)
        rough = all(
            np.median(level[box][core]) > _ROUGHER * limit for level, limit in zip((one, other), usual, strict=False)
        )
        if not (alike or rough) or coherence(*illumination.slope_in(box), core) > _JUMBLED:
            continue
        zone = dilate(closing(reconstruct(restless[box] & dilate(core, 20), core) | core, 16), 4)
        concrete = illumination.measured[box] & ~dilate(zone, 8)
        old, new = (_unlike(image[box], concrete, core) for image in (difference.before, difference.after))
        both = old & new & (dilate(zone, 8) | ~illumination.measured[box])
        intensity = np.abs(median_of(grey(difference.ratio[box] - illumination.field[box]), _WINDOW))
        shifted = reconstruct(opening(intensity > 1.5 * min_contrast, 3), opening(intensity > 2.5 * min_contrast, 3))
        changed = dilate((shifted | opening(old ^ new, 2)) & ~both, 1) & ~both
        left = (zone | both) & ~changed
        relief[box] |= reconstruct(left, erode(left, 12))
    return relief & difference.valid


def _unlike(image: Array, concrete: Array, core: Array) -> Array:
    """The patch about `core` whose colour the concrete round it does not have."""
    smooth = gaussian_blur(image, 1.0)
    colours = smooth[concrete][::3]
    if len(colours) < 100:
        return np.zeros_like(core)
    usual = colours
    for _ in range(2):  # again without pores and joints
        centre, weights = usual.mean(axis=0), np.linalg.inv(np.cov(usual.T) + 1e-5 * np.eye(3))
        usual = colours[(((colours - centre) @ weights) * (colours - centre)).sum(axis=1) < 12]
    distance = (((smooth - centre) @ weights) * (smooth - centre)).sum(axis=2)
    return reconstruct(opening(fill_holes(closing(distance > _UNLIKE_SIGMAS**2, 3)), 4), core)
