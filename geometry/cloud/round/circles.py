"""Circles in plan: RANSAC's hypotheses and their support, and how much of one its points go round."""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.thresholds import UPRIGHT

TURN = 2 * math.pi


def bearings_of(offsets: Array) -> Array:
    return np.arctan2(offsets[:, 0], offsets[:, 1]) % TURN


def widest_gap(bearings: Array) -> float:
    """The widest sector without points. A few outliers do not close it."""
    sectors = (bearings * (UPRIGHT.gap_sectors / TURN)).astype(int)
    counts = np.bincount(sectors)
    if not counts.any():
        return TURN
    ordered = np.sort(bearings[counts[sectors] >= UPRIGHT.min_sector_share * np.median(counts[counts > 0])])
    return float(np.diff(ordered, append=ordered[0] + TURN).max())


def directions(bearings: Array) -> int:
    """How many sectors of 5 degrees hold points. Any two or three posts lie on some circle, but fill few."""
    counts = np.bincount((bearings * (72 / TURN)).astype(int))
    return int(np.count_nonzero(counts > UPRIGHT.min_sector_share * counts[counts > 0].mean()))


def search_band(radius: Array | float) -> Array:
    """How far a wall may lie from a circle through three of its points."""
    return np.clip(UPRIGHT.band_radii * np.asarray(radius), *UPRIGHT.band_m)


def random_circles(plan: Array, anchors: Array, each: int, rng: np.random.Generator) -> Array:
    """Rows of east, north and radius. Each runs through an anchor and two points from a surrounding of random size."""
    by_distance = np.argsort(np.square(plan[:, 0] - anchors[:, :1]) + np.square(plan[:, 1] - anchors[:, 1:]), axis=1)
    reach = len(plan) * np.minimum(10 ** rng.uniform(-2, 0.5, (len(anchors), each)) + 8 / len(plan), 1)
    ranks = (reach * rng.uniform(0.15, 1, (2, *reach.shape))).astype(int)
    b, c = (plan[np.take_along_axis(by_distance, rank, axis=1)] - anchors[:, None] for rank in ranks)
    bb, cc = np.square(b).sum(axis=2), np.square(c).sum(axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        twice_area = 2 * (b[..., 0] * c[..., 1] - b[..., 1] * c[..., 0])
        east, north = (c[..., 1] * bb - b[..., 1] * cc) / twice_area, (b[..., 0] * cc - c[..., 0] * bb) / twice_area
    circles = np.stack([east + anchors[:, :1], north + anchors[:, 1:], np.hypot(east, north)], axis=2).reshape(-1, 3)
    largest = UPRIGHT.max_radius_extents * np.ptp(plan, axis=0).max()
    return circles[(circles[:, 2] > UPRIGHT.min_radius_m) & (circles[:, 2] < largest)]


def support(circles: Array, plan: Array, weights: Array | float = 1.0, normals: Array | None = None) -> Array:
    """The weight of the points on each circle. A short arc counts for little, since any flat wall gives one."""
    east, north, radius = plan[:, 0] - circles[:, :1], plan[:, 1] - circles[:, 1:2], circles[:, 2:]
    closeness = 1 - np.square((np.sqrt(east * east + north * north) - radius) / search_band(radius))
    circle, point = np.nonzero(closeness > 0)
    east, north = (offsets[circle, point] / radius[circle, 0] for offsets in (east, north))
    votes = closeness[circle, point] * np.broadcast_to(weights, len(plan))[point]
    if normals is not None:
        votes[np.abs(east * normals[point, 0] + north * normals[point, 1]) < UPRIGHT.min_normal_cosine] = 0
    total, to_east, to_north = (np.bincount(circle, votes * each, len(circles)) for each in (1, east, north))
    return np.clip((total - np.hypot(to_east, to_north)) / UPRIGHT.full_vote_variance, 0, total)
