"""Paints what a sound wall shows and a detector takes for damage. None of it is labelled."""

import math
import string

import cv2
import numpy as np

from geometry.arrays import Array
from training.augment import log_uniform
from training.generate.canvas import SIZE, Canvas, X, Y, blurred, ramp


def _building_angle(canvas: Canvas) -> float:
    rng = canvas.rng
    return rng.uniform(0, math.pi) if rng.random() < 0.3 else int(rng.integers(2)) * math.pi / 2 + rng.normal(0, 0.05)


def _colour(canvas: Canvas) -> Array:
    rng = canvas.rng
    return np.clip(log_uniform(rng, 20, 240) * np.exp(rng.normal(0, rng.choice([0.03, 0.5]), 3)), 0, 255)


def joint(canvas: Canvas) -> None:
    rng, angle = canvas.rng, _building_angle(canvas)
    for turn in (0, math.pi / 2)[: rng.integers(1, 3)]:
        distance = canvas.across(angle + turn) + rng.uniform(0, 0.45) * canvas.noise(1.5)
        half, softness = log_uniform(rng, 0.4, 6), rng.uniform(0.8, 2.2)
        wear = ramp(0.85 + rng.uniform(0, 0.35) * canvas.noise(1.5))
        canvas.shade(ramp((half - np.abs(distance)) / softness + 0.5) * wear, rng.uniform(0.2, 0.88))
        canvas.shade(ramp(1.3 - np.abs(distance - half - 1.5) / 1.5) * wear, rng.uniform(0.95, 1.25))
        canvas.shade(ramp(distance), rng.uniform(0.85, 1.15))


def masonry(canvas: Canvas) -> None:
    """Courses of blocks in running bond, each of its own tone, with dark or pale mortar."""
    rng, angle = canvas.rng, canvas.rng.normal(0, 0.08)
    course, rough = log_uniform(rng, 18, 130), rng.uniform(0, 0.9)
    down = (canvas.across(angle + math.pi / 2) + rough * canvas.noise(1.5)) / course
    row, length = np.floor(down).astype(int), course * rng.uniform(1.4, 3)
    along = (canvas.across(angle) + rough * canvas.noise(1.5)) / length + (row / 2 + rng.normal(0, 0.1, 64)[row % 64])
    block = (7 * row + np.floor(along).astype(int)) % 64
    canvas.image *= rng.normal(1, rng.uniform(0.02, 0.13), 64).astype(np.float32)[block][..., None]
    distance = np.minimum(np.abs(down - np.round(down)) * course, np.abs(along - np.round(along)) * length)
    mortar = ramp(course * rng.uniform(0.01, 0.05) + 0.7 - distance) * ramp(0.9 + 0.2 * canvas.noise(1.5))
    canvas.shade(mortar, rng.uniform(0.3, 0.8) if rng.random() < 0.7 else rng.uniform(1.1, 1.5))


def rust(canvas: Canvas) -> None:
    rng = canvas.rng
    body = canvas.run_off(log_uniform(rng, 3, 35), log_uniform(rng, 40, 300))
    cover = ramp(body * rng.uniform(0.8, 3)) * ramp(0.75 + 0.25 * canvas.noise(1.5, 10))
    canvas.shade(cover, rng.uniform(0.8, 1.05) * np.array([rng.uniform(0.35, 0.6), rng.uniform(0.65, 0.8), 1]))


def pipe(canvas: Canvas) -> None:
    """Pale and upright, as a curtain of efflorescence is."""
    rng = canvas.rng
    across = canvas.across(rng.normal(0, 0.06) + (rng.random() < 0.3) * math.pi / 2) / (half := log_uniform(rng, 3, 30))
    cover = ramp(half * (1 - np.abs(across)))
    canvas.shade(blurred(np.roll(cover, round(rng.normal(0, half)), (0, 1)), 2), rng.uniform(0.5, 0.9))
    rounding = 1 - rng.uniform(0.1, 0.5) * ramp(np.abs(across - rng.normal(0, 0.3))) ** 2 + 0.02 * canvas.noise(1.5)
    canvas.coat(cover, rounding[..., None] * rng.uniform(170, 255) * rng.normal(1, 0.02, 3), 0)


def boards(canvas: Canvas) -> None:
    """The imprint of planks: steps of intensity, broken fins and wood grain."""
    rng, angle = canvas.rng, _building_angle(canvas)
    pitch = log_uniform(rng, 14, 130)
    position = (canvas.across(angle) + rng.uniform(0, 0.6) * canvas.noise(1.5)) / pitch
    board = np.floor(position).astype(int) % 64
    canvas.image *= rng.normal(1, rng.uniform(0, 0.05), 64).astype(np.float32)[board][..., None]
    offset = (position - np.round(position)) * pitch
    wear, half = ramp(0.6 + 0.45 * canvas.noise(1.5)), rng.uniform(0.9, 2.6)
    canvas.shade(ramp(1 - np.abs(offset) / half) * wear, rng.uniform(0.55, 1))
    canvas.shade(ramp(1 - np.abs(offset - 1.5 * half) / half) * wear, rng.uniform(0.95, 1.3))
    turn = cv2.getRotationMatrix2D((SIZE / 2, SIZE / 2), -math.degrees(angle), 1)
    grain = cv2.warpAffine(canvas.noise(0.5, rng.uniform(8, 40)), turn, (SIZE, SIZE), borderMode=cv2.BORDER_REFLECT)
    canvas.shade(grain, 1 + rng.uniform(0, 0.045))


def tie_holes(canvas: Canvas) -> None:
    rng = canvas.rng
    radius, pitch = log_uniform(canvas.rng, 2, 18), rng.uniform(90, 300)
    x, y = ((grid + rng.uniform(0, pitch)) % pitch - pitch / 2 for grid in (X, Y))
    distance = cv2.magnitude(x, y) + 0.3 * canvas.noise(1.5)
    canvas.shade(ramp(rng.uniform(1, 1.8) * radius - distance), rng.uniform(0.75, 1.3))
    canvas.shade(ramp(radius - distance) * ramp(0.8 - 0.4 * y / radius), rng.uniform(0.1, 0.7))
    if rng.random() < 0.3:
        trail = ramp(1 - np.abs(x) / radius) * ramp(y / radius) * ramp(1 - 2 * y / pitch)
        canvas.shade(trail, (rng.uniform(0.65, 0.85), 0.85, 0.92))


def pores(canvas: Canvas) -> None:
    """Blowholes, or lichen where they are pale."""
    rng = canvas.rng
    spots = blurred(canvas.noise(0.5), rng.uniform(0.8, 3))
    cover = ramp(3 * (spots / spots.std() - rng.uniform(1.9, 3) + 0.3 * canvas.noise(2.5)))
    canvas.shade(cover, rng.uniform(0.25, 0.75) if rng.random() < 0.75 else rng.uniform(1.15, 1.5))


def weathering(canvas: Canvas) -> None:
    rng = canvas.rng
    tall = rng.uniform(5, 25) if rng.random() < 0.6 else 1
    stains = ramp(0.3 + 0.4 * canvas.noise(rng.choice([1.0, 1.5, 2.0]), tall))
    canvas.shade(stains * ramp(0.8 + 0.3 * canvas.noise(2.5)), rng.uniform(0.55, 1.15) * rng.normal(1, 0.02, 3))


def shadow(canvas: Canvas) -> None:
    """Shade is lit by the sky alone, so it is bluer, and it keeps the texture of the wall."""
    rng, choice = canvas.rng, canvas.rng.random()
    if choice < 0.4:
        inside = canvas.across(rng.uniform(0, 2 * math.pi)) + rng.choice([0, 0, 4, 15]) * canvas.noise(2.0)
    elif choice < 0.6:
        inside = np.minimum(canvas.across(rng.uniform(0, 7)), canvas.across(rng.uniform(0, 7)))
    elif choice < 0.85:  # a railing
        pitch = rng.uniform(40, 300)
        inside = log_uniform(rng, 1, 16) - np.abs(canvas.across(rng.uniform(0, 7)) % pitch - pitch / 2)
    else:  # a tree
        inside = 12 * blurred(canvas.noise(1.5), 2.5)
    cover = blurred(ramp(inside), log_uniform(rng, 0.7, 5))
    canvas.shade(cover, rng.uniform(0.35, 0.75) * (1 + rng.uniform(0.02, 0.16) * np.array([1, 0, -0.8])))


def sun_patch(canvas: Canvas) -> None:
    """Brighter than its surroundings, and no efflorescence: a lamp's glare, a repair or a pale panel."""
    rng, angle = canvas.rng, _building_angle(canvas)
    if rng.random() < 0.5:
        cover = ramp(canvas.blob(rng.uniform(50, 140), 0.03) / rng.uniform(40, 120))
    else:
        sides = [rng.uniform(15, 110) - np.abs(canvas.across(angle + turn)) for turn in (0, math.pi / 2)]
        cover = ramp(np.minimum(*sides) + rng.uniform(0, 0.6) * canvas.noise(1.5))
    canvas.shade(cover, rng.uniform(0.7, 1.45))


def cables(canvas: Canvas) -> None:
    """Smooth lines: cables, ropes, scratches and pencil marks."""
    rng, along = canvas.rng, np.linspace(0, 1, 40)[:, None]
    for _ in range(rng.integers(1, 4)):
        start, end = rng.uniform(-0.4 * SIZE, 1.4 * SIZE, (2, 2))
        path = start + along * (end - start) + along * (1 - along) * rng.normal(0, rng.choice([10, 160]), 2)
        cover = blurred(canvas.stroke([path], log_uniform(rng, 1, 7)), rng.uniform(0.5, 1))
        canvas.shade(np.roll(cover, rng.integers(0, 6, 2), (0, 1)), rng.uniform(0.7, 1))
        canvas.coat(cover * rng.uniform(0.3, 1), _colour(canvas), 0)


def lettering(canvas: Canvas) -> None:
    rng, layer = canvas.rng, np.zeros((SIZE, SIZE), np.uint8)
    text = "".join(rng.choice(list(string.ascii_letters + string.digits), rng.integers(2, 8)))
    place = (int(rng.integers(0, SIZE // 2)), int(rng.integers(30, SIZE)))
    cv2.putText(layer, text, place, int(rng.integers(7)), log_uniform(rng, 0.6, 3.5), (255,), int(rng.integers(1, 5)))
    canvas.coat(blurred(layer / np.float32(255), 0.8) * rng.uniform(0.5, 1), _colour(canvas), 0)


def fitting(canvas: Canvas) -> None:
    """A pipe, a sign, a window or the sky: flat colour with a straight edge."""
    rng, angle = canvas.rng, _building_angle(canvas)
    distance, half = canvas.across(angle), log_uniform(rng, 5, 70)
    cover = ramp(half - np.abs(distance))
    if rng.random() < 0.6:
        cover *= ramp(log_uniform(rng, 10, 90) - np.abs(canvas.across(angle + math.pi / 2)))
    canvas.shade(blurred(np.roll(cover, 4, 0), 2), rng.uniform(0.5, 1))
    rounding = 1 - rng.uniform(0, 0.5) * ramp(np.abs(distance) / half) ** 2 + 0.015 * canvas.noise(1.0)
    canvas.coat(cover, rounding[..., None] * _colour(canvas), 0)


def vegetation(canvas: Canvas) -> None:
    rng = canvas.rng
    if rng.random() < 0.5:
        cover = ramp(canvas.blob(log_uniform(rng, 12, 110), 0.3) / 8 + 1.5 * blurred(canvas.noise(1.0), 1.2))
    else:
        root, reach, along = rng.uniform(0, SIZE, 2), log_uniform(rng, 15, 110), np.linspace(0, 1, 8)[:, None]
        tips = reach * rng.normal((0, -0.7), 0.4, (rng.integers(8, 50), 2))
        blades = [root + rng.normal(0, (reach / 6, 2)) + along * tip + along**2 * (tip[0] / 2, 8) for tip in tips]
        cover = canvas.stroke(blades, rng.uniform(1, 2.5))
    green = rng.uniform(45, 140) * np.array([rng.uniform(0.25, 0.65), 1, rng.uniform(0.55, 1.1)])
    leaves = np.exp(0.4 * blurred(canvas.noise(1.0), rng.uniform(0.5, 1.5)))
    canvas.shade(blurred(np.roll(cover, rng.integers(1, 7, 2), (0, 1)), 1.2), rng.uniform(0.45, 0.9))
    canvas.coat(cover, leaves[..., None] * green, 0)
