"""Clouds of tanks and shafts with known shapes. Nothing here uses the product."""

from dataclasses import dataclass

import numpy as np

TURN = 2 * np.pi


def polar(bearings, radii, heights, centre=(0, 0)):
    return np.column_stack(
        np.broadcast_arrays(centre[0] + radii * np.sin(bearings), centre[1] + radii * np.cos(bearings), heights)
    )


def disc(rng, count, inner, outer, height=lambda radii: 0 * radii):
    radii = np.sqrt(rng.uniform(inner**2, outer**2, count))
    return polar(rng.uniform(0, TURN, count), radii, height(radii))


def pipe(rng, count, centre, radius, top):
    return polar(rng.uniform(0, TURN, count), radius, rng.uniform(0, top, count), centre)


def square(bearings):
    """The radius of a square whose faces are 1 from its centre."""
    return 1 / np.maximum(np.abs(np.sin(bearings)), np.abs(np.cos(bearings)))


@dataclass(frozen=True)
class TankScene:
    radius: float = 9.144
    height: float = 12.5
    lean: tuple = (0.0, 0.0)
    seen_degrees: float = 360
    """Clockwise from north."""
    oval: float = 0.0
    dents: tuple = ()
    """Bearing, height, depth outwards and standard width of each."""
    noise: float = 0.002
    view: str = "bare"
    """`outside` and `inside` add what stands round the wall, with as many points again."""

    def offsets(self, bearings, heights):
        offsets = self.oval * np.cos(2 * bearings - 0.7) * (0.5 + heights / self.height)
        for bearing, height, depth, width in self.dents:
            along = ((bearings - bearing + np.pi) % TURN - np.pi) * self.radius
            offsets = offsets + depth * np.exp(-(along**2 + (heights - height) ** 2) / (2 * width**2))
        return offsets

    def cloud(self, count, seed=0):
        """The points, the wall's first, and the true deviation of each of the wall's."""
        rng = np.random.default_rng(seed)
        walled = count if self.view == "bare" else count // 2
        bearings = rng.uniform(0, np.radians(self.seen_degrees), walled)
        heights = self.height * rng.random(walled) ** 1.3  # denser near the scanner
        offsets = self.offsets(bearings, heights)
        parts = [polar(bearings, self.radius + offsets, heights)]
        if self.view != "bare":
            parts += (self._outside if self.view == "outside" else self._inside)(rng, (count - walled) // 20)
        points = np.vstack(parts)
        up = np.array([*self.lean, 1]) / np.linalg.norm([*self.lean, 1])
        side = np.cross([0, 1, 0], up) / np.linalg.norm(np.cross([0, 1, 0], up))
        return points @ np.array([side, np.cross(up, side), up]) + rng.normal(0, self.noise, points.shape), offsets

    def _outside(self, rng, share):
        radius, height = self.radius, self.height
        steps, turns = rng.integers(0, 60, share), rng.uniform(0, TURN, share)
        along, facing = rng.uniform(-2, 2, 2 * share) * radius, rng.uniform(3.6, 5.8, 2 * share)
        return [
            disc(rng, 8 * share, radius, 3 * radius),
            disc(rng, 2 * share, 0, radius, lambda radii: height + 0.2 * (radius - radii)),
            polar(0.5 + (steps + rng.random(share)) / 40, radius + rng.uniform(0.02, 0.9, share), steps * height / 60),
            disc(rng, share, radius, radius + 0.4, lambda radii: 0.85 * height + 0 * radii),  # a wind girder
            polar(turns, radius + rng.uniform(-0.02, 0.02, share), height + rng.choice([0.5, 1.0], share)),  # rails
            pipe(rng, share, polar(np.array([2.5]), radius + 0.2, 0)[0], 0.08, height),
            polar(facing, 1.3 * radius, rng.uniform(0, height, 2 * share), (3 * radius, 0)),  # the next tank
            np.column_stack([along, np.full(2 * share, -1.8 * radius), rng.uniform(0, 2, 2 * share)]),  # a bund wall
            rng.uniform((-2 * radius, -2 * radius, 0), (2 * radius, 2 * radius, 1.2 * height), (share // 4, 3)),
            rng.normal((-1.2 * radius, 0, 1), 0.7, (2 * share - share // 4, 3)),  # a bush
        ]

    def _inside(self, rng, share):
        radius, height = self.radius, self.height
        rafters = rng.integers(0, 24, 2 * share) * TURN / 24
        columns = polar(np.arange(4) * TURN / 4, radius / 2, 0)
        return [
            disc(rng, 9 * share, 0, radius),
            disc(rng, 5 * share, 0, radius, lambda radii: height + 0.1 * (radius - radii)),
            polar(rafters, rng.uniform(0, radius, 2 * share), height - rng.uniform(0, 0.3, 2 * share)),
            *(pipe(rng, share, centre, 0.2, height) for centre in columns),
        ]


def random_tank(rng, **chosen):
    """Leaning, with a hidden sector of 40 to 120 degrees, and three dents or bulges."""
    radius, height = rng.uniform(5, 20), rng.uniform(8, 18)
    dents = tuple(
        (rng.uniform(0, 4), rng.uniform(0.2, 0.7) * height, rng.choice([-1, 1]) * rng.uniform(0.01, 0.08), width)
        for width in rng.uniform(0.4, 1.2, 3)
    )
    usual = {"lean": tuple(rng.normal(0, 0.004, 2)), "seen_degrees": rng.uniform(240, 320), "dents": dents}
    return TankScene(radius, height, **usual | chosen)


def shaft(count, height, radius, axis=lambda z: (0 * z, 0 * z), *, seen_degrees=360, noise=0.002, ground=0.0, seed=0):
    """`radius` is a function of bearings and heights. `ground` is the reach of ground, a shed and strays round it."""
    rng = np.random.default_rng(seed)
    bearings, heights = rng.uniform(0, np.radians(seen_degrees), count), rng.uniform(0, height, count)
    points = polar(bearings, radius(bearings, heights) + rng.normal(0, noise, count), heights, axis(heights))
    if not ground:
        return points
    turns = rng.uniform(0, TURN, count // 5)
    shed = polar(turns, 0.15 * ground * square(turns), rng.uniform(0, 0.15 * height, len(turns)), (0.8 * ground, 0))
    strays = rng.uniform((-ground, -ground, 0), (ground, ground, height), (count // 50, 3))
    around = np.vstack([disc(rng, count // 2, 0, ground), shed, strays])
    return np.vstack([points, around + rng.normal(0, noise, around.shape)])


def janowski_axis(heights):
    """One turn in 10 m, as the paper's table has it. Its equation 3 is off by a factor of ten."""
    return np.sin(0.2 * np.pi * heights), np.cos(0.2 * np.pi * heights)


def janowski(seed, count=200_000):
    return shaft(count, 10, lambda bearings, heights: 12, janowski_axis, noise=0.04, seed=seed)


def hyperboloid(bearings, heights):
    return 14 * np.sqrt(1 + ((heights - 50) / 35) ** 2)


def bent(heights):
    return 0.004 * heights + 1e-4 * heights**2, -0.002 * heights


SHAFTS = {
    "tapered chimney": (60, lambda bearings, heights: 3.5 - 0.025 * heights, 360, 15),
    "chimney from one side": (60, lambda bearings, heights: 3.5 - 0.025 * heights, 150, 15),
    "cooling tower": (65, hyperboloid, 360, 50),
    "cooling tower from one side": (65, hyperboloid, 150, 50),
    "oval silo": (30, lambda bearings, heights: 5 + 0.2 * np.cos(2 * bearings - 1), 360, 15),
    "oval silo, a quarter hidden": (30, lambda bearings, heights: 5 + 0.2 * np.cos(2 * bearings - 1), 270, 15),
    "square pier": (30, lambda bearings, heights: 2 * square(bearings), 360, 12),
}
"""Height, radius, degrees seen, and reach of the ground."""


def named_shaft(name, count, seed=0):
    height, radius, seen, ground = SHAFTS[name]
    return shaft(count, height, radius, bent, seen_degrees=seen, ground=ground, seed=seed)
