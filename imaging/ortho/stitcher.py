"""Renders any block of an orthophoto from oriented frames: adjusts poses and gains, selects views, and blends."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.ortho.blending import BAND_MARGIN, band_correction, enlarged
from imaging.ortho.clahe import Clahe
from imaging.ortho.exposure import compensate_gains
from imaging.ortho.ground import Box, Cones, Frame, Ground, sample
from imaging.ortho.image_cache import ImageCache
from imaging.ortho.poses import adjust_poses
from imaging.ortho.thresholds import STITCHING
from imaging.ortho.tie_points import (
    THUMBNAIL_REDUCTION,
    FrameSamples,
    TiePointProjection,
    camera_gsd_m,
    project_tie_points,
    sample_frame,
)
from imaging.ortho.view_selection import Share, nodes_of, select_views

T = TypeVar("T")
R = TypeVar("R")
Track = Callable[[Sequence[T]], Iterable[T]]
"""Hands the items back one at a time. It may report progress, and may raise to stop the work."""

BLOCK_PX = 1024
_WORKERS = 2


class Stitcher:
    """Making one reads every image once, to fit poses and exposures. It needs at least one frame."""

    def __init__(
        self, frames: Sequence[Frame], ground: Ground, *, refine_poses: bool = True, track: Track[int] = iter
    ) -> None:
        self.ground = ground
        views = [frame.view for frame in frames]
        step_px = camera_gsd_m(ground, views) / ground.pixel_m
        self._projections = projections = project_tie_points(ground, views, step_px)
        self._images = ImageCache(frames, [_reduction(projection, step_px) for projection in projections])

        def sampled(index: int) -> FrameSamples:
            image = frames[index].load()
            self._images.keep(index, image)
            return sample_frame(image, projections[index], refine_poses)

        samples = list(in_threads(sampled, track(range(len(frames)))))
        self.views, self.agreement = adjust_poses(projections, samples)
        self.exposure = compensate_gains(projections, samples)
        self._thumbnails = [sampled.thumbnail for sampled in samples]
        self._colours = [sampled.colours for sampled in samples]
        self._cones = Cones(self.views)
        spacing, least = (STITCHING.corner_spacing_m, 1) if ground.has_corners else (STITCHING.node_spacing_m, 3)
        self._step = 2 ** min(max(round(math.log2(spacing / ground.pixel_m)), least), 4)

    def blocks(self) -> list[Box]:
        """In Z order, so that few images and few unfinished overview tiles are needed at a time."""
        width, height = self.ground.width, self.ground.height
        corners = [(left, top) for top in range(0, height, BLOCK_PX) for left in range(0, width, BLOCK_PX)]
        corners.sort(key=lambda corner: int(f"{corner[0]:b}", 4) + 2 * int(f"{corner[1]:b}", 4))
        return [(left, top, min(BLOCK_PX, width - left), min(BLOCK_PX, height - top)) for left, top in corners]

    def whole(self, track: Track[Box] = iter) -> Array:
        """The orthophoto for measurement as one BGRA array."""
        image = np.zeros((self.ground.height, self.ground.width, 4), np.uint8)
        for (left, top, width, height), block in in_threads(
            lambda box: (box, self.render(box)[0]), track(self.blocks())
        ):
            image[top : top + height, left : left + width] = block
        return image

    def render(self, box: Box, *, display: bool = False) -> list[Array]:
        """BGRA for measurement and, if asked, for display. What was not seen is 0 in all four channels."""
        _, _, width, height = box
        inside, step = self.ground.mask(box), self._step
        margin = BAND_MARGIN if display else 4
        shares = select_views(self.ground, self.views, self._cones, nodes_of(box, step, margin)) if inside.any() else []
        if not shares:
            return [np.zeros((height, width, 4), np.uint8)] * (1 + display)
        factors = [self.exposure.factors(s.frame, self.views[s.frame].calibration, s.pixels) for s in shares]
        core = (slice(margin - 1, 1 - margin),) * 2
        size = tuple(step * (length - 2 * margin) for length in shares[0].best.shape)
        total, weights = np.zeros((*size, 3), np.float32), np.zeros(size, np.float32)
        for share, factor in zip(shares, factors, strict=True):
            self._lay(share.frame, share.pixels[core], share.best[core], factor[core], total, weights)
        total, weights = total[:height, :width], weights[:height, :width]
        seen = cv2.bitwise_and(inside, cv2.inRange(weights, np.array(1e-3), np.array(2.0)))
        total = cv2.divide(total, cv2.merge([cv2.max(weights, np.array(1e-3))] * 3))
        images = [cv2.convertScaleAbs(total)]
        if display:
            bands = enlarged(self._bands(shares, factors)[core], step)[:height, :width]
            images.append(self._clahe.apply(cv2.add(total, bands, dtype=cv2.CV_8U), box))
        return [cv2.copyTo(cv2.cvtColor(image, cv2.COLOR_BGR2BGRA), seen) for image in images]

    def _lay(self, frame: int, pixels: Array, best: Array, factors: Array, total: Array, weights: Array) -> None:
        """Adds a frame where it is the best, fading out over one node."""
        if not best.any():
            return
        x, y, across, down = cv2.boundingRect(best.astype(np.uint8))
        x0, y0 = max(x - 2, 0), max(y - 2, 0)
        x1, y1 = min(x + across + 2, best.shape[1]), min(y + down + 2, best.shape[0])
        near, step, camera = np.s_[y0:y1, x0:x1], self._step, self.views[frame].calibration
        sources = enlarged(pixels[near], step)
        reached = cv2.inRange(sources, np.zeros(2), np.array([camera.width - 1.0, camera.height - 1.0]))
        weight = enlarged(best[near].astype(np.float32), step)
        resampled = sample(self._images.working(frame), sources, self._images.reductions[frame], cv2.INTER_CUBIC)
        window = np.s_[y0 * step : (y1 - 2) * step, x0 * step : (x1 - 2) * step]
        weighted_factors = enlarged(factors[near] * best[near][..., None], step)
        cv2.accumulateProduct(resampled.astype(np.float32), weighted_factors, total[window], reached)
        cv2.accumulate(weight, weights[window], reached)

    def _bands(self, shares: Sequence[Share], factors: Sequence[Array]) -> Array:
        colours = [
            sample(self._thumbnails[share.frame], share.pixels, THUMBNAIL_REDUCTION) * factor
            for share, factor in zip(shares, factors, strict=True)
        ]
        return band_correction(colours, [share.usable for share in shares], [share.best for share in shares])

    @cached_property
    def _clahe(self) -> Clahe:
        clahe = Clahe(self.ground.width, self.ground.height)
        image = shapely.box(0, 0, self.ground.width, self.ground.height)
        for frame, (projection, colours) in enumerate(zip(self._projections, self._colours, strict=True)):
            shown = shapely.contains_xy(image, projection.places)
            clahe.count(projection.places[shown], self.exposure.evened(frame, projection, colours)[shown])
        return clahe


def in_threads(work: Callable[[T], R], items: Iterable[T], *, ahead: int = _WORKERS) -> Iterator[R]:
    """Results in order. Unlike an executor's `map`, it runs only so many items `ahead` of whoever takes them."""
    pool = ThreadPoolExecutor(_WORKERS)
    running: deque[Future[R]] = deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > ahead:
                yield running.popleft().result()
        for future in running:
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _reduction(projection: TiePointProjection, step_px: float) -> int:
    """How many of the frame's pixels are averaged, each way, for an orthophoto that is coarser than the frame."""
    per_step = np.median(np.sqrt(np.abs(np.linalg.det(projection.stretches)))) if len(projection.ids) else 1.0
    return min(max(1, int(per_step / step_px + 0.1)), 4 * THUMBNAIL_REDUCTION)
