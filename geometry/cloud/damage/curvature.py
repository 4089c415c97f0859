"""Makuch and Gawronek (2020): damage is where the square root of the PCA curvature is high."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.outlines import FEWEST_IN_A_COMPONENT, outlined
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import DamageSettings
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import Checkpoint
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.outliers import statistical_inliers
from geometry.cloud.voxels import voxelise
from geometry.robust import robust_sigma

_FIELD_M, _SMALL_FIELD_SPACINGS, _FEWEST_IN_A_FIELD = 5.0, 50, 150
_LEAST_CURVATURE = 0.005  # below it the values are rounding, and their variation means nothing


@dataclass(frozen=True, eq=False)
class Curvature:
    values: Array
    """For each point; NaN for outliers."""
    threshold: float


def root_curvature(index: PointIndex, threshold: float | None) -> Curvature:
    """The paper's threshold of 0.02 suits only its own noise, so by default it is the median plus three deviations."""
    kept = statistical_inliers(index, 21, 2, two_sided=True)
    clean = PointIndex(index.points[kept])
    radius = 2 * float(np.median(clean.nearest(7, clean.sample(2000))[0][:, -1]))
    values = np.full(len(index), np.nan)
    values[kept] = np.maximum(local_shape(clean, radius=radius).curvature, _LEAST_CURVATURE)
    middle = np.nanmedian(values)
    found = max(middle + 3 * robust_sigma(values[np.isfinite(values)]), 1.5 * middle)
    return Curvature(values, threshold or float(found))


def variation(values: Array) -> float:
    return float(np.nanstd(values) / np.nanmean(values))


def _gate(points: Array, values: Array, size: float, most: float) -> tuple[Array, Array]:
    """For each field whether its values vary by more than `most`, and each point's field."""
    field = voxelise(points + size / 2, size)
    means, squares = (np.bincount(field.of_point, each) / field.counts for each in (values, values**2))
    return (squares - means**2 > (most * means) ** 2) & (field.counts >= _FEWEST_IN_A_FIELD), field.of_point


def find_by_curvature(
    reference: Reference, settings: DamageSettings, notes: list[str], checkpoint: Checkpoint
) -> tuple[list[DamageCandidate], float]:
    """Also returns the threshold."""
    cloud = reference.cloud
    curvature = root_curvature(cloud.index, settings.curvature_threshold)
    known = np.flatnonzero(np.isfinite(curvature.values))
    values = curvature.values[known]
    # A small defect hardly moves the variation of the paper's field, so smaller ones are tried too.
    size = min(_FIELD_M, _SMALL_FIELD_SPACINGS * cloud.spacing)
    (suspect, field), (small_suspect, small_field) = (
        _gate(cloud.points[known], values, each, settings.variation_gate) for each in (_FIELD_M, size)
    )
    suspect[field[small_suspect[small_field]]] = True
    notes.append(
        f"The curvature varies by more than {settings.variation_gate:.0%} in {suspect.sum()} of {len(suspect)} fields "
        f"of {_FIELD_M:g} m, or in a part of them. Only those were searched."
    )
    damaged = np.zeros(len(cloud.points), bool)
    damaged[known[suspect[field]]] = True
    # Region growing takes in every neighbour under the threshold, so its regions are the connected sets of those.
    for region in cloud.groups(curvature.values < curvature.threshold, FEWEST_IN_A_COMPONENT):
        damaged[region] = False
    bridged = damaged | (np.isnan(curvature.values) & (damaged[cloud.neighbours].any(axis=1)))

    candidates, taken = [], np.zeros(len(damaged), bool)
    for core in cloud.groups(bridged & ~cloud.isolated, FEWEST_IN_A_COMPONENT):
        checkpoint()
        if damaged[core].sum() < FEWEST_IN_A_COMPONENT or taken[core].mean() > 0.5:
            continue
        confidence = max(1 - curvature.threshold / float(np.nanmean(curvature.values[core])), 0.01)
        if candidate := outlined(reference, core, settings.most_depth_m, confidence):
            candidates.append(candidate)
            taken[candidate.members] = True
    return candidates, curvature.threshold
