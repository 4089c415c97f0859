"""One epoch of the scene `gravity`, with the instrument on one of its stations."""

import json
import math
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.world import truth
from simulator.world.formwork import lay_formwork
from simulator.world.gravity import coverage
from simulator.world.gravity.dam import build_dam
from simulator.world.gravity.facets import triangles
from simulator.world.gravity.layout import Layout, Placed
from simulator.world.gravity.ranging import Ranging
from simulator.world.gravity.render import Painter
from simulator.world.gravity.site import STATIONS, Site
from simulator.world.gravity.surfaces import Surfaces
from simulator.world.gravity.tracing import Tracer
from simulator.world.illumination import draw_light
from simulator.world.random_streams import stream
from simulator.world.records import Array, Hit, Hits, Material, View
from simulator.world.relief import hollow_out
from simulator.world.render import expose
from simulator.world.scenes import grid_origin
from simulator.world.stations import draw_weather

_MATERIALS: dict[str, Material] = {
    "rock": "rock", "vegetation": "vegetation", "water": "water", "railing": "steel", "pipe": "steel",
}  # fmt: skip


class GravityWorld:
    """Made by `build_world`. Coordinates are local (east, north, height); add `origin` for the national grid."""

    scene = "gravity"
    refraction_change = 0.0

    def __init__(self, seed: int, epoch: int, light: str | None, station: int) -> None:
        if station not in range(1, STATIONS + 1):
            raise ValueError(f"the scene gravity has stations 1 to {STATIONS}, not {station}")
        self.seed, self.epoch, self.station_number = seed, epoch, station
        self._site = site = Site.draw(seed)
        self.origin = grid_origin(seed)
        self.station, self.instrument_height = site.station(station, epoch), site.instrument_height(station, epoch)
        self.prisms = self.targets = site.prisms()
        self.weather = draw_weather(seed, epoch, self.origin[2])

        formwork, self._tailwater = lay_formwork(70, 110, 5, seed), site.tailwater(epoch)
        self._dam = build_dam(site, formwork, self._tailwater)
        self._tracer = Tracer(self._dam.facets)
        layout = Layout(site, self._dam, self._tracer, formwork)
        self._distractors, self._defects = layout.add_distractors(), layout.add_defects(epoch)
        placed = self._distractors + self._defects
        hollows = {p.feature.id: hollow_out(p.feature) for p in placed if p.feature.depth is not None}
        self._ranging = Ranging(self._tracer, formwork, placed, hollows, self._tailwater)
        lighting = draw_light(site, [], seed, epoch, light)
        self.light = lighting.name
        surfaces = Surfaces(formwork, site.crest, self._tailwater, seed)
        self._painter = Painter(self._tracer, surfaces, placed, hollows, lighting, stream(seed, "ripples", epoch))

    def cast(self, origin: ArrayLike, direction: ArrayLike) -> Hit | None:
        """What lies along a unit direction, as an instrument at `origin` sees it; None for sky."""
        hits = self.cast_many(origin, np.asarray(direction)[None])
        if np.isnan(distance := float(hits.distance[0])):
            return None
        material, incidence = _MATERIALS.get(hits.surface[0], "concrete"), math.acos(min(hits.squareness[0], 1))
        return Hit(distance, material, float(hits.wetness[0]), incidence, float(hits.reach[0]))

    def cast_many(self, origin: ArrayLike, directions: ArrayLike) -> Hits:
        """As `cast`, for (n, 3) unit directions."""
        return self._ranging.cast(np.asarray(origin, dtype=float), np.asarray(directions, dtype=float))

    def render(self, view: View, rng: np.random.Generator) -> NDArray[np.uint8]:
        """A BGR picture. `rng` decides only the exposure and the sensor noise."""
        return expose(self._painter.radiance, view, rng)

    def outline(self) -> Array:
        """Local points round all faces."""
        return np.concatenate([self._dam.ring(face) for face in self._dam.outlines])

    def points_on_face(self, face: str, spacing: float) -> Array:
        """National-grid points of a face's sound concrete. Each stands for the same area of its mean plane."""
        return coverage.concrete_of(self._dam, face, spacing) + self.origin

    def sees(self, points_grid: ArrayLike, station: int | None = None, tolerance: float = 0.001) -> NDArray[np.bool_]:
        """Which (n, 3) points a station sees, this one by default. They must lie within `tolerance` of the concrete."""
        eye = self._site.eyes(self.epoch)[(station or self.station_number) - 1]
        return self._tracer.sees(eye, np.asarray(points_grid, dtype=float) - self.origin, tolerance)[0]

    def mesh(self, *, water: bool = True) -> tuple[Array, Array]:
        """The scene without its defects: national-grid vertices, and triangles that are anticlockwise from the air."""
        corners, _ = triangles([facet for facet in self._dam.facets if water or facet.stuff != "water"])
        vertices, indices = np.unique(corners.reshape(-1, 3).round(6), axis=0, return_inverse=True)
        return vertices + self.origin, indices.reshape(-1, 3)

    def truth(self) -> dict[str, Any]:
        """The right answers, in national-grid coordinates."""
        return self._truth

    @cached_property
    def _truth(self) -> dict[str, Any]:
        site, eyes = self._site, self._site.eyes(self.epoch)
        stations = [
            truth.position(site.station(number, self.epoch) + self.origin)
            | {"instrument_height": site.instrument_height(number, self.epoch)}
            for number in range(1, STATIONS + 1)
        ]
        unseen = coverage.unseen(self._dam, self._tracer, eyes)
        return {
            "scene": self.scene,
            "seed": self.seed,
            "epoch": self.epoch,
            "light": self.light,
            "station": stations[self.station_number - 1],
            "stations": [station | {"unseen_m2": areas} for station, areas in zip(stations, unseen, strict=True)],
            "faces": [{"name": n, "area_m2": round(coverage.area(self._dam, n), 2)} for n in self._dam.outlines],
            "tailwater_m": round(self._tailwater + self.origin[2], 3),
            "weather": asdict(self.weather),
            "distractors": [truth.describe_distractor(placed.feature, self.origin) for placed in self._distractors],
            "defects": [self._describe(placed, eyes) for placed in self._defects],
        }

    def _describe(self, placed: Placed, eyes: Array) -> dict[str, Any]:
        views = dict(enumerate((coverage.view_of(placed.feature, self._tracer, eye) for eye in eyes), start=1))
        resolved_from = [number for number, (_, resolved) in views.items() if resolved]
        return truth.describe_defect(placed.feature, self.origin) | {
            "face": self._dam.facets[placed.facet].face,
            "seen_from": [number for number, (seen, _) in views.items() if seen],
            "resolved_from": resolved_from,
            "resolvable": bool(resolved_from),
        }

    def write_site(self, directory: Path | str, extra: dict[str, Any] | None = None) -> None:
        """Writes control.csv, outline-NAME.csv for each face, and truth.json with the keys of `extra`."""
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        truth.write_control(directory / "control.csv", self.prisms, self.origin)
        for face in self._dam.outlines:
            truth.write_rings(directory / f"outline-{face}.csv", [self._dam.ring(face) + self.origin])
        (directory / "truth.json").write_text(json.dumps(self.truth() | (extra or {})) + "\n", encoding="utf-8")
