"""Pictures of any accepted form as BGR with a mask, and their reduced copies."""

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.change.settings import ChangeError

Box = tuple[slice, slice]
LONGEST_PX = 32766  # OpenCV resamples nothing longer


def split(image: Array, valid: Array | None, name: str) -> tuple[Array, Array]:
    """BGR, and where it shows the surface. A partly transparent pixel is mixed with something else, and does not."""
    channels = image.shape[2] if image.ndim == 3 else 1
    if image.dtype != np.uint8 or image.ndim not in (2, 3) or channels not in (1, 3, 4) or not image.size:
        raise ChangeError(f"the {name} picture must be 8-bit grey, BGR or BGRA, not {image.dtype} {image.shape}")
    if max(image.shape) > LONGEST_PX:
        raise ChangeError(f"the {name} picture is longer than {LONGEST_PX} pixels: cut it into smaller pictures")
    if valid is not None and valid.shape != image.shape[:2]:
        raise ChangeError(f"the mask of the {name} picture must have its shape {image.shape[:2]}, not {valid.shape}")
    seen = image[..., 3] >= 250 if channels == 4 else np.ones(image.shape[:2], bool)
    if channels != 3:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR if channels == 1 else cv2.COLOR_BGRA2BGR)
    return np.ascontiguousarray(image), seen if valid is None else seen & valid.astype(bool)


def coloured_alike(first: Array, second: Array) -> tuple[Array, Array]:
    """Both in grey if only one has colour, since all that is coloured would otherwise have changed."""
    first_grey, second_grey = (not np.ptp(image[::7, ::7], axis=2).any() for image in (first, second))
    if first_grey == second_grey:
        return first, second
    drained = cv2.cvtColor(cv2.cvtColor(second if first_grey else first, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
    return (first, drained) if first_grey else (drained, second)


def reduced(image: Array, step: int) -> Array:
    """The means of whole blocks of `step` pixels each way."""
    height, width = image.shape[0] // step, image.shape[1] // step
    return cv2.resize(image[: height * step, : width * step], (width, height), interpolation=cv2.INTER_AREA)


def reduced_mask(mask: Array, step: int) -> Array:
    """True where the whole block is."""
    return reduced(cv2.erode(mask.view(np.uint8), np.ones((step, step), np.uint8), anchor=(0, 0)) * 255, step) > 254


def enlarging(step: float) -> Array:
    """The 3 x 3 matrix from the pixels of a reduced copy to those of the picture."""
    return np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1.0]])


def blurred(image: Array, sigma: float) -> Array:
    size = 2 * int(np.ceil(2.5 * sigma)) + 1
    return cv2.GaussianBlur(image, (size, size), sigma)


def disc(radius: int) -> Array:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return (x * x + y * y <= radius * (radius + 0.8)).astype(np.uint8)


def grown(mask: Array, radius: int) -> Array:
    if radius > 6:
        return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5) <= radius + 0.4
    return cv2.dilate(mask.view(np.uint8), disc(radius)).view(bool)


def shrunk(mask: Array, radius: int) -> Array:
    """The picture's own edge takes nothing away."""
    return ~grown(~mask, radius)


def closed(mask: Array, radius: int) -> Array:
    return shrunk(grown(np.pad(mask, radius), radius), radius)[radius:-radius, radius:-radius] | mask


def opened(mask: Array, radius: int) -> Array:
    return grown(shrunk(mask, radius), radius)


def hull_of(mask: Array) -> Array:
    rings, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), cv2.convexHull(np.vstack(rings)), 1).view(bool)


def solidity(mask: Array) -> float:
    """The share of its convex hull that a mask fills."""
    return np.count_nonzero(mask) / np.count_nonzero(hull_of(mask))


def filled(values: Array, known: Array) -> Array:
    """`values` where they are known, and a smooth membrane between."""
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
    cv2.copyTo(cv2.resize(filled(means, weight > 1e-3), (width, height)), unknown, result)
    for _ in range(2 if known.size > 100_000 else 6):
        cv2.copyTo(cv2.blur(result, (3, 3)), unknown, result)
    return result


def nearest(values: Array, known: Array) -> Array:
    """`values` where they are known, and elsewhere the nearest of those."""
    unknown = ~known
    _, labels = cv2.distanceTransformWithLabels(unknown.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL)
    flat = values.reshape(known.size, -1).copy()
    flat[np.flatnonzero(unknown)] = flat[np.flatnonzero(known)[labels[unknown].astype(np.intp) - 1]]
    return flat.reshape(values.shape)


def labelled(mask: Array, margin: int = 0) -> tuple[Array, list[Box], Array]:
    """Labels from 1, and the box and the area of each."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    boxes = [
        (slice(max(y - margin, 0), y + height + margin), slice(max(x - margin, 0), x + width + margin))
        for x, y, width, height in stats[1:, :4].tolist()
    ]
    return labels, boxes, stats[1:, 4]


def joined_to(mask: Array, seeds: Array) -> Array:
    """The connected parts of `mask` that hold a seed."""
    count, found = cv2.connectedComponents(mask.view(np.uint8))
    labels = np.asarray(found, np.int32)
    chosen = np.zeros(count, bool)
    chosen[labels[seeds & mask]] = True
    return chosen[labels]


def polygons_of(mask: Array, box: Box, step: int) -> list[shapely.Polygon]:
    """The outlines of a mask that was cut from a reduced copy, between its pixels, in the pixels of the picture."""
    fine = cv2.resize(np.pad(mask, 1).view(np.uint8), None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST)
    rings, tree = cv2.findContours(fine, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    corner = np.array([box[1].start, box[0].start]) - 1
    rings = [(np.round((ring[:, 0] + 0.5) / 4) + corner) * step - 0.5 for ring in rings]
    parents = tree[0, :, 3] if rings else np.zeros(0)
    shapes = (
        shapely.Polygon(rings[outer], [rings[inner] for inner in np.flatnonzero(parents == outer)])
        for outer in np.flatnonzero(parents < 0)
    )
    return [part for shape in shapes for part in valid_parts(shape)]


def valid_parts(shape: shapely.Geometry) -> list[shapely.Polygon]:
    mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return [part for part in shapely.get_parts(mended) if part.area > 0]
