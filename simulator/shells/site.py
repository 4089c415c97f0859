"""One epoch of a tower or tank: its scans, its files and its right answers."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.shells.plans import SHELL_SCENES, plan_of
from simulator.shells.shell import Hollow
from simulator.world import truth
from simulator.world.records import Array, Hits, Prism
from simulator.world.scenes import grid_origin

_LAST_EPOCH = 20
_APRON_M = 5.0
_INSET_M = 0.3
_CORNERS = 24


class ShellSite:
    """Coordinates are local, about the foot of the axis; add `origin` for the national grid."""

    def __init__(self, scene: str, seed: int, epoch: int = 1) -> None:
        if scene not in SHELL_SCENES:
            raise ValueError(f"there is no shell {scene!r}: choose {' or '.join(SHELL_SCENES)}")
        if epoch > _LAST_EPOCH:
            raise ValueError(f"a scene has {_LAST_EPOCH} epochs, not {epoch}: choose an earlier epoch")
        self.scene, self.seed, self.epoch = scene, seed, max(epoch, 1)
        self.origin = grid_origin(seed)
        plan = plan_of(scene, seed, self.epoch)
        self.shell, self._clutter = plan.shell, plan.clutter
        self.stations = np.array(plan.stations)
        self._ground_radius = float(self.shell.design.radius(self.shell.design.bottom)) + _APRON_M

    def cast_many(self, origin: ArrayLike, directions: ArrayLike) -> Hits:
        origin, directions = np.asarray(origin, float), np.asarray(directions, float)
        distance, squareness, surface = self.shell.meet(origin, directions)
        lost = np.isnan(distance)
        distance[lost] = self.shell.design.meet(origin, directions[lost])[0]  # it still hides what is behind it
        with np.errstate(divide="ignore"):
            to_ground = np.where(directions[:, 2] < 0, -origin[2] / directions[:, 2], np.inf)
        beyond = np.linalg.norm(origin[:2] + directions[:, :2] * np.minimum(to_ground, 1e6)[:, None], axis=1)
        others = [("floor", np.where(beyond < self._ground_radius, to_ground, np.inf), -directions[:, 2])]
        others += [(solid.surface, *solid.meet(origin, directions)) for solid in self._clutter]
        for name, other, cosine in others:
            nearer = other < distance
            distance[nearer], squareness[nearer], surface[nearer], lost[nearer] = other[nearer], cosine[nearer], name, 0
        distance[lost | np.isinf(distance)] = np.nan
        squareness = np.clip(np.nan_to_num(squareness), 0, 1)
        return Hits(distance, surface, np.zeros(len(distance)), squareness, np.full(len(distance), np.inf))

    def extent(self) -> Array:
        """Points round all that is to be scanned."""
        design, bearings = self.shell.design, np.linspace(0, math.tau, _CORNERS, endpoint=False)
        circle = np.column_stack([np.sin(bearings), np.cos(bearings), np.zeros(_CORNERS)])
        top = max(design.top, *(solid.top for solid in self._clutter))
        return np.vstack([*self._rings(), circle * (self._ground_radius - _APRON_M / 2), (0, 0, top)])

    def truth(self) -> dict[str, Any]:
        """The right answers, in national-grid coordinates."""
        shell, design = self.shell, self.shell.design
        heights = np.linspace(design.bottom, design.top, 41)
        axis = np.column_stack([*shell.axis(heights), heights]) + self.origin
        return {
            "scene": self.scene,
            "seed": self.seed,
            "epoch": self.epoch,
            "stations": [truth.position(station + self.origin) for station in self.stations],
            "diameter_m": round(2 * design.waist, 5),
            "lean_mm_per_m": round(1000 * math.hypot(*shell.lean), 4),
            "lean_towards_gon": round(math.atan2(*shell.lean) % math.tau * 200 / math.pi, 2),
            "bow_mm": round(1000 * math.hypot(*shell.bow), 2),
            "ovality_mm": round(1000 * shell.ovality, 2),
            "axis": [
                truth.position(centre) | {"diameter_m": round(2 * float(radius), 5)}
                for centre, radius in zip(axis, design.radius(heights), strict=True)
            ],
            "defects": [self._described(hollow) for hollow in shell.hollows],
        }

    def write_site(self, directory: Path | str) -> None:
        """Writes control.csv, outline.csv and truth.json."""
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        bearings, reach = np.linspace(0, math.tau, 6, endpoint=False), 4 * self._ground_radius
        marks = np.column_stack([reach * np.sin(bearings), reach * np.cos(bearings), np.zeros(len(bearings))])
        prisms = [Prism(f"P{number}", mark, 1.5) for number, mark in enumerate(marks, 1)]
        truth.write_control(directory / "control.csv", prisms, self.origin)
        truth.write_rings(directory / "outline.csv", [ring + self.origin for ring in self._rings()])
        (directory / "truth.json").write_text(json.dumps(self.truth()) + "\n", encoding="utf-8")

    def _rings(self) -> list[Array]:
        design, bearings = self.shell.design, np.linspace(0, math.tau, _CORNERS, endpoint=False)
        return [
            np.column_stack(self.shell.point(bearings, h)) for h in (design.bottom + _INSET_M, design.top - _INSET_M)
        ]

    def _described(self, hollow: Hollow) -> dict[str, Any]:
        return {
            "id": hollow.id,
            "kind": hollow.kind,
            **truth.position(np.array(self.shell.point(hollow.bearing, hollow.height)) + self.origin),
            "size_m": round(2 * hollow.half_width, 4),
            "area_m2": round(hollow.area, 6),
            "depth_m": round(hollow.depth, 5),
            "volume_m3": round(hollow.volume, 8),
            "outline": np.round(self.shell.outline_of(hollow) + self.origin, 5).tolist(),
        }
