"""Clouds of sound and damaged surfaces with known truth, for the tests and the benchmark."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from damsight.formats.clouds import read_cloud

GRID = np.array([2_600_000.0, 5_200_000.0, 1200.0])
PROFILES = {  # depth as a share of the deepest, by the share of the way out to the rim
    "flat": lambda r: np.ones_like(r),
    "ramp": lambda r: np.minimum((1 - r) / 0.3, 1),
    "bowl": lambda r: 1 - r**2,
    "cap": lambda r: np.sqrt(1 - r**2),
    "cosine": lambda r: (1 + np.cos(np.pi * r)) / 2,
}


@dataclass(frozen=True)
class Pit:
    centre: tuple[float, float]
    length: float
    width: float
    depth: float  # negative for a bump
    profile: str = "bowl"
    square: bool = False
    turn: float = 0.0

    def depth_at(self, places):
        cos, sin = np.cos(self.turn), np.sin(self.turn)
        shares = np.abs((places - self.centre) @ [[cos, -sin], [sin, cos]]) / (self.length / 2, self.width / 2)
        out = shares.max(axis=1) if self.square else np.hypot(*shares.T)
        return np.where(out < 1, self.depth * PROFILES[self.profile](np.minimum(out, 1)), 0)

    @property
    def area(self):
        return self.length * self.width * (1 if self.square else np.pi / 4)

    def volume(self, curvature=0.0):
        out = (np.arange(1000) + 0.5) / 1000
        depth = self.depth * PROFILES[self.profile](out)
        return abs(self.area * np.mean(2 * out * depth * (1 - curvature * depth / 2)))


def lattice(size, spacing, rng, jitter=0.3):
    """Places round (0, 0). Without `jitter`, at random."""
    if jitter is None:
        return rng.uniform(-0.5, 0.5, (round(size[0] * size[1] / spacing**2), 2)) * size
    places = np.stack(np.meshgrid(*(np.arange(-side / 2, side / 2, spacing) for side in size)), -1).reshape(-1, 2)
    return places + spacing * (rng.uniform(-jitter, jitter, places.shape) + rng.random(2))


def wrapped(places, depth, radius=None, waist=None):
    """On an upright plane, cylinder or hyperboloid whose outside at place (0, 0) looks towards -y."""
    along, up = places.T
    if radius is None:
        return np.column_stack([along, depth, up])
    ring = radius * np.sqrt(1 + (up / (waist or np.inf)) ** 2)
    slope = radius**2 * up / (waist or np.inf) ** 2 / ring
    angle, inwards = along / ring, depth / np.hypot(1, slope)
    return np.column_stack([(ring - inwards) * np.sin(angle), -(ring - inwards) * np.cos(angle), up + inwards * slope])


def scanned(points, noise, rng, strays=0.0):
    points = points + rng.normal(0, noise, points.shape)
    chosen = rng.random(len(points)) < strays
    points[chosen] += rng.normal(0, 1, (chosen.sum(), 3)) * rng.uniform(0.005, 0.1, (chosen.sum(), 1))
    return points


def anywhere(points, rng):
    return Rotation.random(rng=rng).apply(points) + GRID


def pitted(pits, size, spacing, noise, rng, radius=None, waist=None, jitter=0.3, strays=0.0):
    """Points, and which of them lie in a pit."""
    places = lattice(size, spacing, rng, jitter)
    depth = sum((pit.depth_at(places) for pit in pits), np.zeros(len(places)))
    return scanned(wrapped(places, depth, radius, waist), noise, rng, strays), depth != 0


def box(sides, height, spacing, rng, faces=4):
    """The first `faces` walls of an upright box."""
    walls = []
    for face in range(faces):
        places = lattice((sides[face % 2] - spacing, height), spacing, rng) - spacing / 2
        wall = wrapped(places, np.full(len(places), -sides[1 - face % 2] / 2))
        walls.append(Rotation.from_euler("z", 90 * face, degrees=True).apply(wall))
    return np.vstack(walls)


def joints(places, every, width, depth):
    apart = np.abs(places % every - every / 2).min(axis=1)
    return np.where(apart < width / 2, depth, 0)


def sound_surfaces(rng, spacing=0.01, noise=0.001):
    """By name. The sizes go with the spacing."""
    scale = spacing / 0.01
    wall = lattice((1.6 * scale, 1.4 * scale), spacing, rng)
    flat, girth = np.zeros(len(wall)), 2 * np.pi * 0.3 * scale
    shell = lattice((girth, 1.2 * scale), spacing, rng)
    thinned = wall[rng.random(len(wall)) < np.where(wall[:, 0] < 0, 1, 0.15)]
    ragged = wall[
        (np.hypot(*wall.T) > 0.2 * scale) & (wall[:, 0] < (0.6 + 0.15 * np.sin(9 * wall[:, 1] / scale)) * scale)
    ]
    floor = wrapped(wall, flat)[:, [0, 2, 1]] - np.array([0, 0.7, 0.7]) * scale
    shapes = {
        "plane": wrapped(wall, flat),
        "cylinder": wrapped(shell, 0, 0.3 * scale),
        "tower": wrapped(shell, 0, 0.3 * scale, 0.7 * scale),
        "column": box((0.4 * scale, 0.3 * scale), 1.5 * scale, spacing, rng),
        "thin wall": box((1.0 * scale, 0.12 * scale), 1.0 * scale, spacing, rng),
        "corner": box((0.8 * scale, 0.8 * scale), 1.2 * scale, spacing, rng, faces=2),
        "wall and floor": np.vstack([wrapped(wall, flat), floor]),
        "joints": wrapped(wall, joints(wall, 0.7 * scale, 0.03, 0.015)),
        "joints round a shell": wrapped(shell, joints(shell, girth / 3, 0.025, 0.01), 0.3 * scale),
        "step": wrapped(wall, 0.02 * (wall[:, 0] > 0.1 * scale)),
        "waves": wrapped(wall, 0.002 * np.sin(5 * wall[:, 0] / scale) * np.cos(4 * wall[:, 1] / scale)),
        "density change": wrapped(thinned, flat[: len(thinned)]),
        "hole and ragged border": wrapped(ragged, flat[: len(ragged)]),
    }
    clouds = {name: scanned(points, noise, rng) for name, points in shapes.items()}
    return clouds | {"strays": scanned(shapes["plane"], noise, rng, strays=0.03)}


def mohammadi_plane(rng):
    """2 m square, 43,000 points, 6 % of them in two rough cubic patches up to 8 cm deep."""
    places = lattice((2, 2), 2 / 207.4, rng, jitter=0)
    depth = np.zeros(len(places))
    for centre, size in (((-0.45, 0.5), (0.45, 0.3)), ((0.4, -0.4), (0.3, 0.35))):
        u, v = ((places - centre) / size + 0.5).T
        inside = (u >= 0) & (u < 1) & (v >= 0) & (v < 1)
        depth[inside] = (0.035 * (u**3 + v**3))[inside] + rng.uniform(0, 0.01, inside.sum())
    return _with_noise(places, depth, None, rng)


def mohammadi_cylinder(rng):
    """3 m high, of radius 0.5 m, 40,000 points, 1.6 % of them in two patches whose radius is up to 5 cm less."""
    places = lattice((np.pi, 3), np.pi / 205, rng, jitter=0)
    depth = np.zeros(len(places))
    for centre, size in (((-0.6, 0.7), (0.3, 0.28)), ((0.5, -0.6), (0.25, 0.27))):
        inside = (np.abs(places - centre) < np.divide(size, 2)).all(axis=1)
        depth[inside] = rng.uniform(0, 0.05, inside.sum())
    return _with_noise(places, depth, 0.5, rng)


def _with_noise(places, depth, radius, rng):
    spikes = np.where(rng.random(len(depth)) < 0.02, rng.uniform(0, 0.02, len(depth)), 0)
    return scanned(wrapped(places, depth + spikes, radius), 0.0002, rng), depth > 0


def real_column(folder, number):
    scan = read_cloud(folder / f"column{number}.ply").scans[0]
    return scan.points, scan.colour, np.load(folder / f"column{number}_mask.npy")


def f1(found, truth):
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def random_pit_case(rng):
    """One pit that is at least 14 spacings wide and 8 noises deep: (points, truth, pit, curvature, description)."""
    spacing, noise = np.exp(rng.uniform(np.log(0.003), np.log(0.03))), rng.choice([0, 0.0005, 0.001, 0.002])
    width = min(spacing * np.exp(rng.uniform(np.log(14), np.log(60))), 0.8)
    length = width * rng.uniform(1, 1.8)
    depth = np.clip(width * rng.uniform(0.04, 0.25), max(8 * noise, 0.006), 0.08) * rng.choice([1, 1, 1, -1])
    side = max(length * rng.uniform(2.2, 3.2), 100 * spacing)
    profile, square = rng.choice(list(PROFILES)), rng.random() < 0.35
    pit = Pit(tuple(rng.uniform(-0.1, 0.1, 2) * side), length, width, depth, profile, square, rng.uniform(0, np.pi))
    shape = rng.choice(["plane", "cylinder", "hyperboloid"])
    radius = None if shape == "plane" else side * rng.uniform(0.35, 2)
    waist = 2.5 * max(radius, side) if shape == "hyperboloid" else None
    jitter = (0, 0.3, None)[rng.integers(3)]
    points, truth = pitted([pit], (side, side), spacing, noise, rng, radius, waist, jitter, rng.choice([0, 0.005]))
    words = (
        f"{shape} {profile}{' square' * square} {length:.2f} x {width:.2f} x {depth:.3f} m, "
        f"spacing {spacing * 1000:.0f} mm, noise {noise * 1000:g} mm, jitter {jitter}"
    )
    return anywhere(points, rng), truth, pit, 1 / (radius or np.inf), words


def wandering_crack(places, rng):
    """Each place's distance from a line that meanders up the middle."""
    waves = sum(0.06 / turns * np.sin(turns * places[:, 1] + rng.uniform(0, 7)) for turns in (4, 9, 17, 31))
    return np.abs(places[:, 0] - waves)


def unevenness(places, rms, length, rng):
    """Smoothed noise, whose heights are alike over about `length`."""
    cells = (places - places.min(axis=0)) / (length / 4)
    field = ndimage.gaussian_filter(rng.normal(size=cells.max(axis=0).astype(int) + 32), 4, mode="wrap")
    return rms / field.std() * ndimage.map_coordinates(field, cells.T, mode="wrap")


def on_uneven_ground(pits, size, spacing, noise, rms, length, rng):
    """Points of a wall that faces -y."""
    places = lattice(size, spacing, rng)
    depth = sum((pit.depth_at(places) for pit in pits), unevenness(places, rms, length, rng))
    return scanned(wrapped(places, depth), noise, rng)


def slab(rng, size=(1.6, 1.2), spacing=0.005, noise=0.0008):
    """With two cracks 3 to 6 mm deep, and three ragged spalls 6 to 15 mm deep: (points, colours, truth).

    As on the real columns, a crack is labelled with the zone round it.
    """
    places = lattice(size, spacing, rng)
    depth, shade, truth = np.zeros(len(places)), np.full(len(places), 170.0), np.zeros(len(places), bool)
    for share in (-0.2, 0.2):
        apart, half = wandering_crack(places - (share * size[0], 0), rng), rng.uniform(0.005, 0.009)
        depth += rng.uniform(0.003, 0.006) * np.clip(1 - apart / half, 0, 1)
        shade, truth = shade - 25 * (apart < half / 2), truth | (apart < 0.03)
    for share in (-0.39, 0, 0.39):
        centre, extents = (share * size[0], rng.uniform(-0.3, 0.3) * size[1]), rng.uniform(0.1, 0.22, 2)
        ragged = places + np.column_stack([unevenness(places, 0.006, 0.015, rng) for _ in range(2)])
        spall = Pit(centre, *extents, rng.uniform(0.006, 0.015), "ramp").depth_at(ragged)
        depth, truth = depth + spall * (1 + unevenness(places, 0.15, 0.01, rng)), truth | (spall > 0)
    points = scanned(wrapped(places, depth + unevenness(places, 0.0015, 0.12, rng)), noise, rng)
    return points, grey(shade + unevenness(places, 6, 0.04, rng), rng), truth


def grey(shades, rng):
    return np.clip(shades[:, None] + rng.normal(0, 4, (len(shades), 3)), 0, 255).astype(np.uint8)


def size_errors(defect, pit, curvature=0.0):
    """Of length, width, depth, area and volume, as shares."""
    found = (defect.length_m, defect.width_m, defect.depth_m, defect.area_m2, defect.volume_m3)
    return np.divide(found, (pit.length, pit.width, abs(pit.depth), pit.area, pit.volume(curvature))) - 1
