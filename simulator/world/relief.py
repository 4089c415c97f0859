"""The hollow of a spall, shared by the distance meter and the cameras."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from simulator.world.features import Feature
from simulator.world.raster import Raster
from simulator.world.records import Array

_STEPS = 24


@dataclass(frozen=True, eq=False)
class Hollow:
    raster: Raster
    depths: Array  # below the sound face, along its normal
    deepest: float

    def depth_at(self, points: Array) -> Array:
        columns, rows = np.moveaxis(self.raster.to_texels(points), -1, 0)
        return map_coordinates(self.depths, [rows, columns], order=1)

    def depth_reached(self, entries: Array, drifts: Array) -> Array:
        """How deep rays get that enter at `entries` (n, 2) and move sideways by `drifts` for each metre of depth."""
        levels = np.linspace(0, 1.001 * self.deepest, _STEPS)
        air = self.depth_at(entries + levels[:, None, None] * drifts) - levels[:, None]
        first_solid = np.maximum(np.argmax(air <= 0, axis=0), 1)
        rays = np.arange(len(entries))
        above, below = air[first_solid - 1, rays], air[first_solid, rays]
        return np.where(air[0] > 0, levels[first_solid - 1] + levels[1] * above / np.maximum(above - below, 1e-12), 0)

    def normal_at(self, point: Array) -> Array:
        """Right, up and outward components."""
        step = self.raster.texel
        right, left, above, below = self.depth_at(point + step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]))
        normal = np.array([right - left, above - below, 2 * step])
        return normal / np.linalg.norm(normal)


def hollow_out(spall: Feature) -> Hollow:
    """A steep broken rim round an uneven floor."""
    assert spall.depth is not None
    rng = np.random.default_rng(spall.texture_seed)
    raster = Raster.over(spall.bounds, finest=0.002, most_texels=6e4)
    coverage = raster.coverage(spall.outline)
    inside = raster.blur(raster.distance_inside(coverage), raster.texel) * coverage
    rim = 0.8 * spall.depth * np.exp(0.3 * raster.noise(rng, 0.1))
    depths = (1 - np.exp(-inside / rim)) * (1 + 0.1 * np.clip(raster.noise(rng, 0.07), -3, 3))
    return Hollow(raster, (depths * spall.depth / depths.max()).astype(np.float32), spall.depth)
