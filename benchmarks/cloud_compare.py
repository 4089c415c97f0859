"""Measures `cloud compare`, and the recognition of files that are not what they seem.

python -m benchmarks.cloud_compare [--seed 100] [--seeds 20] [--only WORD]

A scene is right if depth is within 10 %, area and volume within 15 %, and an offset within 0.2 mm and 0.1 mm/m.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import damsight
from damsight.analysis.clouds.unrolling import unrolling
from damsight.formats.clouds import cloud_info
from geometry.arrays import Array
from tests import cloud_pairs as scenes
from tests.reference_data import SHARED
from tests.round_scenes import shaft

Errors = dict[str, float]
"""Each in units of what is allowed."""
FOLDER = Path()


def saved(points: Array, name: str = "a", form: str = "%.5f") -> Path:
    np.savetxt(FOLDER / f"{name}.xyz", points, form)
    return FOLDER / f"{name}.xyz"


def compare(before: Array | Path, after: Array | Path, instrument: Any, **settings: Any) -> Any:
    one, other = (each if isinstance(each, Path) else saved(each, name) for each, name in ((before, "a"), (after, "b")))
    chosen = damsight.CloudCompareSettings(**settings)
    unwritten = {"map_of": mock.DEFAULT, "write_results": lambda result, *_, **__: result}
    with mock.patch.multiple("damsight.workflows.clouds.compare", **unwritten):
        return damsight.compare_clouds(one, other, instrument=instrument, settings=chosen)


def sizes(found: Any, volume: float, area: float, depth: float) -> Errors:
    return {
        "volume": (sum(change.volume_m3 for change in found.changes) / volume - 1) / 0.15,
        "area": (sum(change.area_m2 for change in found.changes) / area - 1) / 0.15,
        "depth": (max(abs(change.extreme_m) for change in found.changes) / depth - 1) / 0.1,
        "offset named": 2 * (found.offset is not None),
    }


def filled(rng: np.random.Generator) -> Errors:
    found = compare(scenes.basin(scenes.bare, rng), scenes.basin(scenes.lumpy, rng), (0, 0, 2))
    return sizes(found, 0.24 * 0.08, 0.24, 0.11)


def emptied(rng: np.random.Generator) -> Errors:
    found = compare(scenes.basin(scenes.lumpy, rng), scenes.basin(scenes.bare, rng), (0, 0, 2))
    return sizes(found, -0.24 * 0.08, 0.24, 0.11)


def silted(rng: np.random.Generator) -> Errors:
    depth = rng.uniform(0.3, 0.9)
    found = compare(scenes.tunnel(rng, length=5), scenes.tunnel(rng, depth, length=5), (0, 0, 0))
    return sizes(found, 5 * scenes.segment_area(1.5, depth), 10 * np.sqrt(depth * (3 - depth)), depth)


def sagged(rng: np.random.Generator) -> Errors:
    shape = {"silt": 0.5, "bend": rng.uniform(0, 0.05), "slope": rng.uniform(-0.3, 0.3)}
    found = compare(scenes.tunnel(rng, **shape), scenes.tunnel(rng, sag=0.01, **shape), (0, 0, 0))
    known = np.isfinite(found.distances_m)
    round_it = unrolling(found.places[known])[0](found.places[known])[:, 1]
    crown, floor = (found.distances_m[known][part] for part in (np.abs(round_it) < 0.1, np.abs(round_it) > 2))
    errors = {"crown on the map": (crown.mean() / 0.01 - 1) / 0.1, "the rest": floor.mean() / 0.0002}
    return errors | {"depth": (found.changes[0].extreme_m / 0.01 - 1) / 0.1}


def offset(rng: np.random.Generator, hollow: float = 0.0) -> Errors:
    """With a hollow, the offset is removed."""
    before, after = scenes.wall(rng, 0.004), scenes.moved(scenes.wall(rng, 0.004, hollow), (0, 0.003, 0), (0, 0, 0.001))
    found = compare(before, after, (0, -5, 0), register=bool(hollow))
    if found.offset is None:
        return {"shift": np.inf}
    errors = {"shift": (found.offset.shift_mm[1] - 3) / 0.2, "turn": (found.offset.turn_mm_per_m[2] - 1) / 0.1}
    if hollow:
        return errors | sizes(found, -np.pi * 0.4**2 * hollow / 2, np.pi * 0.4**2, hollow) | {"offset named": 0}
    return errors | {"regions left": 2 * len(compare(before, after, (0, -5, 0), register=True).changes)}


def refusal(words: str, work: Callable[..., Any], path: Path) -> Errors:
    try:
        work(path)
    except damsight.DamsightError as error:
        return {"wrong cause": 2 * (words not in str(error))}
    return {"not refused": 2}


def tank(rng: np.random.Generator) -> Array:
    radius = rng.uniform(1, 15)
    points = shaft(10_000, rng.uniform(4, 20), lambda bearing, height: radius)
    return points + rng.normal(0, 0.002, points.shape)


def zeros(rng: np.random.Generator) -> Errors:
    info = cloud_info(saved(rng.permutation(np.vstack([tank(rng), np.zeros((count := rng.integers(2, 9000), 3))]))))
    return {"invalid": 2 * (info.invalid - count), "points": 2 * (info.points - 10_000)}


def rows_first(rng: np.random.Generator) -> Errors:
    rows = np.column_stack([*np.divmod(np.arange(10_000), 100), tank(rng), rng.integers(0, 256, (10_000, 3))])
    return refusal("--columns 3,4,5", cloud_info, saved(rows, form="%d %d %.4f %.4f %.4f %d %d %d"))


SCENES: dict[str, Callable[[np.random.Generator], Errors]] = {
    "basin filled": filled,
    "basin emptied": emptied,
    "tunnel silted": silted,
    "tunnel sagged": sagged,
    "wall offset": offset,
    "wall offset and spalled": lambda rng: offset(rng, 0.03),
    "file with zeros": zeros,
    "file with row and column": rows_first,
    "file with Y up": lambda rng: refusal("--up y", damsight.cloud_axis, saved(tank(rng)[:, [0, 2, 1]])),
    "file in degrees": lambda rng: refusal(
        "degrees,", damsight.cloud_tank, saved(tank(rng) / (75_900, 111_200, 1) + (8, 47, 400), form="%.9f")
    ),
}


def real_scans(folder: Path) -> None:
    box = compare(folder / "box_empty.pcd", folder / "box_full.pcd", (0, 0, 0)).changes[0]
    print(f"box: {1000 * box.volume_m3:.1f} l on {box.area_m2:.3f} m2, at most {1000 * box.extreme_m:.0f} mm")
    pile = damsight.read_cloud(folder / "pc_ftszv_5cm.txt").points
    for east, register in ((0, False), (0.03, False), (0.03, True)):
        found = compare(pile[::2], pile[1::2] + np.array([east, 0, 0]), None, register=register)
        shift = found.offset and found.offset.shift_mm
        print(f"stockpile moved {east} m, register {register}: {len(found.changes)} regions, offset {shift} mm")


def main() -> None:
    global FOLDER
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        FOLDER = Path(folder)
        for name, scene in SCENES.items():
            if given.only in name:
                runs = [scene(np.random.default_rng(seed)) for seed in range(given.seed, given.seed + given.seeds)]
                right = sum(max(map(abs, run.values())) <= 1 for run in runs)
                worst = {key: max((run.get(key, 0) for run in runs), key=abs) for run in runs for key in run}
                shares = ", ".join(f"{key} {value:+.2f}" for key, value in worst.items())
                print(f"{name}: {right} of {len(runs)} right. Worst, of what is allowed: {shares}", flush=True)
        if given.only in "real" and (SHARED / "data/clouds/real-scans").is_dir():
            real_scans(SHARED / "data/clouds/real-scans")


if __name__ == "__main__":
    main()
