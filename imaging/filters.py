"""Linear and rank filters, resampling and inpainting, on (rows, columns) arrays. Sizes are in pixels."""

import cv2
import numpy as np

from geometry.arrays import Array

# The offset keeps sensor noise in the deepest shadows from counting as contrast.
_LOG_LEVELS = np.log(np.arange(256, dtype=np.float32) + 8)


def to_log_intensity(image: Array) -> Array:
    """Log brightness. A difference in it is a ratio, which is the same in sun and in shade."""
    return cv2.LUT(grey(image), _LOG_LEVELS)


def odd(size: float) -> int:
    return max(3, int(size) // 2 * 2 + 1)


def gaussian_blur(values: Array, sigma: float) -> Array:
    size = odd(6 * sigma)
    return cv2.GaussianBlur(values, (size, size), sigma)


def block_means(values: Array, factor: int) -> Array:
    """Of the whole blocks of `factor` pixels each way. What is left over is cut off."""
    if factor == 1:
        return values
    height, width = values.shape[0] // factor, values.shape[1] // factor
    return cv2.resize(values[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA)


def whole_blocks(mask: Array, factor: int) -> Array:
    """On the grid of `block_means`: the blocks that are set throughout."""
    return block_means(mask * np.float32(1), factor) > 1 - 0.5 / factor**2


def reduce(values: Array, factor: int) -> Array:
    """As `block_means`, but the last row and column of blocks are completed with copies of the edge."""
    height, width = values.shape[:2]
    if height % factor or width % factor:
        values = cv2.copyMakeBorder(values, 0, -height % factor, 0, -width % factor, cv2.BORDER_REPLICATE)
    return block_means(values, factor)


def reduce_mask(mask: Array, factor: int) -> Array:
    """The blocks that are set throughout."""
    return reduce(mask * np.uint8(255), factor) == 255


def enlarge(values: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """The inverse of `reduce`, interpolated."""
    return cv2.resize(values, None, fx=factor, fy=factor)[: shape[0], : shape[1]]


def inpaint(values: Array, known: Array) -> Array:
    """Continues the known values into the rest, by pull-push. They are float32, with or without channels."""
    if known.all() or not known.any():
        return values
    mask = np.ascontiguousarray(known).view(np.uint8)
    share, sums = reduce(known.astype(np.float32), 2), reduce(cv2.copyTo(values, mask, np.zeros_like(values)), 2)
    coarse = inpaint(sums / np.maximum(share, 0.25).reshape(share.shape + (1,) * (values.ndim - 2)), share > 0)
    return cv2.copyTo(values, mask, np.ascontiguousarray(enlarge(coarse, 2, values.shape)))


def fill_membrane(values: Array, known: Array) -> Array:
    """As `inpaint`, but close to Laplace's equation, by multigrid. It is slower, and measures edges better."""
    if known.all() or not known.any():
        return values
    weight: Array = known.astype(np.float32)
    result = values.copy()
    unknown = (~known).view(np.uint8)
    height, width = known.shape
    half = ((width + 1) // 2, (height + 1) // 2)
    sums = cv2.copyTo(values, known.view(np.uint8), np.zeros_like(values))
    sums, weight = (cv2.resize(part, half, interpolation=cv2.INTER_AREA) for part in (sums, weight))
    means = sums / np.maximum(weight, 1e-6).reshape(weight.shape + (1,) * (values.ndim - 2))
    cv2.copyTo(cv2.resize(fill_membrane(means, weight > 1e-3), (width, height)), unknown, result)
    for _ in range(2 if known.size > 100_000 else 6):
        cv2.copyTo(cv2.blur(result, (3, 3)), unknown, result)
    return result


def local_median(values: Array, known: Array, size: float, step: float) -> Array:
    """The median of the known values in a square. It is exact to `step`, within 126 steps of the overall median."""
    if not known.any():
        return np.zeros_like(values)
    sample = values[known]
    centre = np.median(sample[:: 1 + len(sample) // 20_000])
    levels = np.clip((values - centre) / step + 128.5, 1, 254).astype(np.uint8)
    # Unknown pixels become a chequerboard of the two extremes, which cancel in a median.
    size = min(odd(size), 201)
    reach = size // 2
    padded = np.zeros((levels.shape[0] + 2 * reach, levels.shape[1] + 2 * reach), np.uint8)
    padded[::2, ::2] = padded[1::2, 1::2] = 255
    np.copyto(padded[reach:-reach, reach:-reach], levels, where=known)
    return (cv2.medianBlur(padded, size)[reach:-reach, reach:-reach].astype(np.float32) - 128) * step + centre


def fill_nearest(values: Array, known: Array) -> Array:
    """`values` where they are known, and elsewhere the nearest of those."""
    unknown = ~known
    _, labels = cv2.distanceTransformWithLabels(unknown.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL)
    flat = values.reshape(known.size, -1).copy()
    flat[np.flatnonzero(unknown)] = flat[np.flatnonzero(known)[labels[unknown].astype(np.intp) - 1]]
    return flat.reshape(values.shape)


def local_mean(values: Array, where: Array, sigma_px: float) -> Array:
    """Normalised convolution: the Gaussian mean of the values `where`. Far from any, the window widens."""
    height, width = values.shape
    cell = max(int(sigma_px / 2), 1)
    weights = where.astype(np.float32)
    sums = cv2.copyMakeBorder(cv2.merge([values * weights, weights]), 0, -height % cell, 0, -width % cell, 0)
    sums = cv2.resize(sums, None, fx=1 / cell, fy=1 / cell, interpolation=cv2.INTER_AREA)
    means = _filled(cv2.GaussianBlur(sums, (0, 0), sigma_px / cell))
    return cv2.resize(means, None, fx=cell, fy=cell, interpolation=cv2.INTER_LINEAR)[:height, :width]


def _filled(sums: Array) -> Array:
    total, weight = sums[..., 0], sums[..., 1]
    if max(weight.shape) <= 2:
        return np.full(weight.shape, total.sum() / max(weight.sum(), 1e-12), np.float32)
    wider = cv2.resize(_filled(cv2.pyrDown(sums)), weight.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return (total + 0.005 * wider) / (weight + 0.005)


def gradients(image: Array) -> tuple[Array, Array]:
    """Central differences across and down, for each pixel."""
    across, down = (cv2.Sobel(image, cv2.CV_32F, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0))
    return across, down


def grey(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
