"""A plain picture: grey concrete with flat defects."""

import cv2
import numpy as np
import shapely

from simulator.world.records import Array, View
from simulator.world.structure import Structure


class Renderer:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    def render(self, view: View, rng: np.random.Generator) -> Array:
        image = rng.integers(124, 132, view.size[::-1], dtype=np.uint8)
        for feature in self._structure.features:
            points = feature.patch.to_world(shapely.get_coordinates(feature.outline)) - view.centre
            if (points @ view.forward).min() > 1:
                plane = np.column_stack([points @ view.right, points @ view.down]) / (points @ view.forward)[:, None]
                pixels = np.round(view.principal + view.focal_px * plane).astype(np.int32)
                cv2.fillPoly(image, [pixels], (230 if feature.kind == "efflorescence" else 60,))
        return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
