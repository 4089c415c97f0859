"""A gallery, tunnel or channel, unrolled about its own axis, which may slope and bend."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import spans_a_plane
from geometry.cloud.vectors import rows_dot
from geometry.cloud.voxels import voxelise

_SAMPLE, _CELLS_ACROSS, _NEIGHBOURS, _FEWEST = 40_000, 400, 12, 200
_SECTORS, _SLICES, _STATIONS = 72, 16, 400
_STEEPEST = math.sin(math.radians(60))  # anything steeper is a shaft
_MOST_ALONG = 0.15  # the mean square of the normals' part along the axis
_LEAST_ROUND = 210 / 360  # a floor with one wall fills half the round, and a bare vault 0.65
_FACING, _LEAST_FACING = 0.5, 0.7  # the cosine between normal and radius, and the share of the surface that reaches it


@dataclass(frozen=True, eq=False)
class Gallery:
    line: Array
    """(n, 3): close stations along the axis."""
    zenith: float
    """1 where places round the gallery count from the crown, and -1 where it is open and they count from the floor."""
    arcs: Array
    """The length of the mean section up to each of some even angles, from -pi to pi."""

    @property
    def heading(self) -> str:
        """Roughly where the chainage runs."""
        east, north, _ = self.line[-1] - self.line[0]
        return "east" if abs(east) > abs(north) else "north"

    def unroll(self, points: Array) -> Array:
        """(n, 2): chainage, and the length round the section, to the left of one who looks along it."""
        chainage, left, up = _about(self.line, points)[0].T
        angles = np.arctan2(left, self.zenith * up)
        return np.column_stack([chainage, np.interp(angles, np.linspace(-np.pi, np.pi, len(self.arcs)), self.arcs)])


def fit_gallery(points: Array) -> Gallery | None:
    """None unless the surface goes most of the way round a lying axis, and faces it."""
    sample = points[np.random.default_rng(0).choice(len(points), min(len(points), _SAMPLE), replace=False)]
    if len(sample) < _FEWEST or not (size := np.ptp(np.quantile(sample, (0.02, 0.98), axis=0), axis=0).max()):
        return None
    sample = voxelise(sample, size / _CELLS_ACROSS).centroids
    shape = local_shape(PointIndex(sample), k=_NEIGHBOURS)
    sample, normals = sample[spans_a_plane(shape)], shape.normals[spans_a_plane(shape)]
    if len(sample) < _FEWEST:
        return None
    shares, axes = np.linalg.eigh(normals.T @ normals / len(normals))
    axis = axes[:, 0] * np.copysign(1, axes[np.abs(axes[:2, 0]).argmax(), 0])
    if shares[0] > min(_MOST_ALONG, shares[1] / 2) or abs(axis[2]) > _STEEPEST:
        return None
    line = _centre_line(sample, axis)
    places, spokes = _about(line, sample)
    radii, zenith = np.hypot(*places[:, 1:].T), 1.0
    if np.mean(np.abs(rows_dot(spokes, normals)) > _FACING * radii) < _LEAST_FACING:
        return None
    if np.mean(places[:, 2] > 0.95 * radii) < 0.1 * np.mean(places[:, 2] < -0.95 * radii):
        zenith = -1.0
    sectors = np.minimum((np.arctan2(places[:, 1], zenith * places[:, 2]) / math.tau + 0.5) * _SECTORS, _SECTORS - 1)
    counts = np.bincount(sectors := sectors.astype(int), minlength=_SECTORS)
    if len(seen := np.flatnonzero(counts > 0.05 * counts.mean())) < _LEAST_ROUND * _SECTORS:
        return None
    angles, medians = np.linspace(-np.pi, np.pi, _SECTORS + 1), [np.median(radii[sectors == each]) for each in seen]
    section = np.interp(np.arange(_SECTORS + 1), seen + 0.5, medians, period=_SECTORS) * np.exp(1j * angles)
    arcs = np.append(0, np.cumsum(np.abs(np.diff(section))))
    return Gallery(line, zenith, arcs - arcs[_SECTORS // 2])


def _centre_line(points: Array, axis: Array) -> Array:
    """Through the middles of slices. It bends only where the gallery is long enough to show that."""
    frame = np.vstack([axis, *_left_and_up(axis[None])])
    along, across = np.hsplit(points @ frame.T, [1])
    along, width = along[:, 0], np.ptp(np.quantile(across[:, 1], (0.02, 0.98)))
    slices = np.array_split(np.argsort(along), _SLICES)
    ends = np.array([np.quantile(across[each], (0.02, 0.98), axis=0) for each in slices])
    sizes, stations = ends[:, 1] - ends[:, 0], np.array([along[each].mean() for each in slices])
    # A niche, or a section that is partly hidden, has another size, and a middle that is off the axis.
    usual = np.median(sizes, axis=0) + 1e-9
    weights = 1 / (0.05 + np.abs(sizes / usual - 1).max(axis=1))
    degree = int(np.clip(np.ptp(stations) / (min(width, usual.max()) + 1e-9), 0, 4))
    terms = polynomial.polyfit(stations - stations.mean(), ends.mean(axis=1), degree, w=weights)
    close = np.linspace(along.min(), along.max() + 1e-6, _STATIONS)
    line = np.column_stack([close, polynomial.polyval(close - stations.mean(), terms).T]) @ frame
    return line[min(PointIndex(line).nearest(1, points)[1].min(), _STATIONS - 2) :]  # so that chainage starts at 0


def _left_and_up(ahead: Array) -> tuple[Array, Array]:
    left = np.cross((0, 0, 1), ahead)
    left = left / np.linalg.norm(left, axis=1, keepdims=True)
    return left, np.cross(ahead, left)


def _about(line: Array, points: Array) -> tuple[Array, Array]:
    """Rows of chainage, left and up; and the vectors from the axis to the points."""
    ahead = np.gradient(line, axis=0)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    chainages = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    nearest = PointIndex(line).nearest(1, points)[1][:, 0]
    on, left, up = (rows_dot(points - line[nearest], each[nearest]) for each in (ahead, *_left_and_up(ahead)))
    return np.column_stack([chainages[nearest] + on, left, up]), points - line[nearest] - on[:, None] * ahead[nearest]
