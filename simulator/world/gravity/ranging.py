"""What a distance meter finds, and from how far each surface returns its beam."""

import numpy as np

from simulator.world.formwork import Formwork
from simulator.world.gravity.layout import Placed
from simulator.world.gravity.tracing import Tracer, reached
from simulator.world.records import Array, Hits
from simulator.world.relief import Hollow
from simulator.world.structure import meet_feature

SPLASH = 0.5  # concrete is wet this far above the tailwater
# Square on and dry, in metres. The echo falls with the square of the distance, and with the cosine of the incidence.
_RANGE = {"concrete": 900.0, "rock": 700.0, "steel": 450.0, "water": 300.0}
_ECHO_WHEN_SOAKED = 0.1
_GLINTS = 0.06  # the share of the water's surface that returns anything


class Ranging:
    def __init__(
        self, tracer: Tracer, formwork: Formwork, placed: list[Placed], hollows: dict[str, Hollow], tailwater: float
    ) -> None:
        self._tracer, self._formwork, self._placed, self._hollows = tracer, formwork, placed, hollows
        self._tailwater = tailwater
        self._ranges = np.array([_RANGE[facet.stuff] for facet in tracer.facets])
        surfaces = {"dam": "concrete", "ground": "rock"}
        self._surfaces = np.array([surfaces.get(facet.part, facet.part) for facet in tracer.facets], "U13")

    def cast(self, eye: Array, directions: Array) -> Hits:
        tracer = self._tracer
        met, distance = tracer.sight(eye, directions)
        points = reached(eye, directions, np.nan_to_num(distance))
        places = tracer.places(points, met)
        squareness = np.abs(np.einsum("ij,ij->i", tracer.axes[met, 2], directions))
        concrete = (met >= 0) & (tracer.stuffs[met] == "concrete")
        wetness = concrete * 0.9 * np.clip(2 - 2 * (points[:, 2] - self._tailwater) / SPLASH, 0, 1)
        hits = Hits(distance, np.where(met < 0, "sky", self._surfaces[met]), wetness, squareness, np.empty(len(met)))

        depth = concrete * self._formwork.groove_depth(*places.T)
        hits.surface[(depth > 0) & (hits.surface == "concrete")] = "joint"
        for placed in self._placed:
            if (on := met == placed.facet).any():
                meet_feature(placed.feature, self._hollows, on, places[:, 0], places[:, 1], directions, hits, depth)
        distance += depth / np.maximum(squareness, 0.05)

        echo = squareness * (1 - (1 - _ECHO_WHEN_SOAKED) * np.minimum(wetness / 0.9, 1))
        water = hits.surface == "water"
        echo[water] = np.modf(np.abs(np.sin(places[water] @ (127.1, 311.7)) * 43758.5))[0] < _GLINTS
        hits.reach[:] = self._ranges[met] * np.sqrt(echo)
        return hits
