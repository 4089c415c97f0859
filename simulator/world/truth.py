"""The right answers, and the files that a surveyor would bring to the site."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from simulator.world.face import Face
from simulator.world.features import Feature
from simulator.world.records import Array, Prism


def position(point: Array) -> dict[str, float]:
    return dict(zip(("east", "north", "height"), np.round(point, 5).tolist(), strict=True))


def describe_distractor(feature: Feature, origin: Array) -> dict[str, Any]:
    hull = feature.patch.to_world(shapely.get_coordinates(feature.outline.convex_hull))
    centre = feature.patch.to_world(feature.centre) + origin
    return {"kind": feature.kind, **position(centre), "size_m": round(float(pdist(hull).max()), 4)}


def describe_defect(defect: Feature, origin: Array) -> dict[str, Any]:
    outline = defect.patch.to_world(shapely.get_coordinates(defect.outline)[:-1]) + origin
    record = {
        "id": defect.id,
        **describe_distractor(defect, origin),
        "resolvable": defect.resolvable,
        "area_m2": round(defect.outline.area, 7),
    }
    if defect.width is not None:
        record["width_mm"] = round(1000 * defect.width, 3)
    if defect.depth is not None:
        record["depth_m"] = round(defect.depth, 4)
    return record | {"outline": np.round(outline, 5).tolist()}


def write_control(path: Path, prisms: Iterable[Prism], origin: Array) -> None:
    rows = [[prism.id, *_metres([*(prism.mark + origin), prism.target_height])] for prism in prisms]
    _write_csv(path, ["id", "east", "north", "height", "target_height"], rows)


def write_outline(path: Path, rings: Sequence[shapely.Polygon], face: Face, origin: Array) -> None:
    places = [shapely.get_coordinates(ring)[:-1] for ring in rings]
    write_rings(path, [np.array([face.point(*place) for place in ring]) + origin for ring in places])


def write_rings(path: Path, rings: Sequence[Array]) -> None:
    rows: list[list[str]] = []
    for index, ring in enumerate(rings):
        for point in ring:
            rows.append([f"O{len(rows) + 1}", *_metres(point), f"hole{index}" if index else "outer"])
    _write_csv(path, ["id", "east", "north", "height", "ring"], rows)


def _metres(values: Iterable[float]) -> list[str]:
    return [f"{value:.4f}" for value in values]


def _write_csv(path: Path, header: list[str], rows: list[list[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
