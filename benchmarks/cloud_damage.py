"""Finds damage in rebuilt, real, random, sound and simulated clouds, and compares it with the truth."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.detection_photos import SHARED
from geometry.cloud.damage import METHODS, DamageSettings, find_damage
from geometry.cloud.damage.repair import DAMAGED, check_repairs
from simulator import build_world
from simulator.exports import scan
from tests import damaged_clouds as clouds
from tests.damaged_clouds import f1

COLUMNS = (1, 3, 4)
MARGINS_M = (0.02, 0.03, 0.04, 0.05)
UP, FRONT = np.array([0, 0, 2.0]), np.array([0, -5.0, 0])
SPALL, BOWL = (0.0471, 0.035, 0.00134), (0.2488, 0.06, 0.00444)
HARD = {  # the viewpoint, the count of hollows, and their area, depth and volume
    "grooves": (UP, 1, SPALL),
    "dome": (UP, 1, (0.0707, 0.13, 0.0046)),
    "wedge": (UP, 1, (0.09, 0.135, 0.00661)),
    "edge": (UP, 1, (0.0907, 0.04, 0.00222)),
    "bowl_before": (UP, 1, BOWL),
    "bowl_after": (UP, 1, BOWL),
    "six_joint": (FRONT, 6, SPALL),
    "spall_wall": (np.array([1000, 1995, 100.0]), 1, SPALL),
    "dense": (FRONT, 1, (0.00283, 0.02, 0.0000428)),
    "thick_wall": (FRONT, 1, (0.1257, 0.08, 0.00775)),
}


def rebuilt(seed: int) -> None:
    for case in (clouds.mohammadi_plane, clouds.mohammadi_cylinder):
        samples = [case(np.random.default_rng([seed, run])) for run in range(3)]
        for method in ("descriptors", "depth"):
            scores = [f1(find_damage(points, DamageSettings(method=method)).labels, truth) for points, truth in samples]
            print(f"{case.__name__}, {method}: F1 {np.mean(scores):.2f}")


def columns(seed: int) -> None:
    """The margin is the one setting that says how wide a band is labelled, so it is also chosen without each column."""
    samples = [clouds.real_column(SHARED / "data/clouds/concrete", number) for number in COLUMNS]

    def scores(settings: DamageSettings, coloured: bool = True) -> list[float]:
        return [
            f1(find_damage(points, settings, colours=colours if coloured else None).labels, truth)
            for points, colours, truth in samples
        ]

    rows = {method: scores(DamageSettings(method=method)) for method in METHODS}
    rows["depth without colour"] = scores(DamageSettings(), coloured=False)
    by_margin = np.array([scores(DamageSettings(crack_margin_m=margin)) for margin in MARGINS_M])
    chosen = (by_margin.sum(axis=1, keepdims=True) - by_margin).argmax(axis=0)
    rows["depth, margin from the other two"] = by_margin[chosen, range(len(COLUMNS))].tolist()
    for name, values in rows.items():
        print(f"columns, {name}: F1 {np.round(values, 2)}, mean {np.mean(values):.2f}")


def sizes(seed: int) -> None:
    errors, profiles, wrong = [], [], 0
    for run in range(100):
        points, _, pit, curvature, words = clouds.random_pit_case(np.random.default_rng([seed, run]))
        defects = find_damage(points).defects
        if len(defects) != 1:
            wrong += 1
            print(f"{len(defects)} defects for one: {words}")
        if defects:
            errors.append(clouds.size_errors(defects[0], pit, curvature))
            profiles.append(pit.profile)
    print(f"Not exactly one defect: {wrong} of 100. Length, width, depth, area and volume:")
    percent, fading = 100 * np.abs(errors), np.array(profiles) == "cosine"
    for name, some in (("with a rim", percent[~fading]), ("fading out", percent[fading])):
        within = (some <= (4, 4, 4, 4, 5)).sum(axis=0)
        print(f"{len(some)} {name}: median {np.median(some, axis=0).round(1)} %, worst {some.max(axis=0).round(1)} %")
        print(f"  within 4 % (volume: 5 %): {within}")


def sound(seed: int) -> None:
    count = alarms = 0
    for spacing, noise in ((0.003, 0.001), (0.005, 0.002), (0.008, 0), (0.015, 0.0005), (0.03, 0.002)):
        rng = np.random.default_rng([seed, count])
        for name, points in clouds.sound_surfaces(rng, spacing, noise).items():
            count += 1
            if defects := find_damage(clouds.anywhere(points, rng)).defects:
                alarms += 1
                print(f"{name} at {spacing} m with {noise} m of noise: {[defect.kind for defect in defects]}")
    print(f"Sound surfaces with a defect: {alarms} of {count}")


def hard(seed: int) -> None:
    """Generated twins of real scans of potholes. Right is within 10 % in depth, and 15 % in area and volume."""
    right: Counter[str] = Counter()
    for run in range(20):
        with tempfile.TemporaryDirectory() as folder:
            tool = SHARED / "tools/make_hard_clouds.py"
            subprocess.run([sys.executable, tool, folder, str(100 * seed + run)], check=True)
            points = {name: np.loadtxt(Path(folder, f"{name}.xyz")) for name in HARD}
        found = {name: find_damage(points[name], viewpoints=case[0]) for name, case in HARD.items()}
        for name, (_, count, true) in HARD.items():
            defects = found[name].defects
            errors = np.reshape([(one.area_m2, one.depth_m, one.volume_m3) for one in defects], (-1, 3)) / true - 1
            is_right = [one.kind for one in defects] == ["hollow"] * count and (abs(errors) < (0.15, 0.1, 0.15)).all()
            right[name] += int(is_right)
            if not is_right:
                print(f"{name}, run {run}: {errors.round(2).tolist()}, {len(found[name].unclassified)} not classified")
        checks = check_repairs(points["bowl_before"], found["bowl_before"], points["bowl_after"], found["bowl_after"])
        right["not repaired"] += [check.verdict for check in checks] == [DAMAGED]
    print(f"Right, of 20: {dict(right)}")


def limit(seed: int) -> None:
    """A sound surface, even or not, states its limit. Then it gets a bowl of that depth, and of that width or more."""
    outcomes: Counter[str] = Counter()
    for run in range(60):
        rng = np.random.default_rng([seed, run])
        spacing, rms = rng.choice([0.003, 0.008, 0.02]), rng.choice([0, 0.2, 0.6])
        ground = (120 * spacing,) * 2, spacing, rng.uniform(0.05, 0.3) * spacing, rms * spacing, 15 * spacing
        sound = find_damage(clouds.on_uneven_ground([], *ground, np.random.default_rng(run)), viewpoints=FRONT)
        width = min(sound.smallest_width_m * rng.choice([1, 1, 2, 4, 8]), sound.limits[-1][0])
        pit = clouds.Pit(tuple(rng.uniform(-30, 30, 2) * spacing), width, width, sound.smallest_depth_m)
        damage = find_damage(clouds.on_uneven_ground([pit], *ground, np.random.default_rng(run)), viewpoints=FRONT)
        there = [
            one for one in (*damage.defects, *damage.unclassified) if math.dist(one.centre[::2], pit.centre) < width
        ]
        outcomes["missed" if not there else "not classified" if there[0].reason else "defect"] += 1
        outcomes["sound, with a defect"] += bool(sound.defects)
        outcomes["sound, with a place not classified"] += bool(sound.unclassified)
    print(f"Of 60 bowls at the stated limit, and their 60 sound surfaces: {dict(outcomes)}")


def slabs(seed: int) -> None:
    samples = [clouds.slab(np.random.default_rng([seed, run])) for run in range(6)]
    for name, coloured in (("with", True), ("without", False)):
        scores = [f1(find_damage(xyz, colours=rgb if coloured else None).labels, truth) for xyz, rgb, truth in samples]
        print(f"slabs {name} colour: F1 mean {np.mean(scores):.2f}, least {min(scores):.2f}")


def million(seed: int) -> None:
    pits = [clouds.Pit((along, up), 0.3, 0.2, 0.03) for along in (-3, -1, 1, 3) for up in (-3, 0, 3)]
    points = clouds.on_uneven_ground(pits, (10, 10), 0.01, 0.001, 0.002, 0.2, np.random.default_rng(seed))
    clock, processor = time.perf_counter(), time.process_time()
    damage = find_damage(points, viewpoints=FRONT)
    times = f"{time.perf_counter() - clock:.1f} s, {time.process_time() - processor:.1f} s of processor time"
    print(f"An uneven wall of a million points: {times}; {len(damage.defects)} defects for {len(pits)}")


def dam(seed: int) -> None:
    world = build_world("dam", seed, 1)
    for spacing in (0.155, 0.049):
        seen = scan(world, spacing, seed)
        clock, processor = time.perf_counter(), time.process_time()
        damage = find_damage(seen.points, viewpoints=seen.scanner)
        times = f"{time.perf_counter() - clock:.1f} s, {time.process_time() - processor:.1f} s of processor time"
        print(f"dam, {len(seen.points):,} points: {times}")
    true = [defect for defect in world.truth()["defects"] if defect["kind"] == "spalling"]
    centres = np.array([[spall[key] for key in ("east", "north", "height")] for spall in true])
    print(f"{len(true)} spalls, {len(damage.defects)} defects, F1 {f1(damage.labels, seen.surface == 'spalling'):.2f}")
    for defect in damage.defects:
        apart = np.linalg.norm(centres - defect.centre, axis=1)
        area = true[apart.argmin()]["area_m2"]
        print(f"  {defect.kind}, {apart.min():.2f} m from a spall: {defect.area_m2:.3f} m2 for {area:.3f}")


def spalls(seed: int) -> None:
    """Windows round the spalls of twelve dams, which are so coarsely scanned that few points fall on their rims."""
    widths, errors, missed = [], [], 0
    for world in (build_world("dam", 100 * seed + number, 1) for number in range(12)):
        for spall in (defect for defect in world.truth()["defects"] if defect["kind"] == "spalling"):
            seen = scan(world, 0.049, world.seed, around=spall["outline"], margin_m=2)
            damage = find_damage(seen.points, viewpoints=seen.scanner)
            centre = [spall[key] for key in ("east", "north", "height")]
            found = [each for each in damage.defects if math.dist(each.centre, centre) < spall["size_m"] / 2]
            missed += not found
            widths += [math.sqrt(spall["area_m2"]) / damage.spacing_m for _ in found[:1]]
            errors += [100 * (each.area_m2 / spall["area_m2"] - 1) for each in found[:1]]
    print(f"Spalls missed: {missed}")
    for low, high in ((0, 7), (7, 20)):
        some = np.array([error for error, width in zip(errors, widths, strict=True) if low <= width < high])
        spread = f"mean {some.mean():+.1f} %, RMS {np.sqrt(np.mean(some**2)):.1f} %, worst {np.abs(some).max():.0f} %"
        print(f"  area of {len(some)}, {low} to {high} spacings across: {spread}")


def main() -> None:
    parts = {part.__name__: part for part in (rebuilt, columns, slabs, sizes, sound, limit, hard, million, dam, spalls)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--seed", type=int, default=11)
    arguments = parser.parse_args()
    find_damage(clouds.mohammadi_plane(np.random.default_rng(0))[0])  # so that no timing includes compiling
    for name in arguments.only or parts:
        parts[name](arguments.seed)


if __name__ == "__main__":
    main()
