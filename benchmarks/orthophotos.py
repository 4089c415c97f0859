"""Orthophotos of the simulated dam: their time and memory, and their accuracy against the simulator's truth."""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import damsight
from tests.command_line import damsight_command
from tests.field_day import field_day, world_for
from tests.ortho_truth import between_epochs_mm, close_up_errors, face_errors


def survey(folder: Path, scene: str, epoch: int) -> list:
    """The simulator's record of its images. The first epoch is calibrated, and each is given the true weather."""
    record = folder / f"shots-{epoch}.pickle"
    if not record.exists():
        with field_day(folder, scene, epoch=epoch) as day:
            if epoch == 1:
                damsight.calibrate(day.project, day.link, settings=day.truth["weather"])
            day.survey(**day.truth["weather"])
        # As a user would: the scan is made on board, and imported afterwards.
        scan = folder / f"scan-{epoch}"
        made = damsight_command(
            "simulate", "--scene", scene, "--seed", 1, "--epoch", epoch, "--export", scan, "--no-serve"
        )
        made.check_returncode()
        damsight.import_files(day.project, scan)
        damsight.build_surface(day.project)
        record.write_bytes(pickle.dumps(day.simulator.shots))
    return pickle.loads(record.read_bytes())


def measure(project: str, pixel_mm: str) -> None:
    """Runs in a process of its own, so that the peak of memory is its own. A size of 0 stands for the defects."""
    make = damsight.make_orthophotos
    options = {"pixel_mm": float(pixel_mm), "defects": ()} if float(pixel_mm) else {"face": False}
    wall, cpu = time.perf_counter(), time.process_time()
    made = make(project, epoch=1, **options)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = peak_gb()
    pictures = [made.face] if made.face else made.defects
    print(
        json.dumps(
            [sum(p.width_px * p.height_px for p in pictures) / 1e6, sum(p.images for p in pictures), wall, cpu, peak]
        )
    )


def peak_gb() -> float:
    """NaN except on Linux. `getrusage` would count the process that started this one too."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9 if status.exists() else np.nan


def speed(project: Path, sizes_mm: list[float]) -> None:
    for size in sizes_mm:
        command = [sys.executable, "-m", "benchmarks.orthophotos", "--measure", str(project), str(size)]
        megapixels, images, wall, cpu, peak = json.loads(
            subprocess.run(command, capture_output=True, check=True).stdout
        )
        print(
            f"{f'face at {size:g} mm' if size else 'all defects'}: {megapixels:.0f} MP from {images} images, "
            f"{wall:.1f} s wall, {cpu:.1f} s CPU ({cpu / megapixels:.3f} s/MP), {peak:.2f} GB",
            flush=True,
        )


def spread(values: np.ndarray, unit: str) -> str:
    if not len(values):
        return "none"
    return (
        f"RMS {np.sqrt(np.mean(values**2)):.2f}, 95 % {np.percentile(values, 95):.2f}, worst {values.max():.2f} {unit}"
    )


def accuracy(folder: Path, scene: str, epochs: int) -> None:
    project, shots, world = folder / "project", survey(folder, scene, 1), world_for(scene, 1, 1)
    for name, errors in (("face", face_errors), ("close-ups", close_up_errors)):
        found = errors(project, 1, world, shots)
        print(f"{name}, neighbouring frames, raw poses: {spread(found.raw_seams_px, 'px')}")
        print(f"{name}, neighbouring frames, refined: {spread(found.seams_px, 'px')}")
        print(f"{name}, position: {spread(found.positions_mm, 'mm')}")
        print(f"{name}, position at 55-65 m: {spread(found.positions_mm[np.abs(found.distances - 60) < 5], 'mm')}")
    if epochs > 1:
        survey(folder, scene, 2)
        print(f"close-ups, between two stations: {spread(between_epochs_mm(project), 'mm')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=("dam", "small"), default="dam")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the survey here, and use it again")
    parser.add_argument("--pixel-mm", type=float, nargs="*", default=[10, 5, 3, 0], help="0 is for the defects")
    parser.add_argument(
        "--epochs", type=int, choices=(0, 1, 2), default=2, help="to judge; the second has a new station"
    )
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure(*args.measure)
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        survey(folder, args.scene, 1)
        speed(folder / "project", args.pixel_mm)
        if args.epochs:
            accuracy(folder, args.scene, args.epochs)


if __name__ == "__main__":
    main()
