"""Fits four straight sides to an outline, by reweighted least squares. A side seen in part is then known in full."""

import cv2
import numpy as np

from geometry.arrays import Array

_CHORD = 6
_LEAST_SIDE, _LEAST_OF_EACH, _LEAST_OF_ALL = 30, 0.25, 0.6
_CORNER_PX = 4.0


def fit_rectangle(mask: Array) -> Array | None:
    """The corners, in the order of a positive area, if most of the mask's outline lies on a rectangle."""
    rings, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    points = max(rings, key=len)[::-1, 0].astype(float)  # OpenCV goes round the other way
    chords = (np.roll(points, -_CHORD, axis=0) - np.roll(points, _CHORD, axis=0)) @ (1, 1j)
    headings = chords / np.maximum(np.abs(chords), 1e-9)
    fourfold = headings**4
    main = fourfold.sum()
    for _ in range(3):
        main = fourfold[np.abs(np.angle(fourfold * main.conjugate())) < 0.5].sum()
    turn = float(np.angle(main)) / 4
    for _ in range(2):
        lines, support, slants = [], [], []
        for heading in np.exp(1j * (turn + np.arange(4) * np.pi / 2)):
            side = points[np.abs(np.angle(headings / heading)) < 0.3]
            if len(side) < _LEAST_SIDE / 2:
                return None
            along, out = np.array([heading.real, heading.imag]), np.array([heading.imag, -heading.real])
            heights = np.sort(side @ out)
            usual = heights[np.argmax(np.searchsorted(heights, heights + 4) - np.arange(len(heights)))] + 2
            near = np.abs(side @ out - usual) < 2.5
            lines.append(np.append(out, np.median(side[near] @ out)))
            support.append(np.count_nonzero(near) / np.abs(along).max())
            slants.append(_line(side, 1.0 * near, along, 2.0)[:2] @ along)
        turn += float(np.median(slants))
    corners = _corners(lines)
    lengths = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    valid = (np.array(support) > _LEAST_OF_EACH * lengths).all() and sum(support) > _LEAST_OF_ALL * lengths.sum()
    return corners if valid and lengths.min() > _LEAST_SIDE else None


def points_on_sides(corners: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Points along the sides and clear of the corners, their outward normals, and the side that each is on."""
    points, normals, sides = [], [], []
    for side, (start, end) in enumerate(zip(corners, np.roll(corners, -1, axis=0), strict=True)):
        length = float(np.linalg.norm(end - start))
        along, run = (end - start) / length, np.arange(_CORNER_PX, length - _CORNER_PX, spacing)
        points.append(start + run[:, None] * along)
        normals.append(np.tile((along[1], -along[0]), (len(run), 1)))
        sides.append(np.full(len(run), side))
    return np.vstack(points), np.vstack(normals), np.concatenate(sides)


def fit_sides(edges: Array, normals: Array, sides: Array, weights: Array, tolerance: float) -> tuple[Array, Array]:
    """The corners of lines through the points of each side, and how far each point lies outside its line."""
    lines = np.array(
        [
            _line(edges[on], weights[on], normals[on][0, ::-1] * (-1, 1), tolerance)
            for on in sides == np.arange(4)[:, None]
        ]
    )
    return _corners(list(lines)), (edges * lines[sides, :2]).sum(axis=1) - lines[sides, 2]


def _line(points: Array, weights: Array, along: Array, tolerance: float) -> Array:
    """Normal and distance of a line that runs about `along`. Points far beyond `tolerance` do not count."""
    out = np.array([along[1], -along[0]])
    run, height = points @ along, points @ out
    design = np.column_stack([np.ones_like(run), run - run.mean()])
    weights = weights + 1e-9
    level, slope = float(np.quantile(height, 0.5, weights=weights, method="inverted_cdf")), 0.0
    for width in tolerance * np.array([6, 3, 1.5, 1, 1]):
        trust = weights / (1 + ((height - design @ (level, slope)) / width) ** 4) ** 2
        level, slope = np.linalg.lstsq(design.T @ (design * trust[:, None]), design.T @ (trust * height))[0]
    return np.append(out - slope * along, level - slope * run.mean()) / np.hypot(1, slope)


def _corners(lines: list[Array]) -> Array:
    pairs = np.stack([np.roll(lines, 1, axis=0), lines], axis=1)
    return np.linalg.solve(pairs[..., :2], pairs[..., 2:])[..., 0]
