"""Measures `cloud tank` and `cloud axis`.

python -m benchmarks.cloud_round accuracy [--seed 1000] [--tanks 10]
python -m benchmarks.cloud_round speed [--points 3370000 33700000] [--formats las laz ply]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np

from geometry.cloud.round.axis import measure_axis
from geometry.cloud.round.tank import measure_tank
from tests.round_scenes import SHAFTS, TankScene, bent, janowski, janowski_axis, named_shaft, random_tank

TANKS = {
    "outside": (200_000, {"view": "outside"}),
    "inside": (200_000, {"view": "inside"}),
    "oval by 80 mm": (200_000, {"view": "outside", "oval": 0.02}),
    "400 points": (400, {}),
    "150 degrees, oval by 20 mm": (100_000, {"seen_degrees": 150, "oval": 0.005}),
    "60 degrees, oval by 20 mm": (100_000, {"seen_degrees": 60, "oval": 0.005}),
}
LARGE = TankScene(lean=(0.002, -0.001), seen_degrees=300, dents=((1, 4, -0.06, 0.8), (4, 7, 0.03, 1)), view="outside")
ORIGIN = (500_000, 5_000_000, 300)
_AT_ONCE = 337_000
_COMMAND = """
import atexit, sys, time
from pathlib import Path
from damsight.cli import main

status = Path("/proc/self/status")
peak = lambda: status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
atexit.register(lambda: print(time.process_time(), peak(), file=sys.stderr))
main()
"""


def tanks(seed: int, count: int) -> None:
    for name, (points, chosen) in TANKS.items():
        rows = []
        for number in range(seed, seed + count):
            scene = random_tank(np.random.default_rng(number), **chosen)
            tank = measure_tank(scene.cloud(points, number)[0])
            lean = np.linalg.norm(tank.cylinder.lean - scene.lean)
            rows.append((abs(tank.diameter - 2 * scene.radius), tank.diameter_uncertainty, lean))
        misses, doubts, leans = 1000 * np.array(rows).T
        print(
            f"{name}: diameter off by {np.median(misses):.2f} mm (median), {misses.max():.2f} at most; stated "
            f"{np.median(doubts):.1f} mm, which holds {(misses < doubts).sum()} of {count}; lean {leans.max():.2f} mm/m"
        )


def shafts(seed: int) -> None:
    cases = {name: (named_shaft(name, 100_000, seed), bent) for name in SHAFTS}
    for name, (points, truth) in ({"Janowski": (janowski(seed), janowski_axis)} | cases).items():
        axis = measure_axis(points)
        found = [section for section in axis.sections if section.shell and section.outline]
        true = np.column_stack(truth(np.array([section.height for section in found])))
        chosen, alpha, circle = (
            1000 * np.linalg.norm(np.array(centres)[:, :2] - true, axis=1)
            for centres in zip(*((s.shell.circle, s.outline.centre, s.circle) for s in found), strict=True)
        )
        held = (chosen < [1000 * section.uncertainty for section in found]).sum()
        print(
            f"{name}: {len(found)} of {len(axis.sections)} sections by {sorted({s.method for s in found})}; RMS "
            f"{_rms(chosen):.1f} mm, {chosen.max():.1f} at most, {held} within their uncertainty; alpha shape "
            f"{_rms(alpha):.1f}, circle {_rms(circle):.1f}"
        )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def write_tank(path: Path, count: int) -> None:
    """With colour, in a national grid, and in LAS with intensity too."""
    chunks = (
        np.resize(LARGE.cloud(_AT_ONCE, at)[0], (min(_AT_ONCE, count - at), 3)) for at in range(0, count, _AT_ONCE)
    )
    if path.suffix == ".ply":
        fields = [f"property double {name}" for name in "xyz"] + [
            f"property uchar {n}" for n in ("red", "green", "blue")
        ]
        lines = ["ply", "format binary_little_endian 1.0", f"element vertex {count}", *fields, "end_header", ""]
        with path.open("wb") as file:
            file.write("\n".join(lines).encode())
            for points in chunks:
                records = np.empty(len(points), [("place", "<f8", 3), ("colour", "u1", 3)])
                records["place"], records["colour"] = points + ORIGIN, 180
                file.write(records.tobytes())
        return
    header = laspy.LasHeader(point_format=2)
    header.offsets, header.scales = np.array(ORIGIN, float), np.full(3, 1e-4)
    with laspy.open(path, "w", header=header) as writer:
        for points in chunks:
            records = laspy.PackedPointRecord.zeros(len(points), header.point_format)
            records.X, records.Y, records.Z = np.rint(points.T * 1e4).astype(np.int32)
            records.red = records.green = records.blue = records.intensity = np.full(len(points), 46000)
            writer.write_points(records)


def speed(counts: list[int], formats: list[str]) -> None:
    """The whole command, in a process of its own. The peak of memory is known on Linux only."""
    for suffix in formats:
        for count in counts:
            with tempfile.TemporaryDirectory() as folder:
                write_tank(path := Path(folder, f"tank.{suffix}"), count)
                start = time.perf_counter()
                command = [
                    sys.executable,
                    "-c",
                    _COMMAND,
                    "cloud",
                    "tank",
                    path,
                    "--out",
                    Path(folder, "out"),
                    "--json",
                ]
                done = subprocess.run(command, capture_output=True, text=True, check=True)
                wall, (cpu, peak) = time.perf_counter() - start, map(float, done.stderr.split()[-2:])
            miss = 1000 * (json.loads(done.stdout)["diameter_m"] - 2 * LARGE.radius)
            print(
                f"{suffix}, {count:,} points: {wall:.1f} s wall, {cpu:.1f} s CPU, {peak * 1024 / 1e9:.2f} GB; "
                f"diameter off by {miss:+.2f} mm"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("accuracy", "speed"))
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--tanks", type=int, default=10)
    parser.add_argument("--points", type=int, nargs="+", default=[3_370_000, 33_700_000])
    parser.add_argument("--formats", nargs="+", choices=("las", "laz", "ply"), default=["las", "laz", "ply"])
    options = parser.parse_args()
    if options.what == "speed":
        speed(options.points, options.formats)
    else:
        tanks(options.seed, options.tanks)
        shafts(options.seed)
