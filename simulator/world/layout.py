"""Places things on the face. Each is placed once, with room to grow, so an epoch only adds to those before it."""

import numpy as np
import shapely
from shapely import affinity

from simulator.world import shapes
from simulator.world.face import Face
from simulator.world.features import DEFECT_KINDS, Feature, Patch
from simulator.world.formwork import Formwork
from simulator.world.random_streams import stream
from simulator.world.scenes import Scene
from simulator.world.valley import Valley

Bounds = tuple[float, float, float, float]

DOOR_SIZE = (2.0, 2.6)
_SHEET_SIZE = (0.297, 0.21)  # A4
_DOOR_MARGIN = 0.6
HALO = 0.03  # room for soft edges round an outline
GROWTH_LEFT_PER_EPOCH = 0.6


class Layout:
    """The outline of the face to be surveyed, and the room that is still free inside it."""

    def __init__(self, scene: Scene, valley: Valley, formwork: Formwork, seed: int, face: Face) -> None:
        """The `valley` is that at rest, and `face` its face as it stands today."""
        self._scene, self._face, self.formwork, self._seed = scene, face, formwork, seed
        inset = scene.outline_inset
        outer = valley.exposed_face().buffer(-1.5 * inset, join_style="mitre").simplify(0.5 * inset)
        self.rings = [shapely.orient_polygons(outer).segmentize(scene.outline_spacing)]
        self._field = outer.buffer(-scene.edge_clearance)
        self._taken: list[shapely.Polygon] = []

    def add_door(self) -> Feature:
        """A gallery door low on the face, with a hole in the outline round it."""
        rng = stream(self._seed, "door")
        patch = Patch(self._face, (rng.uniform(-7, 7), self.formwork.nearest_lift_joint(rng.uniform(8, 12))))
        outline = shapely.box(-DOOR_SIZE[0] / 2, 0, DOOR_SIZE[0] / 2, DOOR_SIZE[1])
        hole = shapely.transform(outline.buffer(_DOOR_MARGIN, join_style="mitre"), patch.to_face)
        self.rings.append(hole)
        self._taken.append(hole)
        return Feature("door", "door", patch, outline, outline.buffer(HALO).bounds, _texture_seed(rng))

    def add_tufts(self) -> list[Feature]:
        """Vegetation, rooted in lift joints."""
        rng = stream(self._seed, "tufts")
        tufts = []
        for index in range(rng.integers(*self._scene.tuft_count, endpoint=True)):
            size = rng.uniform(*self._scene.tuft_size)
            outline = shapely.Point(0, 0.1 * size).buffer(size / 2)
            bounds = outline.buffer(0.25 * size).bounds
            patch = self.claim(rng, bounds, on_lift_joint=True)
            tufts.append(Feature(f"V{index + 1}", "vegetation", patch, outline, bounds, _texture_seed(rng)))
        return tufts

    def add_defects(self, epoch: int) -> list[Feature]:
        rng = stream(self._seed, "defects")
        count = self.first_count()
        hairlines = int(rng.integers(*self._scene.hairline_count, endpoint=True))
        first_new_kind = int(rng.integers(4))
        defects = [self._defect(index, DEFECT_KINDS[index % 4], epoch - 1) for index in range(count)]
        defects += [self._defect(count + index, "crack", epoch - 1, hairline=True) for index in range(hairlines)]
        for born in range(2, epoch + 1):
            defects.append(self._defect(len(defects), DEFECT_KINDS[(first_new_kind + born) % 4], epoch - born))
        return defects

    def add_sheet(self) -> Feature:
        """A sheet of paper, a little askew. Call it last, so that it moves nothing else."""
        rng = stream(self._seed, "sheet")
        outline = affinity.rotate(shapely.box(0, 0, *_SHEET_SIZE), rng.uniform(-10, 10))
        bounds = outline.buffer(HALO).bounds
        return Feature("sheet", "sheet", self.claim(rng, bounds), outline, bounds, _texture_seed(rng))

    def first_count(self) -> int:
        """How many resolvable defects the first epoch has."""
        return int(stream(self._seed, "count").integers(*self._scene.defect_count, endpoint=True))

    def claim(
        self, rng: np.random.Generator, bounds: Bounds, *, on_lift_joint: bool = False, clearance: float | None = None
    ) -> Patch:
        """Finds room for a box. On a crowded face it gives up the joint first, and then some of the clearance."""
        clearance = self._scene.clearance if clearance is None else clearance
        corners = np.reshape(bounds, (2, 2))
        for on_joint, share in ((on_lift_joint, 1.0), (False, 1.0), (False, 0.6), (False, 0.25)):
            anchors = rng.uniform(self._field.bounds[:2], self._field.bounds[2:], (600, 2))
            if on_joint:
                anchors[:, 1] = [self.formwork.nearest_lift_joint(height) for height in anchors[:, 1]]
            boxes = shapely.box(*(anchors + corners[0]).T, *(anchors + corners[1]).T)
            free = shapely.contains(self._field, boxes)
            for taken in self._taken:
                free &= shapely.distance(taken, boxes) >= share * clearance
            if free.any():
                chosen = int(np.argmax(free))
                self._taken.append(boxes[chosen])
                return Patch(self._face, (float(anchors[chosen, 0]), float(anchors[chosen, 1])))
        raise ValueError("the face has no room for another defect: choose an earlier epoch")

    def _defect(self, index: int, kind: str, age: int, *, hairline: bool = False) -> Feature:
        rng = stream(self._seed, "defect", index)
        smallest, largest = self._scene.defect_size
        if kind == "spalling" or hairline:
            largest = min(largest, 0.9)
        else:
            smallest = max(smallest, 0.3 * largest)
        size = float(np.exp(rng.uniform(np.log(smallest), np.log(largest))))
        width = rng.uniform(0.00033, 0.0006) if hairline else rng.uniform(*self._scene.crack_width)
        depth = min(rng.uniform(0.025, 0.045) + 0.04 * size, 0.08)
        grows = (index + index // 4 + self._seed) % 2 == 0
        growth = 1 - GROWTH_LEFT_PER_EPOCH**age if grows else 0.0

        def outline_at(growth: float) -> shapely.Polygon:
            return shapes.outline(kind, stream(self._seed, "outline", index), size, width, growth)

        outline = outline_at(growth)
        left, bottom, right, top = (outline_at(1.0) if grows else outline).bounds
        bounds = (left - HALO, bottom - HALO, right + HALO, top + HALO)
        leaks = kind in ("efflorescence", "seepage")
        patch = self.claim(rng, bounds, on_lift_joint=bool(rng.random() < (0.8 if leaks else 0.3)))
        return Feature(
            id=f"D{index + 1:02}",
            kind=kind,
            patch=patch,
            outline=outline,
            bounds=bounds,
            texture_seed=_texture_seed(rng),
            resolvable=not hairline,
            width=2 * outline.area / outline.length if kind == "crack" else None,
            depth=depth if kind == "spalling" else None,
        )


def _texture_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))
