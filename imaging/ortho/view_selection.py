"""Selects the frame that gives each part of a block, by resolution and centrality, on nodes that all blocks share."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.camera import View
from imaging.morphology import dilate
from imaging.ortho.ground import Box, Cones, Ground, from_edge, lattice
from imaging.ortho.thresholds import STITCHING

_NOWHERE = -1e4


@dataclass(frozen=True, eq=False)
class Share:
    """One frame's part in a block, for each node."""

    frame: int
    pixels: Array
    usable: Array
    best: Array


def nodes_of(box: Box, step: int, margin: int) -> Array:
    """A node is the middle of a square of `step` pixels. The box must begin at the corner of one."""
    left, top, width, height = box
    columns, rows = (np.arange(-margin, -(-length // step) + margin) for length in (width, height))
    return lattice(left + (columns + 0.5) * step - 0.5, top + (rows + 0.5) * step - 0.5)


def select_views(ground: Ground, views: Sequence[View], cones: Cones, nodes: Array) -> list[Share]:
    """The best view has the most pixels on a patch of ground, and has it farthest from its edges."""
    points = ground.points(nodes)
    frames = cones.frames_near(points)
    if not frames:
        return []
    down, right = np.gradient(points, axis=(0, 1))
    normals = cv2.blur(np.cross(down, right), (5, 5))
    normals = normals / np.linalg.norm(normals, axis=-1, keepdims=True)
    # Rays to what lies outside the region would only graze the rim of the surface.
    inside = ground.contains(nodes)
    squareness: dict[tuple[float, float, float], Array] = {}
    candidates = []
    for frame in frames:
        view, camera = views[frame], views[frame].calibration
        pixels = np.nan_to_num(view.project(points), nan=_NOWHERE)
        room = np.maximum(from_edge(camera, pixels), 0)
        centrality = np.sqrt(room[..., 0] * room[..., 1] / (camera.width * camera.height))
        if not centrality.any():
            continue
        if view.station not in squareness:
            squareness[view.station] = _solid_angles(ground, view.station, points, normals, inside)
        candidates.append((frame, pixels, centrality * squareness[view.station] * camera.focal_px**2))
    if not candidates:
        return []
    winners = np.argmax([score for _, _, score in candidates], axis=0)
    shares = [
        Share(frame, pixels.astype(np.float32), score > 0, (winners == rank) & (score > 0))
        for rank, (frame, pixels, score) in enumerate(candidates)
    ]
    return [share for share in shares if share.best.any()]


def _solid_angles(ground: Ground, station: Sequence[float], points: Array, normals: Array, inside: Array) -> Array:
    """Of a square metre at each node; 0 where the station cannot see it."""
    rays = np.asarray(station) - points
    distances = np.linalg.norm(rays, axis=-1)
    cosines = np.einsum("ijk,ijk->ij", rays, normals) / distances
    # A shadow's edge lies anywhere between two nodes, so the last node that is seen is given up too.
    hidden = dilate(ground.hidden(station, points, inside), 1, square=True)
    return np.where(hidden | (cosines < STITCHING.min_incidence_cosine), 0, cosines / distances**2)
