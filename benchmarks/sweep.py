"""A sweep of the scene dam with its images left on the card: instrument time, and the laptop's, for each image.

Rendering thousands of images would take hours, so the simulator saves a small stand-in, except in the blocks that are
then imported and searched. It is stopped half way, and goes on from a new set-up.
"""

import argparse
import contextlib
import os
import resource
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import damsight
from damsight.model.regions import FacePart
from damsight.workflows.blocks import EvenBlocks, divide_face
from tests.field_day import field_day


def timed_sweep(day, region: FacePart, stop_at: float = 2.0) -> np.ndarray:
    """For each image, the simulated seconds and the processor seconds of the thread that drives the instrument."""
    marks, cancel = [], damsight.CancelToken()

    def watch(event: damsight.Progress) -> None:
        if event.step == "Sweep" and not event.message:
            marks.append((day.simulator.clock.seconds, time.thread_time()))
            if event.done >= stop_at * event.total:
                cancel.pause()

    with contextlib.suppress(damsight.Cancelled):
        damsight.sweep(
            day.project, day.link, region=region, settings={"leave_on_card": True}, progress=watch, cancel=cancel
        )
    return np.diff(marks, axis=0)[1:]  # the first wakes the camera


def report(name: str, costs: np.ndarray) -> None:
    first, last = (1000 * part[:, 1].mean() for part in np.array_split(costs, 5)[::4])
    print(f"{name}: {len(costs) + 1} images, {costs[:, 0].mean():.2f} s each; laptop {first:.0f} to {last:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--serial", action="store_true", help="At 115200 baud.")
    parser.add_argument("--search", type=float, default=0.6, metavar="M", help="The width of the block to import.")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        field_day(Path(name), "dam", options.seed, serial=options.serial) as day,
    ):
        damsight.set_up(day.project, day.link)
        damsight.scan(day.project, day.link)
        if options.search:
            divide_face(day.project, blocks=EvenBlocks(30.0, options.search))
            report("One block", timed_sweep(day, FacePart(["1"])))
            (card := Path(name) / "card").mkdir()
            for file, data in day.simulator.card.items():
                (card / file).write_bytes(data)
            wall, processor = time.perf_counter(), time.process_time()
            count = damsight.import_files(day.project, card).images
            wall, processor = (time.perf_counter() - wall) / count, (time.process_time() - processor) / count
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"Import and search: {wall:.2f} s each ({processor:.2f} on {os.cpu_count()} cores), {megabytes:.0f} MB"
            )
            print(f"Entered: {[(entry.kind, entry.size_m) for entry in day.register()]}")
        divide_face(day.project, blocks=EvenBlocks(-60.0, 14.0))
        with mock.patch("simulator.cameras.photograph", return_value=b"stand-in"):
            report("Joints", timed_sweep(day, FacePart(joint_width_m=0.6)))
            report("The face, first half", timed_sweep(day, FacePart(), 0.5))
            day.simulator.knock()
            started = time.process_time()
            report("The face, second half", costs := timed_sweep(day, FacePart()))
            print(f"All of that run: {1000 * (time.process_time() - started) / len(costs):.0f} ms an image")


if __name__ == "__main__":
    main()
