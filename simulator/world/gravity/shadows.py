"""Where the sun reaches the concrete: one map for each facet, traced when a camera first sees it."""

import cv2
import numpy as np

from simulator.world.gravity.tracing import Tracer
from simulator.world.illumination import Light
from simulator.world.random_streams import stream
from simulator.world.raster import Raster
from simulator.world.records import Array

_TEXEL = 0.06
_SUN_RADIUS = 0.0047
_EDGE_RAYS = 10


class Shadows:
    """The maps lie end to end in `texels`. A facet that has none reads the first, which is all sun."""

    def __init__(self, tracer: Tracer, light: Light) -> None:
        self._tracer, self._sun = tracer, light.towards_sun
        facing = tracer.axes[:, 2] @ light.towards_sun > 0
        self._wanted = facing & (tracer.stuffs == "concrete") & bool(light.direct.any())
        self._corners = np.zeros((len(facing), 2))
        self.layout = np.tile([0, 2, 2], (len(facing), 1))
        """The start, rows and columns of each facet's map."""
        self.texels = np.ones(4, np.float32)

    def locate(self, facets: Array, places: Array) -> Array:
        """Column and row in their maps, for places on these facets."""
        if len(new := np.unique(facets[self._wanted[facets]])):
            maps = [self.texels]
            for facet in new:
                self._corners[facet], sunlit = self._trace(facet)
                self.layout[facet] = sum(map(len, maps)), *sunlit.shape
                maps.append(sunlit.ravel())
            self.texels, self._wanted[new] = np.concatenate(maps), False
        return (places - self._corners[facets]) / _TEXEL

    def at(self, facet: int, place: Array) -> float:
        column, row = self.locate(np.array([facet]), place)[0].astype(int)
        start, rows, columns = self.layout[facet]
        return float(self.texels[start + min(max(row, 0), rows - 1) * columns + min(max(column, 0), columns - 1)])

    def _trace(self, index: int) -> tuple[tuple[float, float], Array]:
        """One ray for each texel, and more, from all of the sun's disc, along the edges of shadows."""
        facet, rng = self._tracer.facets[index], stream(0, "sun", int(index))
        span = facet.places(facet.corners)
        raster = Raster.over((*span.min(axis=0), *span.max(axis=0)), _TEXEL, np.inf)
        places = np.stack(np.broadcast_arrays(*raster.coordinates()), axis=-1)

        def clear(at: Array, towards: Array) -> Array:
            at = np.clip(at, span.min(axis=0) + 0.005, span.max(axis=0) - 0.005)
            return self._tracer.straight(facet.origin + at @ facet.axes[:2] + 0.005 * facet.axes[2], towards) < 0

        sunlit = clear(places.reshape(-1, 2), self._sun).reshape(raster.shape).astype(np.float32)
        edges = cv2.morphologyEx(sunlit, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
        if edges.any():
            near, turns = places[edges], 2.4 * np.arange(_EDGE_RAYS) + rng.uniform(0, 7)
            disc = np.sqrt((np.arange(_EDGE_RAYS) + 0.5) / _EDGE_RAYS) * np.array([np.cos(turns), np.sin(turns)])
            suns = self._sun + _SUN_RADIUS * rng.permutation(disc.T) @ np.linalg.svd(self._sun[None])[2][1:]
            sunlit[edges] = np.mean(
                [clear(near + 0.8 * _TEXEL * d, sun) for d, sun in zip(disc.T, suns, strict=True)], 0
            )
        return raster.corner, cv2.GaussianBlur(sunlit, (3, 3), 0.6)
