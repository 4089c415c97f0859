"""Projects a lattice of tie points into the frames, and samples colour and texture there. Each image is read once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.camera import View
from imaging.coregistration.ncc import normalised_texture
from imaging.filters import block_means
from imaging.ortho.ground import Cones, Ground, from_edge, lattice, sample
from imaging.ortho.thresholds import STITCHING

THUMBNAIL_REDUCTION = 16


@dataclass(frozen=True, eq=False)
class TiePointProjection:
    """The tie points that one frame shows."""

    view: View
    ids: Array
    places: Array
    """In pixels of the ground."""
    pixels: Array
    stretches: Array
    """(n, 2, 2): the frame's pixels for a step right and a step down on the ground, each of about one such pixel."""
    for_patch: Array
    """Those that are also matched with other frames."""


@dataclass(frozen=True, eq=False)
class FrameSamples:
    """What is kept of one image."""

    thumbnail: Array
    colours: Array
    patches: dict[int, Array]
    """The texture round a tie point, laid on the ground, by the tie point's place in the projection."""


def camera_gsd_m(ground: Ground, views: Sequence[View]) -> float:
    """The typical size on the ground of the frames' own pixels."""
    columns, rows = (np.linspace(0, length - 1, 12) for length in (ground.width, ground.height))
    points = ground.points(lattice(columns, rows)).reshape(-1, 3)
    return float(np.median([np.linalg.norm(points - v.station, axis=1) / v.calibration.focal_px for v in views]))


def project_tie_points(ground: Ground, views: Sequence[View], step_px: float) -> list[TiePointProjection]:
    """`step_px` is a pixel of the frames, in pixels of the ground."""
    beyond, half = STITCHING.beyond_px * step_px, STITCHING.patch_half_px
    area = (ground.width + 2 * beyond) * (ground.height + 2 * beyond)
    spacing = max(STITCHING.spacing_px * step_px, math.sqrt(area / STITCHING.max_tie_points))
    places = lattice(*(np.arange(-beyond, length + beyond, spacing) for length in (ground.width, ground.height)))
    inside = ground.contains(places)
    for_patch = np.zeros_like(inside)
    for_patch[:: STITCHING.patch_stride, :: STITCHING.patch_stride] = True
    # The slope is taken over a whole patch, so that the noise of a mesh does not shear it.
    points, right, down = (
        ground.points(places + step * half * step_px)[inside] for step in np.array([(0, 0), (1, 0), (0, 1)])
    )
    cones, places, for_patch = Cones(views), places[inside], for_patch[inside]
    seen = []
    for index, view in enumerate(views):
        near = cones.points_near(index, points)
        near = near[view.shows(points[near], 2 * THUMBNAIL_REDUCTION)]
        seen.append(near[~ground.hidden(view.station, points[near], np.ones(len(near), bool))])
    shared = np.bincount(np.concatenate(seen), minlength=len(points)) > 1
    projections = []
    for view, ids in zip(views, seen, strict=True):
        pixels = view.project(points[ids])
        stretches = np.stack([view.project(ends[ids]) - pixels for ends in (right, down)], axis=-1) / half
        whole = (from_edge(view.calibration, pixels) > half * np.abs(stretches).sum(axis=-1)).all(axis=-1)
        projections.append(
            TiePointProjection(view, ids, places[ids], pixels, stretches, (shared & for_patch)[ids] & whole)
        )
    return projections


def sample_frame(image: Array, projection: TiePointProjection, with_patches: bool) -> FrameSamples:
    thumbnail = block_means(image, THUMBNAIL_REDUCTION)
    soft = cv2.GaussianBlur(thumbnail.astype(np.float32), (0, 0), 0.8)
    colours = sample(soft, projection.pixels[None], THUMBNAIL_REDUCTION)[0] if len(projection.ids) else np.zeros((0, 3))
    patches, half = {}, STITCHING.patch_half_px
    for index in np.flatnonzero(projection.for_patch & with_patches).tolist():
        stretch = projection.stretches[index]
        to_image = np.column_stack([stretch, projection.pixels[index] - stretch @ (half, half)])
        patch = cv2.warpAffine(image, to_image, (2 * half + 1,) * 2, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        patches[index] = np.clip(32 * normalised_texture(patch, STITCHING.texture_blur_px), -127, 127).astype(np.int8)
    return FrameSamples(thumbnail, colours, patches)


def shared_tie_points(projections: Sequence[TiePointProjection]) -> Iterator[tuple[int, int, Array, Array]]:
    """Each two frames that have tie points in common, and the places of those in either's projection."""
    for a, b in sorted(_neighbours(projection.ids.tolist() for projection in projections)):
        _, in_a, in_b = np.intersect1d(projections[a].ids, projections[b].ids, assume_unique=True, return_indices=True)
        yield a, b, in_a, in_b


def _neighbours(tie_points_of_frames: Iterable[list[int]]) -> set[tuple[int, int]]:
    showing = defaultdict(list)
    for frame, ids in enumerate(tie_points_of_frames):
        for tie_point in ids:
            showing[tie_point].append(frame)
    return {pair for frames in set(map(tuple, showing.values())) for pair in combinations(frames, 2)}
