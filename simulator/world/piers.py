"""Piers: upright walls that stand free across the valley, between the station and the face."""

from dataclasses import dataclass

import numpy as np
import shapely

from simulator.world.face import Face, Point
from simulator.world.random_streams import stream
from simulator.world.rays import FAR, travel
from simulator.world.records import Array, Numbers

_STAND_OFF_M = (0.5, 12.0)
_PROBES = 70


@dataclass(frozen=True)
class Pier:
    """In the valley's coordinates. It has no thickness."""

    left: float
    right: float
    downstream: float
    top: float

    def meet(self, face: Face, origin: Array, direction: Point) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """Where rays meet its plane: the distance, right, height, and how far that is inside its edge."""
        approach = np.maximum(-face.to_valley(direction[0], direction[1])[1], 1e-9)
        distance = np.clip((face.to_valley(origin[0], origin[1])[1] - self.downstream) / approach, 0, FAR)
        east, north, height = travel(origin, direction, distance)
        right = face.to_valley(east, north)[0]
        margin = np.minimum(np.minimum(right - self.left, self.right - right), self.top - height)
        return distance, right, height, np.where((distance > 0) & (distance < FAR), margin, -5.0)


def place_piers(face: Face, outline: shapely.Polygon, eye: Array, share: float, seed: int) -> tuple[Pier, ...]:
    """One to four, the farthest first, just so wide that they hide this share of the outline from `eye`."""
    rng = stream(seed, "piers")
    count = int(rng.integers(1, 4, endpoint=True))
    places = np.stack(np.meshgrid(*np.linspace(outline.bounds[:2], outline.bounds[2:], _PROBES).T), -1).reshape(-1, 2)
    points = np.stack(face.point(*places[shapely.contains_xy(outline, places)].T), axis=-1)
    rays = (points - eye) / np.linalg.norm(points - eye, axis=1, keepdims=True)
    rights, downstreams = face.to_valley(points[:, 0], points[:, 1])
    middles = np.quantile(rights, (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count)
    nearest, farthest = np.log(_STAND_OFF_M)
    widths, stand_offs = rng.uniform(0.5, 1, count), np.exp(rng.uniform(nearest, farthest, count))

    def built(scale: float) -> list[Pier]:
        piers = []
        for middle, half, stand_off in zip(middles, scale * widths, stand_offs, strict=True):
            foremost = downstreams[np.abs(rights - middle) < half + np.ptp(rights) / _PROBES].max()
            piers.append(Pier(middle - half, middle + half, foremost + stand_off, face.crest))
        return piers

    narrow, wide = 0.0, float(np.ptp(rights))
    for _ in range(20):
        scale = (narrow + wide) / 2
        hidden = np.any([pier.meet(face, eye, tuple(rays.T))[3] > 0 for pier in built(scale)], axis=0).mean()
        narrow, wide = (scale, wide) if hidden < share else (narrow, scale)
    return tuple(sorted(built(wide), key=lambda pier: pier.downstream))
