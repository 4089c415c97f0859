"""Surveys `small` under random faults and random kills. Each must end in the register of the undisturbed run."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import damsight
from simulator import random_schedule
from tests.field_day import FieldDay, differences, field_day

TIMEOUT = 1.0
HANG_SECONDS = 600


@dataclass
class Outcome:
    name: str
    failures: list[str]
    stops: list[str] = field(default_factory=list)
    fired: list[str] = field(default_factory=list)


def start_survey(day: FieldDay) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "damsight", "survey", str(day.project), "--link", day.link, "--auto"]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@cache
def clean_run() -> tuple[list[damsight.DefectEntry], float]:
    """The register, and how long the command took."""
    with tempfile.TemporaryDirectory() as folder, field_day(Path(folder)) as day:
        started = time.monotonic()
        start_survey(day).wait(HANG_SECONDS)
        seconds = time.monotonic() - started
        if failures := day.judge().failures:
            sys.exit(f"The undisturbed run fails: {failures}")
        return day.register(), seconds


def finish(day: FieldDay, name: str, *, resume: bool) -> Outcome:
    try:
        _, stops = day.survey_to_the_end(resume=resume, timeout_s=TIMEOUT)
    except Exception as error:
        return Outcome(name, [f"{type(error).__name__}: {error}"])
    failures = differences(day.register(), clean_run()[0]) + day.judge().failures + day.untidiness()
    failures += damsight.verify_project(day.project).problems
    return Outcome(name, failures, stops, [fault.kind for fault in day.simulator.fired])


def under_faults(seed: int) -> Outcome:
    faults = random_schedule(seed)
    with tempfile.TemporaryDirectory() as folder, field_day(Path(folder), faults=faults) as day:
        return finish(day, f"schedule {seed} ({', '.join(map(str, faults))})", resume=False)


def after_a_kill(seed: int) -> Outcome:
    share, whole = random.Random(seed).random(), clean_run()[1]
    while True:
        with tempfile.TemporaryDirectory() as folder, field_day(Path(folder)) as day, start_survey(day) as process:
            started = time.monotonic()
            try:
                process.wait(share * whole)
                whole = time.monotonic() - started  # it finished first, so the moment is drawn on its true length
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                return finish(
                    day, f"kill {seed} (at {share:.0%}, after {len(day.simulator.shots)} images)", resume=True
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=200)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    outcomes = []
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        trials = ((under_faults, options.schedules), (after_a_kill, options.kills))
        jobs = [pool.submit(trial, options.first_seed + seed) for trial, count in trials for seed in range(count)]
        for job in as_completed(jobs, timeout=HANG_SECONDS * len(jobs)):
            outcomes.append(outcome := job.result())
            print(
                f"{outcome.name}: {'; '.join(outcome.failures) or 'as the clean run'}",
                *outcome.stops,
                sep="\n    stop: ",
                flush=True,
            )
    failed = sum(bool(outcome.failures) for outcome in outcomes)
    fired = Counter(kind for outcome in outcomes for kind in outcome.fired)
    print(f"\n{fired.total()} faults of {len(fired)} kinds struck.")
    print(f"{len(outcomes) - failed} of {len(outcomes)} runs ended in the clean register;", end=" ")
    print(f"{sum(bool(outcome.stops) for outcome in outcomes)} of them stopped and were resumed.")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
