"""Paints defects and labels them."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING
from imaging.morphology import dilate
from training.augment import log_uniform
from training.generate.canvas import SIZE, Canvas, blurred, ramp
from training.photos import IGNORE, Example


def crack_path(rng: Generator, start: Array, heading: float, length: float) -> Array:
    """A crack keeps its direction but is rough at every scale, which no joint, scratch or cable is."""
    points = start + np.outer([0, length], [math.cos(heading), math.sin(heading)])
    roughness, keeps_course = rng.uniform(0.08, 0.2), rng.choice([0.55, 0.55, 0.1])
    while length > 4:
        steps = np.diff(points, axis=0)
        sideways = rng.normal(0, roughness * (keeps_course if length > 50 else 1), (len(steps), 1))
        middles = points[:-1] + steps / 2 + sideways * steps[:, ::-1] * [1, -1]
        points = np.insert(points, range(1, len(points)), middles, axis=0)
        length /= 2
    return points


def crack(canvas: Canvas) -> None:
    rng = canvas.rng
    heading, length = rng.uniform(0, 2 * math.pi), rng.uniform(90, 520)
    start = rng.uniform(0.2, 0.8, 2) * SIZE - length / 2 * np.array([math.cos(heading), math.sin(heading)])
    paths = [crack_path(rng, start, heading, length)]
    for _ in range(rng.poisson(0.5)):
        fork = paths[0][rng.integers(len(paths[0]))]
        paths.append(crack_path(rng, fork, heading + rng.choice([-1, 1]) * rng.uniform(0.4, 1.3), rng.uniform(30, 160)))
    width = 1.0 if rng.random() < 0.65 else log_uniform(rng, 1.2, 5)
    line = canvas.stroke(paths, width)
    cover = blurred(line, rng.uniform(0.4, 1.1))
    cover *= ramp(0.8 + rng.uniform(0.1, 0.35) * canvas.noise(1.0)) / max(float(cover.max()), 0.1)
    # The depth follows the grain of the wall, so that a labelled crack can be seen.
    grey = canvas.image[..., 1]
    grain = float(np.abs(grey - blurred(grey, 2.5)).mean() / (grey.mean() + 1))
    depth = min(max(grain, 0.016) * log_uniform(rng, 4, 18), 0.85)
    if rng.random() < 0.3:  # damp or dirt along it
        canvas.shade(blurred(line, rng.uniform(2, 6)) * ramp(0.6 + 0.4 * canvas.noise(1.5)), rng.uniform(0.65, 1.25))
    if rng.random() < 0.25:  # the lit lip
        canvas.shade(np.roll(cover, rng.choice([-2, -1, 1, 2], 2), (0, 1)), 1 + 0.35 * depth)
    canvas.shade(cover, 1 - depth)
    canvas.mask[canvas.stroke(paths, width + 3) > 0.5] = CRACK


def sinter(canvas: Canvas) -> None:
    rng = canvas.rng
    wall = float(canvas.image.mean())
    if wall > 165:
        canvas.image *= rng.uniform(110, 165) / wall
    if rng.random() < 0.75:
        width, length = log_uniform(rng, 4, 150), log_uniform(rng, 40, 500)
        body = np.maximum.reduce([canvas.run_off(width, length) for _ in range(rng.integers(1, 4))])
    else:  # a crust along a crack or a joint, with drips
        path = crack_path(rng, rng.uniform(0, 0.7 * SIZE, 2), rng.normal(0, 0.5), rng.uniform(80, 300))
        source = canvas.stroke([path], rng.uniform(3, 10))
        fall = int(rng.uniform(10, 80))
        drips = cv2.filter2D(source, -1, np.linspace(0, 0.25, fall)[:, None], anchor=(0, fall - 1))
        body = np.maximum(blurred(source, 1.5), ramp(drips) * (0.7 + 0.4 * canvas.noise(1.5, 12))) - 0.25
    cover = ramp(body * log_uniform(rng, 1.3, 8) + 0.2 * canvas.noise(1.0) * (body > 0))
    rust = rng.random() ** 2 * ramp(0.5 + 0.5 * canvas.noise(1.5, 10))
    tint = 1 - rust[..., None] * np.array([0.5, 0.2, 0.02], np.float32)
    if rng.random() < 0.35:  # the concrete beside a deposit is often dark, and no leak
        canvas.shade(ramp(2 * blurred(cover, rng.uniform(5, 20))), rng.uniform(0.55, 0.9))
    white = min(float(canvas.image.mean()) * rng.uniform(1.25, 2.1) + 12, rng.uniform(225, 260))
    texture = 1 + rng.uniform(0.01, 0.06) * (canvas.noise(1.0) + canvas.noise(1.5, 8))
    thickness = ramp(rng.uniform(0.55, 1) + rng.uniform(0, 0.2) * (canvas.noise(1.0) + canvas.noise(1.5, 10)))
    canvas.coat(cover * thickness, white * texture[..., None] * tint)
    canvas.mask[blurred(cover, 1.5) > 0.35] = EFFLORESCENCE


def seepage(canvas: Canvas) -> None:
    rng = canvas.rng
    body = canvas.run_off(log_uniform(rng, 7, 80), log_uniform(rng, 80, 500))
    cover = ramp(body * log_uniform(rng, 3, 14) + 0.15 * canvas.noise(1.0) * (body > 0))
    tint = 1 - rng.random() ** 2 * np.array([0.4, 0.15, rng.uniform(0, 0.2)])
    streaks = 0.85 + rng.uniform(0.03, 0.15) * canvas.noise(1.5, 8)
    canvas.shade(ramp(cover * streaks), rng.uniform(0.3, 0.62) * tint)
    canvas.mask[(blurred(cover, 1.5) > 0.4) & (canvas.mask != CRACK)] = SEEPAGE


def spall(canvas: Canvas) -> None:
    """A hollow with a rough floor, shaded by a low light."""
    rng = canvas.rng
    inside = canvas.blob(log_uniform(rng, 6, 70), rng.uniform(0.15, 0.35))
    cover = ramp(inside)
    relief = -ramp(inside / rng.uniform(2, 9)) * rng.uniform(1.5, 5) + cover * rng.uniform(0.3, 1) * canvas.noise(1.5)
    rise, run = np.gradient(blurred(relief, 0.7))
    angle = rng.normal(math.pi / 2, 0.8)
    light = np.clip(1 + 0.7 * (rise * math.sin(angle) + run * math.cos(angle)), 0.25, 1.4)
    stones = ramp(3 * blurred(canvas.noise(1.0), rng.uniform(0.8, 2.5)) - 1.2) * rng.uniform(-0.4, 0.3)
    floor = rng.uniform(0.6, 1.05) * (1 + stones + 0.06 * canvas.noise(0.5))
    canvas.image *= (light * (1 + cover * (floor - 1)))[..., None]
    canvas.mask[inside > 0] = SPALLING


def transplant(canvas: Canvas, donor: Example, code: int) -> None:
    """Moves a real defect on to this wall, as its ratio to the concrete round it. `donor` has the canvas's size."""
    region, sound = donor.mask == code, donor.mask == 0
    if code == SPALLING:  # with its bars, which are not labelled
        region |= donor.mask == IGNORE
    ring = sound & dilate(region, 16)
    if not ring.any() or not region.any():
        return
    canvas.origins += donor.origins
    if code == EFFLORESCENCE:
        _transplant_deposit(canvas, donor, region)
        return
    ratio = donor.image / np.maximum(np.median(donor.image[ring], axis=0), 20).astype(np.float32)
    wall = cv2.blur(canvas.image, (41, 41))
    if code == SEEPAGE:  # water leaves some of the wall's own texture
        wall = (wall + canvas.image) / 2
    canvas.coat(blurred(region.astype(np.float32), 1.2), wall * ratio, code)


def _transplant_deposit(canvas: Canvas, donor: Example, region: Array) -> None:
    """A deposit keeps its own colour, and thins out as it does on the donor."""
    grey = donor.image.mean(axis=2, dtype=np.float32)
    white, near = float(np.median(grey[region])), dilate(region, 8) & (donor.mask != 0)
    dark = min(float(np.quantile(grey[dilate(region, 10)], 0.15)), 0.7 * white)
    cover = ramp((grey - dark) / (0.85 * white - dark)) * blurred(near.astype(np.float32), 2)
    gain = canvas.rng.uniform(170, 240) / white
    canvas.image *= min(1, gain * white * canvas.rng.uniform(0.4, 0.8) / float(canvas.image.mean()))
    canvas.coat(cover * canvas.rng.uniform(0.7, 1), gain * donor.image)
    canvas.mask[cover > 0.3] = IGNORE
    canvas.mask[region | (blurred(cover, 1) > 0.6)] = EFFLORESCENCE
