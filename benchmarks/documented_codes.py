"""Surveys `small` once for each documented (call, code) pair, with that answer injected once.

Each run must end in the register of the undisturbed one. If it stops on the way, the stop must name the code.
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import damsight
from simulator import Fault, FaultKind
from tests.field_day import FieldDay, differences, field_day
from tests.station.documented import CALLS, documented_pairs

# Some calls are made only of an instrument with these switches, or with these settings.
OCCASIONS = {
    (2016, 14002): ({"corrections_off": True, "power_off_minutes": 5}, {}),
    (9029,): ({"no_power_search": True}, {}),
    (23303, 23304, 23662): ({"unknown_rpcs": (23313, 23652)}, {}),
    (23306, 23307): ({}, {"leave_on_card": True}),
}
ONLY_IN_CHECK = (18007, 18008)
LATEST = 60  # later calls of one kind are much alike


def occasion(call: int) -> tuple[dict, dict]:
    return next((occasion for calls, occasion in OCCASIONS.items() if call in calls), ({}, {}))


def survey(day: FieldDay, call: int) -> list[str]:
    if call in ONLY_IN_CHECK:
        day.simulator.on_line(b"%R1Q,18007:1", None)
        damsight.check_instrument(day.link)
    return day.survey_to_the_end(**occasion(call)[1])[1]


@cache
def clean_run(call: int = 0) -> tuple[list[damsight.DefectEntry], Counter[int]]:
    """The register, and how often each call is made."""
    with tempfile.TemporaryDirectory() as folder, field_day(Path(folder), switches=occasion(call)[0]) as day:
        survey(day, call)
        wire = b"".join(log.read_bytes() for log in day.project.glob("wire/*.log"))
        return day.register(), Counter(map(int, re.findall(rb"> %R1Q,(\d+)", wire)))


def trial(pair: tuple[int, int], seed: int) -> tuple[list[str], list[str]]:
    """The failures and the stops."""
    call, code = pair
    register, counts = clean_run(next((calls[0] for calls in OCCASIONS if call in calls), 0))
    occurrence = random.Random(f"{seed} {pair}").randint(1, min(counts[call], LATEST) or 1)
    fault = Fault(FaultKind.CODE, call, occurrence + (call == ONLY_IN_CHECK[0]), code=code)
    with (
        tempfile.TemporaryDirectory() as folder,
        field_day(Path(folder), switches=occasion(call)[0], faults=[fault], skip_waits=True) as day,
    ):
        try:
            stops = survey(day, call)
        except Exception as error:
            return [f"{type(error).__name__}: {error}"], []
        failures = differences(day.register(), register) + day.judge().failures + day.untidiness()
        failures += [*damsight.verify_project(day.project).problems, *["it never struck"] * (not day.simulator.fired)]
    vague = [stop for stop in stops if f"(code {code})" not in stop or "does not know" in stop]
    return failures + ["the stop does not name the cause"] * bool(vague), stops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", type=int, nargs="*", help="Only these.")
    parser.add_argument("--seed", type=int, default=0, help="Decides at which request each code comes.")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    pairs = [pair for pair in documented_pairs() if not options.calls or pair[0] in options.calls]
    failed = stopped = 0
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        for (call, code), (failures, stops) in zip(
            pairs, pool.map(trial, pairs, [options.seed] * len(pairs)), strict=True
        ):
            verdict = "FAILS: " + "; ".join(failures) if failures else "as the clean run"
            print(f"{call} {CALLS[call].name}, code {code}: {verdict}", *stops, sep="\n    stop: ", flush=True)
            failed, stopped = failed + bool(failures), stopped + bool(stops)
    print(f"\n{len(pairs) - failed} of {len(pairs)} runs ended in the clean register; {stopped} stopped and resumed.")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
