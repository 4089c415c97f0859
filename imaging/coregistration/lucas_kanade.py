"""Refines a homography by the Lucas-Kanade method, from coarse to fine.

Only blocks whose texture correlates take part, so that neither a change nor a shadow has a vote.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from geometry.arrays import Array
from imaging.coregistration.thresholds import MATCHING
from imaging.filters import block_means, fill_membrane, gaussian_blur, gradients, whole_blocks
from imaging.morphology import erode


@dataclass(frozen=True, eq=False)
class PyramidLevel:
    """A reduced image's fine detail, with strong edges tamed."""

    step: int
    grey: Array
    texture: Array
    valid: Array

    @classmethod
    def of(cls, grey: Array, valid: Array, step: int) -> "PyramidLevel":
        valid = whole_blocks(valid, step)
        small = fill_membrane(block_means(grey.astype(np.float32), step), valid)
        detail = gaussian_blur(small, 1.0) - cv2.blur(small, (9, 9))
        texture = detail / cv2.sqrt(cv2.blur(detail * detail, (11, 11)) + 0.05)
        return cls(step, small, texture * erode(valid, 2), valid)

    def equalised(self) -> Array:
        """Eight bits of the same contrast everywhere: in sun and shade, on smooth concrete and on rough."""
        detail = self.grey - cv2.blur(self.grey, (25, 25))
        deviation = cv2.blur(np.abs(detail), (25, 25)) + 0.5
        return np.clip(128 + 30 * detail / deviation, 0, 255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class HomographyFit:
    matrix: Array
    residual_px: float
    scale_error: float
    error_px: float
    """The standard error of the position, where it is worst."""


def refine_homography(levels: list[tuple[PyramidLevel, PyramidLevel]], matrix: Array) -> HomographyFit | None:
    """The best fit of those that hold, from coarse to fine: smooth concrete may show only noise at the finest."""
    best = None
    for first, second in levels:
        fit = _fit(first, second, matrix)
        if fit is not None and (best is None or fit.error_px < MATCHING.max_error_growth * best.error_px):
            best, matrix = fit, fit.matrix
    return best


def residual_shifts(first: PyramidLevel, second: PyramidLevel, start: Array | None) -> Array:
    """A smooth field of (x, y) shifts in the image's pixels, one for each block, between levels on the same grid."""
    block, sigma = MATCHING.block_px, MATCHING.warp_blocks
    rows, columns = (side // block for side in first.valid.shape)
    field = np.zeros((rows, columns, 2)) if start is None else start / first.step
    pixels = np.indices(first.valid.shape, np.float32)[::-1].transpose(1, 2, 0)
    slopes = gradients(first.texture)
    for _ in range(MATCHING.warp_passes):
        sources = pixels + shifts_at(field, block, pixels)
        warped = cv2.remap(second.texture, sources, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
        matching = _correlation(first.texture, warped) > MATCHING.min_block_ncc
        if matching.sum() < MATCHING.min_blocks:
            break
        normals, pulls = np.zeros((rows, columns, 2, 2)), np.zeros((rows, columns, 2))
        normals[matching], pulls[matching] = _block_equations(slopes, first.texture, warped, matching)
        pulls += (normals @ field[..., None])[..., 0]
        # Where no block matches, as under a change, the wider mean takes over.
        normals, pulls = (
            gaussian_filter(part, sigma, axes=(0, 1)) + 0.01 * gaussian_filter(part, 4 * sigma, axes=(0, 1))
            for part in (normals, pulls)
        )
        field = np.linalg.solve(normals + 1e-5 * np.eye(2), pulls[..., None])[..., 0]
    return field * first.step


def shifts_at(field: Array, cell_px: float, pixels: Array) -> Array:
    """Interpolates a field of one shift for each square cell at (..., 2) pixels."""
    cells = ((pixels + 0.5) / cell_px - 0.5).astype(np.float32)
    if cells.ndim == 3 and max(cells.shape) < 2**15:
        return cv2.remap(field.astype(np.float32), cells, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
    at = cells.reshape(-1, 2).T[::-1]
    shifts = [map_coordinates(field[..., axis], at, order=1, mode="nearest") for axis in (0, 1)]
    return np.stack(shifts, axis=-1).reshape(pixels.shape)


def _fit(first: PyramidLevel, second: PyramidLevel, matrix: Array) -> HomographyFit | None:
    up = to_full_size(first.step)
    matrix = np.linalg.inv(up) @ matrix @ up
    height, width = first.valid.shape
    half = max(height, width) / 2
    to_unit = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, half]]) / half
    block = MATCHING.block_px
    x, y = np.meshgrid(*(((np.arange(n // block) + 0.5) * block - 0.5 - n / 2) / half for n in (width, height)))
    one, nil = np.ones_like(x), np.zeros_like(x)
    design = np.stack([[x, y, one, nil, nil, nil, -x * x, -x * y], [nil, nil, nil, x, y, one, -x * y, -y * y]])
    design = design.transpose(2, 3, 0, 1)
    slopes = gradients(first.texture)
    for _ in range(8):
        warped = cv2.warpPerspective(
            second.texture, matrix, (width, height), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        )
        correlation = _correlation(first.texture, warped)
        matching = correlation > MATCHING.min_block_ncc
        if matching.sum() < MATCHING.min_blocks:
            return None
        normals, pulls = _block_equations(slopes, first.texture, warped, matching)
        weights = correlation[matching] ** 2 / (1.05 - correlation[matching] ** 2)
        change, covariance, residual = _solve(design[matching], normals, pulls, weights)
        step = np.eye(3) + np.append(change, 0).reshape(3, 3) / half
        matrix = matrix @ np.linalg.inv(to_unit) @ step @ to_unit
        if np.abs(design[matching] @ change).max() < MATCHING.converged_px:
            break
    overlap = _is_textured(warped) & _is_textured(first.texture)
    compared = design[overlap | matching]
    error = float(np.sqrt(np.einsum("nip,pq,niq->n", compared, covariance, compared).max()))
    # Joints and cables match by chance, and then match just as well a little further along.
    controls = (np.roll(warped, MATCHING.control_shift_px, axis) for axis in (0, 1))
    chance = max(
        np.count_nonzero(_correlation(first.texture, control) > MATCHING.min_block_ncc) for control in controls
    )
    needed = max(MATCHING.min_blocks, MATCHING.min_block_share * overlap.sum())
    if matching.sum() - chance < needed or not error < MATCHING.max_error_px:
        return None
    scale_error = float(np.sqrt(covariance[0, 0] + covariance[4, 4] + 2 * covariance[0, 4])) / half
    matrix = up @ matrix @ np.linalg.inv(up)
    return HomographyFit(matrix / matrix[2, 2], residual * first.step, scale_error, error * first.step)


def _is_textured(texture: Array) -> Array:
    return block_means(np.abs(texture), MATCHING.block_px) > MATCHING.min_texture


def _correlation(first: Array, second: Array) -> Array:
    energy = block_means(first * first, MATCHING.block_px) * block_means(second * second, MATCHING.block_px)
    return block_means(first * second, MATCHING.block_px) / np.sqrt(energy + 1e-3)


def _block_equations(slopes: tuple[Array, Array], first: Array, second: Array, chosen: Array) -> tuple[Array, Array]:
    """Lucas and Kanade's equations for the shift of each chosen block."""
    x, y = ((own + other) / 2 for own, other in zip(slopes, gradients(second), strict=True))
    misfit = first - second
    xx, xy, yy, xe, ye = (
        block_means(a * b, MATCHING.block_px)[chosen] for a, b in ((x, x), (x, y), (y, y), (x, misfit), (y, misfit))
    )
    return np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2) + 1e-4 * np.eye(2), np.stack([xe, ye], axis=1)


def _solve(design: Array, normals: Array, pulls: Array, weights: Array) -> tuple[Array, Array, float]:
    """Eight parameters, their covariance and the RMS residual. The last two stay 0 unless perspective shows."""
    shifts = np.linalg.solve(normals, pulls[..., None])[..., 0]
    fits = []
    for count in (6, 8):
        used, trust = design[..., :count], weights
        pulled = normals @ used
        for _ in range(4):
            weighted = (pulled * trust[:, None, None]).reshape(-1, count)
            inverse = np.linalg.inv(weighted.T @ used.reshape(-1, count) + 1e-9 * np.eye(count))
            change = inverse @ (weighted.T @ shifts.ravel())
            left = shifts - used @ change
            misfit = np.einsum("ni,nij,nj->n", left, normals, left)
            trust = weights / (1 + weights * misfit / (6 * np.median(weights * misfit) + 1e-9))
        variance = 1.5 * float(trust @ misfit) / max(2 * len(shifts) - count, 1)
        residual = float(np.sqrt(2 * (trust @ misfit) / (trust @ np.trace(normals, axis1=1, axis2=2))))
        fits.append((np.pad(change, (0, 8 - count)), np.pad(variance * inverse, (0, 8 - count)), residual))
    bend, sigma = np.abs(fits[1][0][6:]), np.sqrt(np.diag(fits[1][1])[6:])
    return fits[int((bend > np.maximum(MATCHING.perspective_sigmas * sigma, MATCHING.min_perspective_px)).any())]


def to_full_size(step: float) -> Array:
    """The 3 x 3 matrix from the pixels of a reduced copy to those of the image."""
    return np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1.0]])
