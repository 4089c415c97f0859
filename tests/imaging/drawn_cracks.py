"""Cracks of known width and length, drawn on any texture and photographed."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy.spatial import KDTree

from benchmarks import change_pairs
from geometry.arrays import Array
from imaging.cracks.line_sheet import PAGE_MM, printed
from imaging.image_files import decode_image

_FINE = 5


@dataclass(frozen=True)
class Camera:
    blur: float = 0.8
    gamma: float = 2.2  # 1 blurs the encoded values, as a drawing program does
    noise: float = 2.0
    quality: int = 92
    curve: float = 0.0  # how far the tone curve is bent towards a smoothstep; beyond 1, it is bent again
    sharpening: float = 0.0


def texture(
    rng: np.random.Generator, size: tuple[int, int] = (360, 480), level: float = 150, grain: float = 6
) -> Array:
    layers = [cv2.GaussianBlur(rng.standard_normal(size, np.float32), (0, 0), sigma) for sigma in (0.8, 2.5, 8)]
    return level + grain / np.sqrt(3) * sum(layer / layer.std() for layer in layers)


def wandering(rng: np.random.Generator, start: Array, end: Array, sway: float = 14.0) -> Array:
    start, chord = np.array(start, float), np.subtract(end, start)
    span = np.hypot(*chord)
    run = np.linspace(0, 1, int(12 * span))
    waves = [(1, rng.uniform(220, 400)), (0.25, rng.uniform(70, 120))]
    aside = np.sum(
        [sway * size * np.sin(2 * np.pi * (run * span / period + rng.random())) for size, period in waves], 0
    )
    return start + run[:, None] * chord + aside[:, None] * chord[::-1] * (-1, 1) / span


def length(path: Array) -> float:
    return np.hypot(*np.diff(path, axis=0).T).sum()


def coverage(size: tuple[int, int], path: Array, width: Array | float) -> Array:
    """The share of each pixel that lies within half the width of the path; the width may vary along it."""
    radii = np.broadcast_to(width, len(path)) / 2
    band = np.zeros(size, np.uint8)
    cv2.polylines(band, [np.round(path).astype(np.int32)], False, 1, int(2 * radii.max() + 5))
    rows, columns = np.nonzero(band)
    tree, pixels = KDTree(path[::2]), np.column_stack([columns, rows])
    nearest = 2 * tree.query(pixels)[1]
    ahead = np.gradient(path, axis=0)[nearest]
    ahead /= np.hypot(*ahead.T)[:, None]
    steps = (np.arange(_FINE) + 0.5) / _FINE - 0.5
    spots = (pixels - path[nearest])[:, None] + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    aside = np.abs((spots * (ahead[:, None, ::-1] * (-1, 1))).sum(axis=-1))
    at_end = ((nearest == 0) | (nearest >= len(path) - 2))[:, None]
    apart = np.where(at_end, np.hypot(spots[..., 0], spots[..., 1]), aside)
    cover = np.zeros(size, np.float32)
    cover[rows, columns] = np.clip((radii[nearest, None] - apart) * _FINE + 0.5, 0, 1).mean(axis=1)
    return cover


def photograph(
    rng: np.random.Generator,
    wall: Array,
    cover: Array,
    camera: Camera = Camera(),
    level: float = 45,
    light: Array | float = 1.0,
) -> Array:
    """`level` is the crack's own grey; `light` multiplies the encoded values."""
    scene = (np.clip(wall, 0, 255) ** camera.gamma * (1 - cover) + level**camera.gamma * cover) * light**camera.gamma
    if camera.blur:
        scene = cv2.GaussianBlur(scene.astype(np.float32), (0, 0), camera.blur)
    grey = scene ** (1 / camera.gamma) / 255
    for bend in np.clip(camera.curve - np.arange(np.ceil(camera.curve)), 0, 1):
        grey = grey + bend * (grey**2 * (3 - 2 * grey) - grey)
    grey = 255 * (grey + camera.sharpening * (grey - cv2.GaussianBlur(grey, (0, 0), 1.0)))
    grey = grey + rng.normal(0, camera.noise, wall.shape)
    data = cv2.imencode(
        ".jpg", np.clip(grey + 0.5, 0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, camera.quality]
    )[1]
    return decode_image(data.tobytes(), "the drawn crack")


def line_sheet(rng: np.random.Generator, camera: Camera, pixel_mm: float = 0.57, paper: float = 190) -> Array:
    """On a wall, and seen a little from the side."""
    size = (int(270 / pixel_mm), int(340 / pixel_mm))
    view = np.array([[0.92, -0.04], [0.03, 1.0]]) / pixel_mm

    def seen(shape: shapely.Geometry) -> Array:
        return shapely.transform(shape, lambda mm: (mm + np.array([25, 35])) @ view)

    wall = texture(rng, size, level=120)
    wall += (paper - wall) * change_pairs.coverage(seen(shapely.box(0, 0, *PAGE_MM)), size)[..., 0]
    return photograph(rng, wall, change_pairs.coverage(seen(printed()), size)[..., 0], camera, level=0.25 * paper)
