"""Places defects, repairs and tufts on the facets. Each keeps its place, so an epoch only adds to those before it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from simulator.world import shapes
from simulator.world.features import DEFECT_KINDS, Feature, Patch
from simulator.world.formwork import Formwork
from simulator.world.gravity.dam import Dam
from simulator.world.gravity.facets import Facet
from simulator.world.gravity.site import Site
from simulator.world.gravity.tracing import Tracer
from simulator.world.layout import GROWTH_LEFT_PER_EPOCH, HALO, Bounds
from simulator.world.random_streams import stream
from simulator.world.records import Array

# Where the defects of the first epoch lie. `pier` is on a flank, behind a pier as station 1 sees it.
_FIRST = (
    ("efflorescence", "pier"), ("crack", "flank"), ("crack", "flank"), ("crack", "riser"), ("crack", "flank"),
    ("hairline", "flank"), ("hairline", "flank"), ("hairline", "riser"), ("hairline", "wall"),
    ("efflorescence", "flank"), ("efflorescence", "riser"), ("efflorescence", "left-wall"), ("spalling", "flank"),
    ("spalling", "riser"), ("spalling", "right-wall"), ("spalling", "apron"), ("spalling", "flank"),
    ("seepage", "flank"), ("seepage", "flank"), ("seepage", "wall"),
)  # fmt: skip
_REPAIRS = ("flank",) * 5 + ("wall", "riser", "apron")
_CRACK_WIDTH, _HAIRLINE_WIDTH = (0.007, 0.011), (0.0003, 0.0015)
_SIZES = {"riser": (0.35, 0.5), "pier": (1.0, 1.3)}
_CLEARANCE = 1.2
_DRY = 1.0  # nothing lies lower, so that no tailwater reaches it
_TRIES = 400


@dataclass(frozen=True, eq=False)
class Placed:
    feature: Feature
    facet: int


class Layout:
    def __init__(self, site: Site, dam: Dam, tracer: Tracer, formwork: Formwork) -> None:
        self._seed, self._dam, self._tracer, self._formwork = site.seed, dam, tracer, formwork
        self._eyes = site.eyes(1)
        self._taken: list[tuple[Array, float]] = []

    def add_distractors(self) -> list[Placed]:
        rng = stream(self._seed, "distractors")
        placed = []
        for index, where in enumerate((*_REPAIRS, "flank", "flank", "flank", "riser")):
            if index < len(_REPAIRS):
                width, height = rng.uniform(0.5, 2.2), rng.uniform(0.35, 0.6 if where == "riser" else 1.5)
                kind, outline = "repair", shapely.box(-width / 2, -height / 2, width / 2, height / 2)
            else:
                kind, outline = "vegetation", shapely.Point(0, 0).buffer(rng.uniform(0.13, 0.24))
            bounds = outline.buffer(HALO if kind == "repair" else 0.1).bounds
            facet, patch = self._claim(rng, where, bounds)
            placed.append(Placed(Feature(f"X{index}", kind, patch, outline, bounds, int(rng.integers(2**31))), facet))
        return placed

    def add_defects(self, epoch: int) -> list[Placed]:
        placed = [self._defect(index, kind, where, epoch - 1) for index, (kind, where) in enumerate(_FIRST)]
        for born in range(2, epoch + 1):
            placed.append(self._defect(len(placed), DEFECT_KINDS[(self._seed + born) % 4], "flank", epoch - born))
        return placed

    def _defect(self, index: int, kind: str, where: str, age: int) -> Placed:
        rng = stream(self._seed, "defect", index)
        hairline, kind = kind == "hairline", kind.replace("hairline", "crack")
        sizes = _SIZES.get(where, (0.45, 1.0) if kind == "spalling" or hairline else (0.6, 1.8))
        size = float(np.exp(rng.uniform(*np.log(sizes))))
        width = float(np.exp(rng.uniform(*np.log(_HAIRLINE_WIDTH if hairline else _CRACK_WIDTH))))
        depth = min(rng.uniform(0.025, 0.045) + 0.04 * size, 0.08)
        grows = (index + self._seed) % 2 == 0

        def outline_at(growth: float) -> shapely.Polygon:
            return shapes.outline(kind, stream(self._seed, "outline", index), size, width, growth)

        outline = outline_at(1 - GROWTH_LEFT_PER_EPOCH**age if grows else 0.0)
        bounds = tuple(np.add((outline_at(1.0) if grows else outline).bounds, (-HALO, -HALO, HALO, HALO)).tolist())
        on_joint = where != "riser" and bool(rng.random() < (0.8 if kind in ("efflorescence", "seepage") else 0.3))
        facet, patch = self._claim(rng, where, bounds, on_joint)
        feature = Feature(
            id=f"D{index + 1:02}",
            kind=kind,
            patch=patch,
            outline=outline,
            bounds=bounds,
            texture_seed=int(rng.integers(2**31)),
            resolvable=not hairline,
            width=2 * outline.area / outline.length if kind == "crack" else None,
            depth=depth if kind == "spalling" else None,
        )
        return Placed(feature, facet)

    def _claim(self, rng: np.random.Generator, where: str, bounds: Bounds, on_joint: bool = False) -> tuple[int, Patch]:
        """Room for a box inside an outline, all of which some station sees."""
        facets = self._dam.facets
        suits = _suits(where)
        choices = [index for index, facet in enumerate(facets) if facet.face and suits(facet)]
        spans = [facets[index].places(facets[index].corners) for index in choices]
        areas = np.array([shapely.Polygon(span).area for span in spans])
        probes = np.stack(np.meshgrid(*np.linspace(bounds[:2], bounds[2:], 5).T), axis=-1).reshape(-1, 2)
        radius = float(np.linalg.norm(np.ptp(probes, axis=0))) / 2
        for _ in range(_TRIES):
            choice = rng.choice(len(choices), p=areas / areas.sum())
            facet, span = facets[choices[choice]], spans[choice]
            anchors = rng.uniform(span.min(axis=0), span.max(axis=0), (40, 2))
            if on_joint:
                anchors[:, 1] = [self._formwork.nearest_lift_joint(height) for height in anchors[:, 1]]
            places = anchors[:, None] + probes
            points = np.stack(facet.point(places[..., 0], places[..., 1]), axis=-1)
            plane = self._dam.outlines[str(facet.face)]
            field = shapely.Polygon(plane.places(plane.corners)).buffer(-0.3)
            free = shapely.contains_xy(shapely.Polygon(span), *places.T).all(axis=0)
            free &= shapely.contains_xy(field, *plane.places(points).T).all(axis=0)
            free &= (points[..., 2].min(axis=1) > _DRY) | (facet.face == "apron")
            for middle, reach in self._taken:
                free &= np.linalg.norm(points.mean(axis=1) - middle, axis=1) > radius + reach + _CLEARANCE
            for found in np.flatnonzero(free):
                if self._in_view(points[found], behind_pier=where == "pier"):
                    self._taken.append((points[found].mean(axis=0), radius))
                    return choices[choice], Patch(facet, (float(anchors[found, 0]), float(anchors[found, 1])))
        raise ValueError("the dam has no room for another defect: choose an earlier epoch")

    def _in_view(self, points: Array, behind_pier: bool) -> bool:
        views = [self._tracer.sees(eye, points) for eye in self._eyes]
        if behind_pier:
            return bool((self._tracer.parts[views[0][1]] == "pier").all() and views[1][0].all())
        return any(seen.all() for seen, _ in views)


def _suits(where: str) -> Callable[[Facet], bool]:
    if where == "riser":
        return lambda facet: facet.face == "spillway" and abs(facet.axes[2, 2]) < 0.5
    return lambda facet: str(facet.face).endswith("flank" if where == "pier" else where)
