"""Adjusts the frames' rotations by least squares on NCC matches, so that they agree where they overlap.

The turns are held near zero by what the instrument's angles are good for. A turn of all frames together changes no
overlap, so it stays zero, and the orthophoto keeps the position that the instrument gave it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.camera import View
from geometry.camera_fit import Correction
from imaging.coregistration.ncc import match_patch
from imaging.ortho.adjustment import robust_least_squares
from imaging.ortho.thresholds import STITCHING
from imaging.ortho.tie_points import FrameSamples, TiePointProjection, shared_tie_points

_TERMS = 4  # shift across, shift down, roll, focal length


@dataclass(frozen=True)
class TieResiduals:
    """How far apart overlapping frames put the same tie point: the RMS in their own pixels, None without ties."""

    ties: int = 0
    before_px: float | None = None
    after_px: float | None = None
    unmatched: int = 0
    """Frames that overlap others well, but could not be matched with any."""


def adjust_poses(
    projections: Sequence[TiePointProjection], samples: Sequence[FrameSamples]
) -> tuple[list[View], TieResiduals]:
    views = [projection.view for projection in projections]
    stations = list(dict.fromkeys(view.station for view in views))
    blocks = [(frame, len(views) + stations.index(view.station)) for frame, view in enumerate(views)]
    unknowns_of = _TERMS * np.array(blocks)[..., None] + np.arange(_TERMS)
    columns, factors, gaps, tried, matched = [], [], [], set(), set()
    for a, b, in_a, in_b in shared_tie_points(projections):
        pairs = [(i, j) for i, j in zip(in_a, in_b, strict=True) if i in samples[a].patches and j in samples[b].patches]
        if len(pairs) >= STITCHING.min_ties:
            tried |= {a, b}
        if len(pairs) > STITCHING.max_ties:
            pairs = [pairs[k] for k in np.linspace(0, len(pairs) - 1, STITCHING.max_ties).astype(int)]
        ties = [
            (i, j, gap) for i, j in pairs if (gap := _gap(samples[a].patches[i], samples[b].patches[j])) is not None
        ]
        for i, j, gap in _confirmed(ties):
            matched |= {a, b}
            columns += [unknowns_of[[a, b]].ravel()] * 2
            factors += [*np.hstack([np.tile(-_effect(projections[a], i), 2), np.tile(_effect(projections[b], j), 2)])]
            gaps += [*gap]
    if not gaps:
        return views, TieResiduals(unmatched=len(tried))

    focal = float(np.median([view.calibration.focal_px for view in views]))
    of_frame = (STITCHING.angle_sigma * focal, STITCHING.angle_sigma * focal, STITCHING.roll_sigma, 0)
    shift = STITCHING.set_up_sigma * focal if len(stations) > 1 else 0
    of_station = (shift, shift, STITCHING.camera_roll_sigma, STITCHING.focal_sigma)
    priors = np.array(of_frame * len(views) + of_station * len(stations))
    unknowns, left = robust_least_squares(
        np.array(columns), np.array(factors), np.array(gaps), STITCHING.tie_sigma_px, priors
    )
    refined = [
        Correction(du=du, dv=dv, roll=roll, focal_share=share).view(view)
        for view, (du, dv, roll, share) in zip(views, unknowns[unknowns_of].sum(axis=1).tolist(), strict=True)
    ]
    return refined, TieResiduals(len(gaps) // 2, _rms(np.array(gaps)), _rms(left), len(tried - matched))


def _gap(first: Array, second: Array) -> Array | None:
    middle = np.full(2, float(STITCHING.patch_half_px))
    found = match_patch(
        first.astype(np.float32), middle, second.astype(np.float32), middle, np.eye(2),
        STITCHING.patch_half_px - STITCHING.reach_px, STITCHING.reach_px,
    )  # fmt: skip
    return None if found is None else found - middle


def _confirmed(ties: list[tuple[int, int, Array]]) -> list[tuple[int, int, Array]]:
    """A match counts if another between the same two frames says nearly the same."""
    gaps = np.array([gap for _, _, gap in ties]).reshape(-1, 2)
    alike = (np.linalg.norm(gaps[:, None] - gaps, axis=-1) < STITCHING.agreement_px).sum(axis=1)
    return [tie for tie, count in zip(ties, alike, strict=True) if count > 1]


def _effect(projection: TiePointProjection, index: int) -> Array:
    """(2, terms): how far on the ground each term moves the place at which the frame is read."""
    u, v = projection.pixels[index] - (projection.view.calibration.u0, projection.view.calibration.v0)
    return np.linalg.solve(projection.stretches[index], np.array([[1, 0, -v, u], [0, 1, u, v]]))


def _rms(gaps: Array) -> float:
    return float(np.sqrt(2 * np.mean(gaps**2)))
