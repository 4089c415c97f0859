"""Paints the decal of each kind of feature. A defect's contrast is at half exactly on its outline."""

import cv2
import numpy as np
import shapely
from scipy.ndimage import shift

from simulator.world.decals import Decal, pack
from simulator.world.features import Feature
from simulator.world.illumination import Light
from simulator.world.raster import Raster
from simulator.world.records import Array
from simulator.world.relief import Hollow


def paint(feature: Feature, light: Light, hollow: Hollow | None) -> Decal:
    rng = np.random.default_rng(feature.texture_seed)
    if feature.kind == "crack":
        raster = Raster.over(feature.bounds, 0.0005 if feature.resolvable else 0.0002, most_texels=2.5e6)
    else:
        raster = Raster.over(feature.bounds, 0.003 if feature.kind == "repair" else 0.0006)
    if hollow is not None:
        texels = _spall(feature, raster, rng, light, hollow)
    elif feature.kind == "vegetation":
        texels = _tuft(feature, raster, rng, light)
    elif feature.kind == "sheet":
        texels = pack(_colour(0.8, 0.78, 0.77), raster.coverage(feature.outline))
    else:
        painters = {
            "crack": _crack,
            "efflorescence": _efflorescence,
            "seepage": _seepage,
            "door": _door,
            "repair": _repair,
        }
        texels = painters[feature.kind](feature, raster, rng)
    return Decal(feature.patch, raster, texels, hollow)


def _colour(blue: float, green: float, red: float) -> Array:
    return np.array([blue, green, red], np.float32)


def _mix(first: Array, second: Array, share: Array) -> Array:
    return first + np.clip(share, 0, 1)[..., None] * (second - first)


def _crack(crack: Feature, raster: Raster, rng: np.random.Generator) -> Array:
    debris = np.clip(raster.noise(rng, 0.006, octaves=2), -1.5, 2.5)
    texels = np.zeros((*raster.shape, 4), np.uint8)
    texels[..., 3] = cv2.convertScaleAbs(raster.coverage(crack.outline) * (0.88 - 0.03 * debris), alpha=255)
    return texels


def _efflorescence(efflorescence: Feature, raster: Raster, rng: np.random.Generator) -> Array:
    """A ribbed white crust, ochre in places, with the fissure that feeds it showing near its top."""
    coverage = raster.coverage(efflorescence.outline)
    ribs, lumps = raster.noise(rng, 0.025, 0.3, 5), raster.noise(rng, 0.018, 0.02, 5)
    body = np.minimum(raster.distance_inside(coverage) / 0.015, 1)
    thickness = 0.62 + 0.1 * body + (0.05 + 0.14 * body) * ribs + 0.09 * lumps
    opacity = raster.blur(coverage, 0.001) * np.clip(thickness, 0.36, 0.97)
    ochre = 0.35 * (raster.noise(rng, 0.05, 0.35, 5) - 0.2)
    colour = _mix(_colour(0.76, 0.8, 0.81), _colour(0.46, 0.6, 0.67), ochre * body)
    relief = np.roll(ribs, 2, axis=1) - ribs + 0.5 * (lumps - np.roll(lumps, 2, axis=0))
    _, up = raster.coordinates()
    fissure = np.exp(-(((up + 0.014 + 0.003 * raster.noise(rng, 0.06, 1.0)) / 0.0018) ** 2)) * body
    colour *= (1 + 0.05 * relief / relief.std() + 0.025 * lumps - 0.45 * fissure)[..., None]
    return pack(colour, opacity)


def _seepage(stain: Feature, raster: Raster, rng: np.random.Generator) -> Array:
    """Wet concrete keeps its texture and loses half its brightness; algae and rust follow the water."""
    coverage = raster.coverage(stain.outline)
    body = np.minimum(raster.distance_inside(coverage) / 0.04, 1)
    trickles, growth = raster.noise(rng, 0.03, 0.5, 4), raster.noise(rng, 0.025, 0.06, 5)
    dimming = raster.blur(coverage, 0.003) * np.clip(0.54 + 0.06 * body + 0.06 * body * trickles, 0.4, 0.8)
    colour = _mix(_colour(0.02, 0.05, 0.045), _colour(0.035, 0.07, 0.1), 0.5 + 0.6 * raster.noise(rng, 0.09, 0.7))
    return pack(colour, body * np.clip(0.25 + 0.17 * growth, 0, 0.7), dimming)


def _spall(spall: Feature, raster: Raster, rng: np.random.Generator, light: Light, hollow: Hollow) -> Array:
    """Broken mortar with pebbles standing out of it, shaded for this epoch's sun."""
    pebbles, bulge = _aggregate(raster, rng)
    grit = raster.noise(rng, 0.007, octaves=4)
    colour = np.where(pebbles[..., :1] > 0, pebbles, _colour(0.16, 0.19, 0.215)) * (1 + 0.1 * grit)[..., None]
    depths = raster.resample(hollow.depths, hollow.raster)
    surface = raster.blur(depths, hollow.raster.texel / 2) - bulge - 0.0005 * grit
    by_up, by_right = (slope / raster.texel for slope in np.gradient(surface))
    length = np.sqrt(1 + by_up**2 + by_right**2)

    sun = (spall.patch.axes @ light.towards_sun).astype(np.float32)
    sunlit = light.sunlit(*spall.patch.to_face(spall.centre))
    direct = float(light.direct.mean() * sunlit) if sun[2] > 0.05 else 0.0
    diffuse = 0.8 * float(light.diffuse.mean())
    # Sky light comes from above, and less of it reaches the bottom of the hollow.
    shading = diffuse * (1 + 0.55 * by_up) / length * (0.9 - 0.3 * depths / hollow.deepest)
    shading = np.maximum(shading, 0.2 * diffuse)
    if direct > 0:
        facing = np.maximum(by_right * sun[0] + by_up * sun[1] + sun[2], 0) / length
        shading += direct * facing * raster.resample(_sees_sun(hollow, sun), hollow.raster)
    # A rim that faces the sun must still be darker than the wall, or the outline would not be the visible one.
    shading = np.minimum(shading / (diffuse + direct * float(sun[2])), 0.75 + 0.6 * depths / hollow.deepest)
    return pack(colour * shading[..., None], raster.coverage(spall.outline))


def _aggregate(raster: Raster, rng: np.random.Generator) -> tuple[Array, Array]:
    """The albedo of scattered pebbles, zero between them, and how far they stand out."""
    pebbles = np.zeros((*raster.shape, 3), np.float32)
    count = int(4200 * raster.shape[0] * raster.shape[1] * raster.texel**2)
    for radius in np.sort(0.003 + 0.017 * rng.random(count) ** 3.5) / raster.texel:
        angles = (np.arange(7) + rng.uniform(-0.4, 0.4, 7)) * 2 * np.pi / 7
        shape = np.column_stack([np.cos(angles), np.sin(angles)]) @ (np.eye(2) + rng.uniform(-0.3, 0.3, (2, 2)))
        corners = (rng.uniform((0, 0), raster.shape[::-1]) + radius * shape).astype(np.int32)
        albedo = rng.uniform(0.09, 0.36) * (1 + rng.uniform(0.04, 0.2) * np.array([-1, 0, 0.7]))
        cv2.fillPoly(pebbles, [corners], albedo.tolist())
        cv2.polylines(pebbles, [corners], True, (0, 0, 0))
    inside = raster.blur(raster.distance_inside(np.sign(pebbles[..., 0])), 0.001)
    return pebbles, 0.004 * (1 - np.exp(-inside / 0.004))


def _sees_sun(hollow: Hollow, sun: Array) -> Array:
    rows, columns = np.nonzero(hollow.depths)
    points = hollow.raster.corner + hollow.raster.texel * np.column_stack([columns, rows])
    depths = hollow.depths[rows, columns]
    rises = np.linspace(0.1, 1, 10)[:, None] * depths
    headroom = hollow.depth_at(points + rises[..., None] * sun[:2] / sun[2]) - (depths - rises)
    sees = np.ones(hollow.raster.shape, np.float32)
    sees[rows, columns] = (headroom > -1e-4).all(axis=0)
    return hollow.raster.blur(sees, hollow.raster.texel)


def _tuft(tuft: Feature, raster: Raster, rng: np.random.Generator, light: Light) -> Array:
    """Blades that fan out from a root and droop, green or dry, with a soft shadow on the wall."""
    radius = (tuft.outline.bounds[2] - tuft.outline.bounds[0]) / 2
    blades = np.zeros((*raster.shape, 4), np.uint8)
    run = np.linspace(0, 1, 10)[:, None]
    roots = tuft.centre + radius * rng.uniform((-0.4, -0.3), (0.4, 0.05), (5, 2))
    for nearness in np.linspace(0.25, 1.1, 1000):
        angle, reach = rng.normal(np.pi / 2, 1.1), radius * rng.uniform(0.35, 1.1)
        root = roots[rng.integers(len(roots))] + radius * rng.normal(0, 0.04, 2)
        sag = np.array([rng.normal(0, 0.12), rng.uniform(0.3, 0.9)])
        path = root + reach * (run * (0.75 * np.cos(angle), 1.1 * np.sin(angle) + 0.6) - run**2 * sag)
        albedo = (0.1, 0.25, 0.31) if rng.random() < 0.18 else (0.04, 0.15, rng.uniform(0.07, 0.125))
        ink = [*(255 * nearness * rng.uniform(0.6, 1.3) * np.array(albedo)), 255]
        points = np.round(raster.to_texels(path)).astype(np.int32)
        for start, width in ((0, 0.003), (3, 0.002), (6, 0.001)):
            cv2.polylines(blades, [points[start : start + 4]], False, ink, max(round(width / raster.texel), 1))
    leaves = raster.blur(blades.astype(np.float32) / 255, 0.7 * raster.texel)
    opacity = leaves[..., 3]
    sun = tuft.patch.axes @ light.towards_sun if light.name == "sun" else np.array([0, 0.7, 0.7])
    columns, rows = np.round(-0.22 * radius * sun[:2] / raster.texel).astype(int)
    shadow = 0.5 * cv2.blur(shift(opacity, (rows, columns), order=0), (21, 21))
    return pack(leaves[..., :3] / np.maximum(opacity, 1e-3)[..., None], opacity, shadow)


def _repair(repair: Feature, raster: Raster, rng: np.random.Generator) -> Array:
    """Trowelled mortar in a sawn box, paler or darker than the concrete round it."""
    tone = rng.choice((0.62, 1.3)) * (1 + 0.05 * raster.noise(rng, 0.25, 0.12, 4) + 0.04 * raster.noise(rng, 0.012))
    return pack(_colour(0.31, 0.32, 0.325) * tone[..., None], 0.9 * raster.blur(raster.coverage(repair.outline), 0.003))


def _door(door: Feature, raster: Raster, rng: np.random.Generator) -> Array:
    """Two rusting steel leaves with louvres, in a dark frame."""
    right, up = raster.coordinates()
    leaves = door.outline.buffer(-0.08).difference(shapely.box(-0.012, -9, 0.012, 9))
    steel = sum(raster.coverage(leaf) for leaf in leaves.geoms)
    rust = raster.noise(rng, 0.15, 0.5, 6) - 0.5 - 0.5 * up
    colour = _mix(_colour(0.13, 0.135, 0.1), _colour(0.035, 0.07, 0.15), rust)
    louvres = (np.abs(np.abs(right) - 0.48) < 0.3) * (np.abs(up - 1.95) < 0.3) * (0.5 + 0.5 * np.sin(up * 70))
    colour *= ((0.25 + 0.75 * steel) * (1 - 0.8 * louvres))[..., None]
    return pack(colour, raster.coverage(door.outline))
