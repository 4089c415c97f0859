"""Lines of sight, bent by earth curvature and refraction, and where they meet the face and the rock."""

import numpy as np

from simulator.world.face import Face, Point
from simulator.world.records import Array, Numbers
from simulator.world.valley import Valley

EARTH_RADIUS = 6_378_000.0
REFRACTION = 0.13
FAR = 2000.0


def travel(origin: Array, direction: Point, distance: Numbers) -> Point:
    """The point that an instrument at `origin` sees in `direction` at slope `distance`."""
    east, north, rise = direction[0] * distance, direction[1] * distance, direction[2] * distance
    shrink = 1 - (1 - REFRACTION / 2) * rise / EARTH_RADIUS
    lift = (1 - REFRACTION) * (east**2 + north**2) / (2 * EARTH_RADIUS)
    return origin[0] + east * shrink, origin[1] + north * shrink, origin[2] + rise + lift


def meet_face(face: Face, origin: Array, direction: Point) -> tuple[Numbers, Numbers, Numbers]:
    """Distance, along and height where rays meet the face, or its continuation beyond the concrete."""
    right, downstream = face.to_valley(origin[0], origin[1])
    downstream -= face.radius
    to_right, to_downstream = face.to_valley(direction[0], direction[1])
    level = np.maximum(to_right**2 + to_downstream**2, 1e-6)
    outward = right * to_right + downstream * to_downstream
    inside = face.radius**2 - right**2 - downstream**2
    distance = (np.sqrt(np.maximum(outward**2 + level * inside, 0.0)) - outward) / level
    for _ in range(6):  # Newton's method, from the cylinder
        point = travel(origin, direction, distance)
        along, gap = face.locate(point)
        east, north, up = face.gradient(along, point[2])
        approach = -(east * direction[0] + north * direction[1] + up * direction[2])
        distance = np.minimum(np.maximum(distance + gap / np.maximum(approach, 0.15), 0.0), FAR)
    point = travel(origin, direction, distance)
    return distance, face.locate(point)[0], point[2]


def meet_rock(valley: Valley, origin: Array, direction: Point) -> tuple[Numbers, Numbers]:
    """Distance to the first plane of the valley, FAR if there is none, and the index of that plane."""
    approach = np.maximum(-np.stack(direction, axis=-1) @ valley.normals.T, 1e-9)
    distances = np.maximum(valley.normals @ origin - valley.levels, 0.0) / approach
    plane = np.argmin(distances, axis=-1)
    straight = np.minimum(np.min(distances, axis=-1), FAR)
    sag = valley.clearance(travel(origin, direction, straight))
    slope = np.take_along_axis(approach, plane[..., None], axis=-1)[..., 0]
    return np.minimum(straight + sag / np.maximum(slope, 0.01), FAR), plane
