"""Template matching by normalised cross-correlation (NCC), to a fraction of a pixel."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.coregistration.thresholds import MATCHING


def normalised_texture(image: Array, blur_px: float = 1.0) -> Array:
    """The band-pass of a BGR image over its local RMS, as float32, so that pores count beside joints and shadows."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32)
    window = 2 * round(6 * blur_px) + 1
    detail = cv2.GaussianBlur(grey, (0, 0), blur_px) - cv2.blur(grey, (window, window))
    energy = cv2.blur(detail * detail, (window, window))
    return detail / cv2.sqrt(energy + 0.25)


def match_patch(
    first: Array, pixel: Array, second: Array, expected: Array, stretch: Array, half_size: int, reach: int
) -> Array | None:
    """Where the whole-numbered `pixel` of the first texture lies in the second; None where that is not clear.

    `stretch` is the 2 x 2 derivative of the second's pixels by the first's, and `reach` how far to look.
    """
    u, v = map(int, pixel)
    patch = first[v - half_size : v + half_size + 1, u - half_size : u + half_size + 1]
    span = half_size + reach
    to_second = np.column_stack([stretch, expected - stretch @ (span, span)])
    area = cv2.warpAffine(second, to_second, (2 * span + 1,) * 2, flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    scores = cv2.matchTemplate(area, patch, cv2.TM_CCOEFF_NORMED)
    if (shift := correlation_peak(scores)) is None or (best := scores.max()) < MATCHING.min_patch_ncc:
        return None
    # A joint matches all along itself, and a row of tie holes at every hole.
    x, y = cv2.minMaxLoc(scores)[3]
    scores[max(y - 4, 0) : y + 5, max(x - 4, 0) : x + 5] = -1
    return None if scores.max() > best - MATCHING.min_ncc_lead else expected + stretch @ shift


def correlation_peak(scores: Array) -> Array | None:
    """The peak's (x, y) from the middle of a square of scores, by a parabola each way. None if it is on the rim."""
    (x, y), reach = cv2.minMaxLoc(scores)[3], len(scores) // 2
    if not (0 < x < 2 * reach and 0 < y < 2 * reach):
        return None
    before, top, after = np.array([scores[y, x - 1 : x + 2], scores[y - 1 : y + 2, x]], float).T
    return (x, y) + (before - after) / np.minimum(2 * (before - 2 * top + after), -1e-12) - reach
