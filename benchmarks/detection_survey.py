"""Surveys simulated scenes up to the review, and compares the register with what the simulator planted."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from damsight.workflows.simulation import simulator_process

TOLERANCE_M = 0.02

Record = dict[str, Any]


def damsight(*arguments: object) -> str:
    command = [sys.executable, "-m", "damsight", *map(str, arguments)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"error: damsight {arguments[0]} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def survey(folder: Path, scene: str, seed: int, light: str) -> tuple[list[Record], list[Record]]:
    """The planted defects and the register's entries. A survey that is already there is only detected again."""
    site, project = folder / "site", folder / "project"
    if project.exists():
        damsight("review", project, "--detect")
    else:
        with simulator_process("--scene", scene, "--seed", str(seed), "--light", light, "--site", str(site)) as link:
            damsight("init", project, "--control", site / "control.csv", "--outline", site / "outline.csv")
            damsight("survey", project, "--link", link, "--search")
    truth = json.loads((site / "truth.json").read_text(encoding="utf-8"))
    return truth["defects"], json.loads(damsight("defects", project, "--json"))["defects"]


def gap(one: Record, other: Record) -> float:
    return math.hypot(*(one[axis] - other[axis] for axis in ("east", "north", "height")))


def compare(planted: list[Record], entries: list[Record]) -> tuple[list[float], int]:
    """The position error of each resolvable defect (infinite unless it is one entry of its kind), and false entries."""
    errors, explained = [], set()
    for defect in planted:
        near = [entry for entry in entries if gap(entry, defect) < defect["size_m"] / 2 + 0.1]
        explained |= {entry["id"] for entry in near}
        if defect["resolvable"]:
            kinds = [entry["kind"] for entry in near]
            errors.append(gap(near[0], defect) if kinds == [defect["kind"]] else math.inf)
            if errors[-1] > TOLERANCE_M:
                print(f"  {defect['id']} {defect['kind']}: found as {kinds}, {1000 * errors[-1]:.1f} mm off")
    return errors, len(entries) - len(explained)


def report(name: str, errors: list[float], false: int) -> None:
    found = sorted(1000 * error for error in errors if math.isfinite(error))
    close = sum(error <= TOLERANCE_M for error in errors)
    spread = f", median {found[len(found) // 2]:.1f} mm, worst {found[-1]:.1f} mm" if found else ""
    print(f"{name}: {len(found)} of {len(errors)} found, {close} within 20 mm{spread}, {false} false", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", choices=("dam", "small", "gravity"))
    parser.add_argument("seeds", type=int, nargs="+", help="odd seeds are surveyed in sun, even ones under cloud")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the projects here, and use them again")
    args = parser.parse_args()
    all_errors, all_false = [], 0
    for seed in args.seeds:
        light = "sun" if seed % 2 else "cloud"
        name = f"{args.scene}-{seed}-{light}"
        with tempfile.TemporaryDirectory() as scratch:
            errors, false = compare(*survey((args.keep or Path(scratch)) / name, args.scene, seed, light))
        report(name, errors, false)
        all_errors += errors
        all_false += false
    report("all", all_errors, all_false)


if __name__ == "__main__":
    main()
