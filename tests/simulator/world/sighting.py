"""Aims and projects as an instrument would, from the formulas and without the world's own code."""

from functools import cache

import cv2
import numpy as np

from simulator.world import View, build_world

OVERVIEW, TELESCOPE = 9477.0, 105_000.0
RADIUS, REFRACTION = 6_378_000.0, 0.13

shared_world = cache(build_world)


def eye(world):
    return world.station + np.array([0, 0, world.instrument_height])


def place(world, record):
    return np.array([record["east"], record["north"], record["height"]]) - world.origin


def first(world, kind):
    truth = world.truth()
    return next(record for record in truth["defects"] + truth["distractors"] if record["kind"] == kind)


def sight(origin, points):
    """Slope distance and direction at which points are seen."""
    seen = np.array(points - origin)
    seen[..., 2] -= (1 - REFRACTION) * (seen[..., 0] ** 2 + seen[..., 1] ** 2) / (2 * RADIUS)
    seen[..., :2] /= 1 - (1 - REFRACTION / 2) * seen[..., 2:] / RADIUS
    distance = np.linalg.norm(seen, axis=-1)
    return distance, seen / distance[..., None]


def reach(origin, direction, distance):
    rise, level = distance * direction[2], distance * np.hypot(*direction[:2])
    horizontal = level - (1 - REFRACTION / 2) * rise * level / RADIUS
    height = rise + (1 - REFRACTION) * level**2 / (2 * RADIUS)
    return origin + np.array([*(distance * direction[:2] * horizontal / level), height])


def aim(origin, point, focal, size=(480, 360), roll=0.0, principal=None, **lens):
    forward = sight(origin, point)[1]
    right = np.cross(forward, [0, 0, 1])
    right /= np.linalg.norm(right)
    right = right * np.cos(roll) + np.cross(forward, right) * np.sin(roll)
    principal = principal or ((size[0] - 1) / 2, (size[1] - 1) / 2)
    return View(origin, right, np.cross(forward, right), forward, focal, principal, size, **lens)


def project(view, points):
    direction = sight(view.centre, points)[1]
    plane = np.stack([direction @ view.right, direction @ view.down], axis=-1) / (direction @ view.forward)[..., None]
    return view.principal + view.focal_px * (1 + view.k1 * np.sum(plane**2, axis=-1, keepdims=True)) * plane


def shoot(world, view, seed=0):
    return world.render(view, np.random.default_rng(seed))


def linear(picture):
    return (cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY).astype(np.float32) / 255) ** 2.2


def outline_mask(world, view, defect):
    pixels = project(view, np.array(defect["outline"]) - world.origin)
    return cv2.fillPoly(np.zeros(view.size[::-1], np.uint8), [np.round(16 * pixels).astype(np.int32)], 1, shift=4)
