"""The plane of a defect's orthophotos, and the sound concrete's height over it."""

import numpy as np
import shapely

from damsight.model.defect_plane import DefectPlane
from geometry.arrays import Array
from geometry.mesh import FaceMesh
from imaging.ortho.ground import lattice
from imaging.raster import Raster

_SAMPLES = 40
_LEAST_HALF_SPAN_M = 1.0
_WIDE_HALF_SPAN_M = 2.5
_CLEAR_OF_DEFECT_M, _CLEAR_OF_CORNER_M = 0.1, 0.04
_MESH_NOISE_M, _SHOT_NOISE_M = 0.001, 0.0015
_SHOT_PRIORS = np.array([0.1, 0.003, 0.003])  # how far the mesh may be off in depth, and in its two slopes
_FEWEST_SHOTS = 3
_BLUNDERS = (90, 30, 9, 3, 3)  # in each round, a residual of so many times the noise gets half the weight


class SoundSurface:
    """A polynomial through the mesh round a defect, moved onto the distances that were measured there.

    The mesh itself would not do: its noise, and its blurred dip at a spall, would bend the outline that is measured.
    """

    def __init__(
        self,
        plane: DefectPlane,
        raster: Raster,
        mesh: FaceMesh,
        outline: Array,
        shots: Array,
        facet: shapely.Geometry | None = None,
    ) -> None:
        """With a `facet`, only that step or rib counts."""
        self._plane = plane
        half_size = np.array([raster.width, raster.height]) * raster.pixel_m / 2
        self._middle = np.array([raster.left + half_size[0], raster.top - half_size[1]])
        self._half_span = np.maximum(half_size, _LEAST_HALF_SPAN_M)
        self._degree = 4 if self._half_span.max() > _WIDE_HALF_SPAN_M else 2

        steps = np.linspace(-1, 1, _SAMPLES)
        places = self._middle + lattice(steps, steps).reshape(-1, 2) * self._half_span
        on_face = mesh.frame.unroll(plane.points(places))[:, :2]
        if facet is not None:
            inner = facet.buffer(-_CLEAR_OF_CORNER_M)
            on_face, shots = (
                on_face[shapely.contains_xy(inner, on_face)],
                shots[shapely.contains_xy(inner, mesh.frame.unroll(shots)[:, :2])],
            )
            self._degree = 1
        samples = plane.local(mesh.points(on_face))
        samples = samples[np.isfinite(samples[:, 2])]
        defect = shapely.make_valid(shapely.Polygon(plane.local(outline)[:, :2])).buffer(_CLEAR_OF_DEFECT_M)
        samples = samples[~shapely.contains_xy(defect, samples[:, :2])]
        terms = self._terms(samples[:, :2])
        self._coefficients, left = _fit(terms, samples[:, 2], _MESH_NOISE_M, np.ones(terms.shape[1]))
        shown = (np.abs(samples[:, :2] - self._middle) <= half_size + _CLEAR_OF_DEFECT_M).all(axis=1)
        self.unevenness_m = float(np.percentile(np.abs(left[shown]), 95)) if shown.any() else 0.0
        """How far the mesh round the defect departs from this surface."""

        self.measured = len(shots) >= _FEWEST_SHOTS
        if self.measured:
            local = plane.local(shots)
            terms = self._terms(local[:, :2])
            gaps = local[:, 2] - terms @ self._coefficients
            typical = np.median(gaps)  # a shot may have hit a joint or a leaf
            priors = _SHOT_PRIORS * (1, *self._half_span)
            self._coefficients[:3] += _fit(terms[:, :3], gaps - typical, _SHOT_NOISE_M, priors)[0] + (typical, 0, 0)

    def points(self, places: Array) -> Array:
        return self._plane.points(places, self._terms(places) @ self._coefficients)

    def _terms(self, places: Array) -> Array:
        """1, x, y, and then the higher powers."""
        x, y = np.moveaxis((places - self._middle) / self._half_span, -1, 0)
        return np.stack([x ** (n - k) * y**k for n in range(self._degree + 1) for k in range(n + 1)], axis=-1)


def _fit(terms: Array, observed: Array, noise: float, priors: Array) -> tuple[Array, Array]:
    """Robust, with `priors` round zero: the coefficients and the residuals. Sparse matrices take 20 times as long."""
    design, weights = terms * priors / noise, np.ones(len(observed))
    for blunder in _BLUNDERS:
        weighted = design.T * weights
        unknowns = np.linalg.solve(weighted @ design + np.eye(len(priors)), weighted @ observed / noise)
        left = observed / noise - design @ unknowns
        weights = 1 / (1 + (left / blunder) ** 2)
    return unknowns * priors, left * noise
