"""One epoch of one scene, as the simulated instrument and the tests use it."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from simulator.world import stations, truth
from simulator.world.deformation import Deformation
from simulator.world.features import DEFECT_KINDS
from simulator.world.formwork import lay_formwork
from simulator.world.gravity import GravityWorld
from simulator.world.illumination import LIGHTS, draw_light
from simulator.world.layout import Layout
from simulator.world.photos import hang_photographs
from simulator.world.piers import place_piers
from simulator.world.records import Hit, Hits, View
from simulator.world.relief import hollow_out
from simulator.world.render import Renderer
from simulator.world.scenes import SCENE_TABLE, SCENES, grid_origin, shape_valley
from simulator.world.structure import Structure

_LAST_EPOCH = 20
_DISTANCES_M = (20, 450)
_MOST_HIDDEN = 0.6
_AT_REST = Deformation()


class World:
    """Made by `build_world`. Coordinates are local (east, north, height); add `origin` for the national grid."""

    def __init__(
        self,
        scene: str,
        seed: int,
        epoch: int,
        photos: Path | None,
        light: str | None,
        sheet: bool,
        distance: float | None,
        piers: float,
        deformation: Deformation,
    ) -> None:
        self.scene, self.seed, self.epoch = scene, seed, epoch
        plan = SCENE_TABLE[scene]
        if distance is not None:
            plan = replace(plan, station_distance=(distance, distance))
        valley = shape_valley(plan, seed)
        self._at_rest, self._deformation = valley.face, deformation
        self.origin = grid_origin(seed)
        self.station = stations.place_station(plan, valley, seed, epoch)
        self.instrument_height = stations.instrument_height(seed, epoch)
        self.prisms = stations.place_prisms(plan, valley, seed)
        self.weather = stations.draw_weather(seed, epoch, self.origin[2] + self.station[2])

        formwork = lay_formwork(valley.face.half_span, valley.face.crest, plan.panels_per_block, seed)
        layout = Layout(plan, valley, formwork, seed, face := deformation.bent(valley.face))
        valley = replace(valley, face=face)
        features = [layout.add_door()] if plan.has_door else []
        features += layout.add_tufts()
        photographs = [] if photos is None else hang_photographs(photos, plan, layout, seed, epoch)
        defects = layout.add_defects(epoch) if photos is None else []
        for number, photograph in enumerate(photographs, start=1):
            defects += photograph.defects(f"D{number:02}")
        features += defects
        if sheet:
            features.append(layout.add_sheet())
        hollows = {feature.id: hollow_out(feature) for feature in features if feature.depth is not None}
        self._rings = layout.rings
        self.targets = deformation.displaced((*self.prisms, *deformation.monitored(valley.face, layout.rings[0])))
        """All prisms, where they stand today."""
        self.refraction_change = deformation.refraction_change(seed, epoch)
        eye = stations.place_station(plan, valley, seed, 1) + np.array([0, 0, stations.instrument_height(seed, 1)])
        walls = place_piers(valley.face, layout.rings[0], eye, piers, seed) if piers else ()
        self._structure = Structure(valley, formwork, tuple(features), hollows, walls)
        lighting = draw_light(valley.face, defects, seed, epoch, light)
        self.light = lighting.name
        self._renderer = Renderer(self._structure, photographs, lighting, seed)

    def cast(self, origin: ArrayLike, direction: ArrayLike) -> Hit | None:
        """What lies along a unit direction, as an instrument at `origin` sees it; None for sky."""
        return self._structure.cast(np.asarray(origin, dtype=float), np.asarray(direction, dtype=float))

    def cast_many(self, origin: ArrayLike, directions: ArrayLike) -> Hits:
        """As `cast`, for (n, 3) unit directions."""
        return self._structure.cast_many(np.asarray(origin, dtype=float), np.asarray(directions, dtype=float))

    def outline(self) -> NDArray[np.float64]:
        """Local points, half a metre apart at most, round the part of the face that is to be surveyed."""
        along, height = shapely.get_coordinates(self._rings[0].segmentize(0.5)).T
        return np.stack(self._structure.valley.face.point(along, height), axis=-1)

    def render(self, view: View, rng: np.random.Generator) -> NDArray[np.uint8]:
        """A BGR picture. `rng` decides only the exposure and the sensor noise."""
        return self._renderer.render(view, rng)

    def offset_from_face(self, points_grid: ArrayLike) -> NDArray[np.float64]:
        """Distances of national-grid points from the sound face, positive in front of it."""
        return self._structure.valley.face.offset(np.asarray(points_grid, dtype=float) - self.origin)

    def points_on_face(self, spacing: float) -> NDArray[np.float64]:
        """Local points of the sound face, on a square grid inside the outline and outside its holes."""
        outer, *holes = self._rings
        left, bottom, right, top = outer.bounds
        along, height = np.meshgrid(np.arange(left, right, spacing), np.arange(bottom, top, spacing))
        inside = shapely.contains_xy(outer.difference(shapely.MultiPolygon(holes)), along, height)
        return np.stack(self._structure.valley.face.point(along[inside], height[inside]), axis=-1)

    def places_on_face(self, points_grid: ArrayLike) -> NDArray[np.float64]:
        """The (along, height) of national-grid points, in the world's own face coordinates."""
        east, north, height = np.moveaxis(np.asarray(points_grid, dtype=float) - self.origin, -1, 0)
        return np.stack([self._structure.valley.face.locate((east, north, height))[0], height], axis=-1)

    def truth(self) -> dict[str, Any]:
        """The right answers, in national-grid coordinates."""
        features = self._structure.features
        return {
            "scene": self.scene,
            "seed": self.seed,
            "epoch": self.epoch,
            "light": self.light,
            "station": truth.position(self.station + self.origin) | {"instrument_height": self.instrument_height},
            "radius_m": self._structure.valley.face.radius,
            "weather": asdict(self.weather),
            **self._movement(),
            "distractors": [truth.describe_distractor(f, self.origin) for f in features if f.kind not in DEFECT_KINDS],
            "defects": [truth.describe_defect(f, self.origin) for f in features if f.kind in DEFECT_KINDS],
        }

    def _movement(self) -> dict[str, Any]:
        if self._deformation == _AT_REST:
            return {}
        return {
            "outward_mm": round(1000 * float(self._at_rest.offset(self.points_on_face(0.5)).mean()), 2),
            "points": [{"id": p.id, **truth.position(p.mark + self.origin)} for p in self.targets[len(self.prisms) :]],
        }

    def write_site(self, directory: Path | str, extra: dict[str, Any] | None = None) -> None:
        """Writes control.csv, outline.csv, points.csv if any are monitored, and truth.json with the keys of `extra`."""
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        truth.write_control(directory / "control.csv", self.prisms, self.origin)
        if monitored := self._deformation.monitored(self._at_rest, self._rings[0]):
            truth.write_control(directory / "points.csv", monitored, self.origin)
        truth.write_outline(directory / "outline.csv", self._rings, self._structure.valley.face, self.origin)
        (directory / "truth.json").write_text(json.dumps(self.truth() | (extra or {})) + "\n", encoding="utf-8")


AnyWorld = World | GravityWorld


def build_world(
    scene: str,
    seed: int,
    epoch: int = 1,
    photos: Path | None = None,
    *,
    light: str | None = None,
    sheet: bool = False,
    distance: float | None = None,
    piers: float = 0.0,
    deformation: Deformation = _AT_REST,
    station: int = 1,
) -> AnyWorld:
    """Epochs count from 1, and 0 means 1. `light` is "sun" or "cloud"; by default seed and epoch decide.

    `sheet` hangs an A4 sheet on the face. `distance` is that of the first station, and `piers` the share of the
    face that piers hide from there; both belong in every epoch. Only `gravity` has more than one `station`.
    """
    if scene not in (*SCENES, GravityWorld.scene):
        raise ValueError(
            f"there is no scene {scene!r}: choose gravity, {' or '.join(SCENES)}, or tower or tank for scans"
        )
    for name, value in (("seed", seed), ("epoch", epoch)):
        if not isinstance(value, int | np.integer) or value < 0:
            raise ValueError(f"the {name} must be a whole number that is not negative, not {value!r}")
    if epoch > _LAST_EPOCH:
        raise ValueError(f"a scene has {_LAST_EPOCH} epochs, not {epoch}: choose an earlier epoch")
    if light is not None and light not in LIGHTS:
        raise ValueError(f"there is no light {light!r}: choose sun or cloud")
    if scene == GravityWorld.scene:
        if photos is not None or sheet or distance is not None or piers or deformation != _AT_REST:
            raise ValueError(
                "the scene gravity has its own stations and piers, and takes no photographs, sheet, monitored prisms "
                "or movement: leave those out, or choose dam or small"
            )
        return GravityWorld(int(seed), max(int(epoch), 1), light, station)
    if station != 1:
        raise ValueError(f"the scene {scene} has one station in each epoch: leave out the station, or choose gravity")
    nearest, farthest = _DISTANCES_M
    if distance is not None and not nearest <= distance <= farthest:
        raise ValueError(f"the station must stand {nearest} to {farthest} m from the face, not {distance:g}")
    if not 0 <= piers <= _MOST_HIDDEN:
        raise ValueError(f"piers can hide a share of 0 to {_MOST_HIDDEN} of the face, not {piers:g}")
    folder = None if photos is None else Path(photos)
    return World(scene, int(seed), max(int(epoch), 1), folder, light, sheet, distance, piers, deformation)
