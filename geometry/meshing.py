"""From dense scans to a mesh of the face.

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
from geometry.errors import GeometryError
from geometry.lattice import Cover, Lattice
from geometry.mesh import FaceMesh, offsets_on, smooth_mesh
from geometry.node_fit import Track, fit_nodes
from geometry.relief import AROUND, block_medians, broad_trend, find_plants
from geometry.surface import Surface

FARTHEST_M = 1.0
"""Points further than this from the smooth surface are not on the face."""
DISPUTED_M = 0.02
"""Where stations differ by more, neither is believed."""
_SPACINGS = (0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0)
_POINTS_A_STEP = 2.2
_USUAL_MOST_NODES = 2_000_000
_FEWEST_POINTS = 50
_LEAST_NOISE_M = 0.0005
_ROUGH_SIGMAS, _OUTLIER_SIGMAS, _NEVER_AN_OUTLIER_M = 3.0, 6.0, 0.01
_COMPARED_NODES = 8  # stations are compared over squares this wide, in which their noise averages out
_CHUNK = 1 << 16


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


@dataclass(frozen=True, eq=False)
class _Samples:
    """The points of one scan that are on the face."""

    places: Array
    offsets: Array
    spacing: float


@dataclass(frozen=True, eq=False)
class _Layer:
    """One scan's fit, at those nodes that it reaches. Most scans are small windows."""

    nodes: tuple[Array, ...]
    relief: Array
    weight: Array
    roughness: Array
    noise: float


def mesh_scans(
    smooth: Surface,
    region: shapely.Geometry,
    scans: Sequence[Array],
    spacing: float | None = None,
    track: Track = iter,
) -> Meshing:
    """`scans` are points in the project frame. Without a `spacing`, their density decides it."""
    guide = smooth_mesh(smooth, region)
    samples = [_on_face(guide, points) for points in scans]
    if all(len(scan.places) < _FEWEST_POINTS for scan in samples):
        raise GeometryError(
            f"The scans have next to no points inside the outline and within {FARTHEST_M:g} m of the face. "
            "Check that they are of this face, and in the project's grid."
        )
    cover = Cover(lattice := Lattice.over(smooth.frame, region, spacing or _spacing_for(samples, region)), region)
    base = offsets_on(lattice, smooth)
    level_share = _level_share(smooth, lattice, base)
    layers = [_fit_layer(lattice, base, scan, track) for scan in samples]

    weight, relief, roughness = _merged(lattice, layers)
    rough = roughness > _ROUGH_SIGMAS
    apart = [_apart(layer, weight, np.where(rough, np.nan, relief), level_share) for layer in layers]
    disputed = _disputed(lattice, layers, apart)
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
    residuals = np.sqrt(_ratio(squares, np.where(scanned, counts, 0)))
    rms = math.sqrt(sums[0].sum() / max(sums[1].sum(), 1))
    return Meshing(mesh, tuple(fits), relief * level_share, residuals, plants, disputed, rms)


def _on_face(guide: FaceMesh, points: Array) -> _Samples:
    kept = [np.empty((0, 3))]
    for start in range(0, len(points), _CHUNK):
        unrolled = guide.frame.unroll(points[start : start + _CHUNK])
        near = np.abs(unrolled[:, 2] - guide.lattice.interpolate(guide.offsets, unrolled[:, :2])) < FARTHEST_M
        kept.append(unrolled[near & guide.cover.contains(unrolled[:, :2])])
    unrolled = np.vstack(kept)
    return _Samples(unrolled[:, :2], unrolled[:, 2], _point_spacing(unrolled[:, :2]))


def _point_spacing(places: Array) -> float:
    """That of the median square metre, so that a few dense windows do not speak for the whole scan."""
    if len(places) < _FEWEST_POINTS:
        return 0.0
    along, height = (axis - axis.min() for axis in places.T)
    width = max(math.sqrt(along.max() * height.max() * _FEWEST_POINTS / len(places)), _SPACINGS[0])
    while True:
        cells = (along / width).astype(np.int64) * (int(height.max() / width) + 1) + (height / width).astype(np.int64)
        counts = np.unique(cells, return_counts=True)[1]
        count = float(np.median(counts[counts >= min(3, counts.max())]))
        if count < 8 * _FEWEST_POINTS or width <= _SPACINGS[0]:
            return width / math.sqrt(count)
        width *= math.sqrt(_FEWEST_POINTS / count)  # separate windows leave most of their bounding box empty


def _spacing_for(samples: Sequence[_Samples], region: shapely.Geometry) -> float:
    areas = [len(scan.places) * scan.spacing**2 for scan in samples]
    densest = min(scan.spacing for scan, area in zip(samples, areas, strict=True) if area >= max(areas) / 2)
    least = max(_POINTS_A_STEP * densest, math.sqrt(region.envelope.area / _USUAL_MOST_NODES))
    return next((spacing for spacing in _SPACINGS if spacing >= least), _SPACINGS[-1])


def _level_share(smooth: Surface, lattice: Lattice, base: Array) -> Array:
    """What turns a difference of offsets, which are level, into a distance along the normal."""
    by_height, by_along = np.gradient(base, *lattice.step[::-1])
    return 1 / np.sqrt(1 + by_height**2 + (by_along / (1 - smooth.frame.curvature * base)) ** 2)


def _fit_layer(lattice: Lattice, base: Array, scan: _Samples, track: Track) -> _Layer:
    if len(scan.places) >= _FEWEST_POINTS:
        fit = fit_nodes(
            lattice, scan.places, scan.offsets - lattice.interpolate(base, scan.places), scan.spacing, track
        )
        nodes = np.nonzero(~np.isnan(fit.values))
        if len(nodes[0]):
            noise = float(np.median(fit.scatter[nodes]))
            floor = max(noise, _LEAST_NOISE_M)
            return _Layer(nodes, fit.values[nodes], fit.support[nodes] / floor**2, fit.scatter[nodes] / floor, noise)
    return _Layer((np.empty(0, np.intp),) * 2, np.empty(0), np.empty(0), np.empty(0), 0.0)


def _merged(lattice: Lattice, layers: Sequence[_Layer]) -> tuple[Array, Array, Array]:
    weight, relief, roughness = np.zeros((3, *lattice.shape))
    for layer in layers:
        weight[layer.nodes] += layer.weight
        relief[layer.nodes] += layer.weight * layer.relief
        roughness[layer.nodes] += layer.weight * layer.roughness
    return weight, _ratio(relief, weight), _ratio(roughness, weight)


def _apart(layer: _Layer, weight: Array, relief: Array, level_share: Array) -> Array:
    """For each square of nodes, how far a scan lies in front of the mean of the others."""
    others = weight[layer.nodes] - layer.weight
    differences = np.full(weight.shape, np.nan)
    differences[layer.nodes] = _ratio((layer.relief - relief[layer.nodes]) * weight[layer.nodes], others)
    return block_medians(differences * level_share, _COMPARED_NODES)


def _disputed(lattice: Lattice, layers: Sequence[_Layer], apart: Sequence[Array]) -> Array:
    disputed = np.zeros(lattice.shape, bool)
    for layer, differences in zip(layers, apart, strict=True):
        # Squares at the rim of the overlap have too few nodes for a verdict of their own.
        beyond = np.abs(differences) > DISPUTED_M
        beyond |= ndimage.binary_dilation(beyond, AROUND) & np.isnan(differences)
        disputed[layer.nodes] |= beyond[tuple(index // _COMPARED_NODES for index in layer.nodes)]
    return disputed


def _reaching_the_edge(cover: Cover, relief: Array, removed: Array) -> Array:
    """The cells that the outline cuts need nodes just outside it. Those take the mean of their neighbours."""
    near_edge = np.pad(cover.edge_cells, ((0, 1), (0, 1)), mode="edge")
    wanted = np.nonzero(ndimage.binary_dilation(near_edge, AROUND) & np.isnan(relief) & ~removed)
    known = ~np.isnan(relief)
    total, count = (ndimage.correlate(grid, AROUND.astype(float)) for grid in (np.where(known, relief, 0), 1.0 * known))
    inner = cover.region.buffer(-cover.lattice.step[1] / 2)
    outside = ~shapely.contains_xy(inner, cover.lattice.nodes()[wanted])
    extended = relief.copy()
    extended[wanted] = np.where(outside, _ratio(total[wanted], count[wanted]), np.nan)
    return extended


def _add_residuals(
    mesh: FaceMesh, scan: _Samples, noise: float, level_share: Array, plants: Array, sums: Array
) -> tuple[int, int]:
    """Adds each point's square and a count to its nearest node. Returns how many are on plants, and are outliers."""
    row, column, up, across = mesh.lattice.locate(scan.places)
    nodes = (row + (up > 0.5)) * mesh.lattice.shape[1] + column + (across > 0.5)
    gaps = scan.offsets - mesh.lattice.interpolate(mesh.offsets, scan.places)
    meshed, close = mesh.scanned_cells[row, column], np.abs(gaps) < max(_OUTLIER_SIGMAS * noise, _NEVER_AN_OUTLIER_M)
    used = nodes[meshed & close]
    squares = (gaps[meshed & close] * level_share.ravel()[used]) ** 2
    sums[0] += np.bincount(used, squares, plants.size).reshape(plants.shape)
    sums[1] += np.bincount(used, minlength=plants.size).reshape(plants.shape)
    return int(plants.ravel()[nodes].sum()), int((meshed & ~close).sum())


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
