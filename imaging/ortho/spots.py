"""A lattice of spots on the ground, and how each frame shows them. A photograph is read once, and little is kept."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.camera import View
from imaging.matching import texture
from imaging.ortho.ground import Cones, Ground, from_edge, lattice, sample, shrunk

THUMBNAIL_SHRINK = 16
PATCH_HALF_PX = 48
_SPACING_PX = 75
_SPOTS_PER_PATCH = 3
_BEYOND_PICTURE_PX = 1200
_MOST_SPOTS = 1e6
_TEXTURE_BLUR_PX = 1.2


@dataclass(frozen=True, eq=False)
class Sight:
    """The spots that one frame shows."""

    view: View
    spots: Array
    places: Array
    """In pixels of the ground."""
    pixels: Array
    stretches: Array
    """(n, 2, 2): the frame's pixels for a step right and a step down on the ground, each of about one such pixel."""
    for_patch: Array
    """Those that are also matched with other frames."""


@dataclass(frozen=True, eq=False)
class Reading:
    """What is kept of one photograph."""

    thumbnail: Array
    colours: Array
    patches: dict[int, Array]
    """The texture round a spot, laid on the ground, by the spot's place in the sight."""


def natural_pixel_m(ground: Ground, views: Sequence[View]) -> float:
    """The typical size on the ground of the frames' own pixels."""
    columns, rows = (np.linspace(0, length - 1, 12) for length in (ground.width, ground.height))
    points = ground.points(lattice(columns, rows)).reshape(-1, 3)
    return float(np.median([np.linalg.norm(points - v.station, axis=1) / v.calibration.focal_px for v in views]))


def sight_spots(ground: Ground, views: Sequence[View], step_px: float) -> list[Sight]:
    """`step_px` is a pixel of the frames, in pixels of the ground."""
    beyond = _BEYOND_PICTURE_PX * step_px
    area = (ground.width + 2 * beyond) * (ground.height + 2 * beyond)
    spacing = max(_SPACING_PX * step_px, math.sqrt(area / _MOST_SPOTS))
    places = lattice(*(np.arange(-beyond, length + beyond, spacing) for length in (ground.width, ground.height)))
    inside = ground.contains(places)
    for_patch = np.zeros_like(inside)
    for_patch[::_SPOTS_PER_PATCH, ::_SPOTS_PER_PATCH] = True
    # The slope is taken over a whole patch, so that the noise of a mesh does not shear it.
    points, right, down = (
        ground.points(places + step * PATCH_HALF_PX * step_px)[inside] for step in np.array([(0, 0), (1, 0), (0, 1)])
    )
    cones, places, for_patch = Cones(views), places[inside], for_patch[inside]
    seen = []
    for index, view in enumerate(views):
        near = cones.points_near(index, points)
        near = near[view.shows(points[near], 2 * THUMBNAIL_SHRINK)]
        seen.append(near[~ground.hidden(view.station, points[near], np.ones(len(near), bool))])
    shared = np.bincount(np.concatenate(seen), minlength=len(points)) > 1
    sights = []
    for view, spots in zip(views, seen, strict=True):
        pixels = view.project(points[spots])
        stretches = np.stack([view.project(ends[spots]) - pixels for ends in (right, down)], axis=-1) / PATCH_HALF_PX
        whole = (from_edge(view.calibration, pixels) > PATCH_HALF_PX * np.abs(stretches).sum(axis=-1)).all(axis=-1)
        sights.append(Sight(view, spots, places[spots], pixels, stretches, (shared & for_patch)[spots] & whole))
    return sights


def read(photo: Array, sight: Sight, with_patches: bool) -> Reading:
    thumbnail = shrunk(photo, THUMBNAIL_SHRINK)
    soft = cv2.GaussianBlur(thumbnail.astype(np.float32), (0, 0), 0.8)
    colours = sample(soft, sight.pixels[None], THUMBNAIL_SHRINK)[0] if len(sight.spots) else np.zeros((0, 3))
    patches = {}
    for index in np.flatnonzero(sight.for_patch & with_patches).tolist():
        stretch = sight.stretches[index]
        to_photo = np.column_stack([stretch, sight.pixels[index] - stretch @ (PATCH_HALF_PX, PATCH_HALF_PX)])
        patch = cv2.warpAffine(
            photo, to_photo, (2 * PATCH_HALF_PX + 1,) * 2, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        )
        patches[index] = np.clip(32 * texture(patch, _TEXTURE_BLUR_PX), -127, 127).astype(np.int8)
    return Reading(thumbnail, colours, patches)


def shared_spots(sights: Sequence[Sight]) -> Iterator[tuple[int, int, Array, Array]]:
    """Each two frames that have spots in common, and the places of those in either's sight."""
    for a, b in sorted(_neighbours(sight.spots.tolist() for sight in sights)):
        _, in_a, in_b = np.intersect1d(sights[a].spots, sights[b].spots, assume_unique=True, return_indices=True)
        yield a, b, in_a, in_b


def _neighbours(spots_of_frames: Iterable[list[int]]) -> set[tuple[int, int]]:
    showing = defaultdict(list)
    for frame, spots in enumerate(spots_of_frames):
        for spot in spots:
            showing[spot].append(frame)
    return {pair for frames in set(map(tuple, showing.values())) for pair in combinations(frames, 2)}
