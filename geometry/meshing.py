"""Meshes dense scans as a height field over the face, by robust moving least squares.

Each scan is fitted by itself, as relief over the smooth surface, and the fits are then averaged. Stations that disagree
so show their difference, where one robust fit of all points would jump between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.threads import Track
from geometry.errors import GeometryError
from geometry.lattice import Cover, Lattice
from geometry.mesh import FaceMesh, offsets_on, smooth_mesh
from geometry.relief import AROUND, broad_trend, find_plants
from geometry.scan_layers import (
    DISPUTED_M,
    FARTHEST_M,
    Samples,
    disputed_nodes,
    distances_from_others,
    fit_layer,
    merged,
    on_face,
    ratio,
    without_obstacles,
)
from geometry.surface import Surface
from geometry.thresholds import MESHING


class NoMesh(GeometryError):
    """The scans are on the face, but contradict each other or are too sparse."""


@dataclass(frozen=True)
class ScanFit:
    """Lengths are metres along the normal, positive towards the viewer; None where there is nothing to compare."""

    points: int
    on_face: int
    """Inside the outline, and near the smooth surface."""
    on_plants: int = 0
    outliers: int = 0
    """Far from the mesh. The points in joints and on the steep rims of spalls count here too."""
    noise: float | None = None
    from_smooth: float | None = None
    """The median distance from the smooth surface."""
    from_others: float | None = None
    """The median distance from the other scans, where they overlap."""
    misalignment: float | None = None
    """The RMS of that distance over the overlap. Unlike the median it shows a tilt or a turn."""


@dataclass(frozen=True, eq=False)
class Meshing:
    mesh: FaceMesh
    scans: tuple[ScanFit, ...]
    relief: Array
    """At each node, the mesh's distance from the smooth surface; NaN in gaps."""
    residuals: Array
    """At each node, the RMS distance of the points from the mesh, without the outliers; NaN in gaps."""
    plants: Array
    disputed: Array
    rms: float
    point_spacing: float
    """That of the densest among the scans that cover much of the face."""
    suited_spacing: float
    """What the mesh gets unless another is asked for."""


def mesh_scans(
    smooth: Surface,
    region: shapely.Geometry,
    scans: Sequence[Array],
    spacing: float | None = None,
    track: Track = iter,
) -> Meshing:
    """`scans` are (n, 3) metres in the project frame. Without a `spacing`, their density decides it."""
    guide = smooth_mesh(smooth, region)
    samples = [on_face(guide, points) for points in scans]
    if all(len(scan.places) < MESHING.min_points for scan in samples):
        raise GeometryError(
            f"The scans have next to no points inside the outline and within {FARTHEST_M:g} m of the face. "
            "Check that they are of this face, and in the project's grid."
        )
    point_spacing, suited = _spacings_for(samples, region)
    cover = Cover(lattice := Lattice.over(smooth.frame, region, spacing or suited), region)
    base = offsets_on(lattice, smooth)
    level_share = _level_share(smooth, lattice, base)
    layers = without_obstacles(lattice, [fit_layer(lattice, base, scan, track) for scan in samples])

    weight, relief, roughness = merged(lattice, layers)
    rough = roughness > MESHING.rough_sigmas
    sound = np.where(rough, np.nan, relief)
    apart = [distances_from_others(layer, weight, sound, level_share) for layer in layers]
    disputed = disputed_nodes(lattice, layers, apart)
    relief[disputed] = np.nan
    trend = broad_trend(lattice, np.where(rough, np.nan, relief))
    plants = find_plants((relief - trend) * level_share, rough)
    relief[plants] = np.nan
    relief = _reaching_the_edge(cover, relief, plants | disputed)
    if lattice.period is not None:
        relief[:, 0] = relief[:, -1] = (relief[:, 0] + relief[:, -1]) / 2
        trend[:, 0] = trend[:, -1] = (trend[:, 0] + trend[:, -1]) / 2
    scanned = ~np.isnan(relief)
    mesh = FaceMesh(smooth.frame, cover, base + np.where(scanned, relief, trend), scanned)
    if not mesh.scanned_cells.any():
        raise NoMesh(
            f"The scans give no surface: their points are too sparse, or they differ by over {DISPUTED_M * 1000:g} mm "
            "everywhere. Check the stations' set-ups, or scan more densely."
        )

    fits, sums = [], np.zeros((2, *lattice.shape))
    for points, scan, layer, differences in zip(scans, samples, layers, apart, strict=True):
        on_plants, outliers = _add_residuals(mesh, scan, layer.noise, level_share, plants, sums)
        if not len(layer.relief):
            fits.append(ScanFit(len(points), len(scan.places)))
            continue
        share, overlap = level_share[layer.nodes], differences[~np.isnan(differences)]
        fits.append(
            ScanFit(
                len(points), len(scan.places), on_plants, outliers,
                noise=layer.noise * float(np.median(share)),
                from_smooth=float(np.median(layer.relief * share)),
                from_others=float(np.median(overlap)) if len(overlap) else None,
                misalignment=float(np.sqrt(np.mean(overlap**2))) if len(overlap) else None,
            )
        )  # fmt: skip
    squares, counts = (ndimage.correlate(grid, AROUND.astype(float)) for grid in sums)
    residuals = np.sqrt(ratio(squares, np.where(scanned, counts, 0)))
    rms = math.sqrt(sums[0].sum() / max(sums[1].sum(), 1))
    return Meshing(mesh, tuple(fits), relief * level_share, residuals, plants, disputed, rms, point_spacing, suited)


def _spacings_for(samples: Sequence[Samples], region: shapely.Geometry) -> tuple[float, float]:
    """That of the points, and the round one for the mesh."""
    areas = [len(scan.places) * scan.spacing**2 for scan in samples]
    densest = min(scan.spacing for scan, area in zip(samples, areas, strict=True) if area >= max(areas) / 2)
    least = max(MESHING.points_per_step * densest, math.sqrt(region.envelope.area / MESHING.usual_max_nodes))
    return densest, next((spacing for spacing in MESHING.spacings_m if spacing >= least), MESHING.spacings_m[-1])


def _level_share(smooth: Surface, lattice: Lattice, base: Array) -> Array:
    """What turns a difference of offsets, which are level, into a distance along the normal."""
    by_height, by_along = np.gradient(base, *lattice.step[::-1])
    return 1 / np.sqrt(1 + by_height**2 + (by_along / (1 - smooth.frame.curvature * base)) ** 2)


def _reaching_the_edge(cover: Cover, relief: Array, removed: Array) -> Array:
    """The cells that the outline cuts need nodes just outside it. Those take the mean of their neighbours."""
    near_edge = np.pad(cover.edge_cells, ((0, 1), (0, 1)), mode="edge")
    wanted = np.nonzero(ndimage.binary_dilation(near_edge, AROUND) & np.isnan(relief) & ~removed)
    known = ~np.isnan(relief)
    total, count = (ndimage.correlate(grid, AROUND.astype(float)) for grid in (np.where(known, relief, 0), 1.0 * known))
    inner = cover.region.buffer(-cover.lattice.step[1] / 2)
    outside = ~shapely.contains_xy(inner, cover.lattice.nodes()[wanted])
    extended = relief.copy()
    extended[wanted] = np.where(outside, ratio(total[wanted], count[wanted]), np.nan)
    return extended


def _add_residuals(
    mesh: FaceMesh, scan: Samples, noise: float, level_share: Array, plants: Array, sums: Array
) -> tuple[int, int]:
    """Adds each point's square and a count to its nearest node. Returns how many are on plants, and are outliers."""
    row, column, up, across = mesh.lattice.locate(scan.places)
    nodes = (row + (up > 0.5)) * mesh.lattice.shape[1] + column + (across > 0.5)
    gaps = scan.offsets - mesh.lattice.interpolate(mesh.offsets, scan.places)
    meshed = mesh.scanned_cells[row, column]
    close = np.abs(gaps) < max(MESHING.outlier_sigmas * noise, MESHING.min_outlier_m)
    used = nodes[meshed & close]
    squares = (gaps[meshed & close] * level_share.ravel()[used]) ** 2
    sums[0] += np.bincount(used, squares, plants.size).reshape(plants.shape)
    sums[1] += np.bincount(used, minlength=plants.size).reshape(plants.shape)
    return int(plants.ravel()[nodes].sum()), int((meshed & ~close).sum())
