"""Trends, sizes and the A4 sheet through the whole simulated chain, against the simulator's truth."""

import argparse
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import damsight
from damsight.workflows.history import compare_epochs
from tests.change_truth import SHEET_MM2, true_area_mm2, true_pairs, true_trend
from tests.field_day import field_day, position, world_for

_WIDENING = 0.08  # the share by which a growing crack widens from the simulator's first epoch to its second


def surveyed(folder: Path, scene: str, seed: int, *, backwards: bool = False) -> Path:
    """`backwards` surveys the later state first, so that defects shrink and one is repaired."""
    if not folder.exists():
        for epoch, state in enumerate((2, 1) if backwards else (1, 2), start=1):
            with field_day(folder, scene, seed, state) as day:
                day.survey()
            day.site.rename(folder / f"truth-{epoch}")
        for epoch in (1, 2):
            (folder / f"truth-{epoch}").rename(folder / f"site-{epoch}")
    return folder


def surveyed_with_sheet(folder: Path, seed: int, distance: int, calibrated: bool) -> Path:
    """The first epoch sweeps the place where the second finds the sheet."""
    if not folder.exists():
        later = world_for("small", seed, 2, sheet=True, distance=distance).truth()
        sheet = next(feature for feature in later["distractors"] if feature["kind"] == "sheet")
        with field_day(folder, "small", seed, 1, distance=distance) as day:
            if calibrated:
                damsight.calibrate(day.project, day.link)
            day.survey()
            damsight.sweep(day.project, day.link, region=damsight.Rectangle(*position(sheet), 0.6, 0.55))
        with field_day(folder, "small", seed, 2, sheet=True, distance=distance) as day:
            day.survey()
    return folder


class Tally:
    def __init__(self, verbose: bool) -> None:
        self.verbose = verbose
        self.trends: Counter[tuple[str, str]] = Counter()
        self.errors: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.others = 0

    def add(self, folder: Path) -> None:
        shutil.rmtree(folder / "project" / "changes", ignore_errors=True)
        times = []
        for _ in range(2):
            start = time.process_time()
            found = compare_epochs(folder / "project")
            times.append(time.process_time() - start)
        print(
            f"{folder.name}: {len(found.defects)} defects in {times[0]:.1f} s of processor time, then {times[1]:.2f} s"
        )
        truths = true_pairs(folder)
        for change in found.defects:
            if change.defect not in truths:
                print(f"  {change.defect} is a false entry, and {change.trend}")
                continue
            before, after = truths[change.defect]
            self.trends[(trend := true_trend(before, after)), change.trend] += 1
            self.others += (others := sum(area.gained is None for area in change.changes))
            growth = true_area_mm2(after) - true_area_mm2(before)
            if self.verbose or trend != change.trend or others:
                print(
                    f"  {change.defect} {change.kind}: truly {trend} ({growth:+.0f}), {change.trend}. {change.reason}"
                )
            if after and after["id"] == "sheet" and (area := change.area_mm2):
                error = area.value - SHEET_MM2
                print(f"  the sheet: {error:+.0f} +/- {area.uncertainty:.0f} mm2, {100 * error / SHEET_MM2:+.3f} %")
            else:
                self._sizes(change, before, after, growth)

    def _sizes(self, change, before, after, growth: float) -> None:
        kind = (after or before)["kind"]
        for state, truth in ((change.before, before), (change.after, after)):
            if truth:
                self._note(f"area of {kind}, %", state.area_mm2, true_area_mm2(truth), true_area_mm2(truth) / 100)
                if kind != "crack":
                    self._note("length of stain or spall, mm", state.length_mm, 1000 * truth["size_m"])
        if before and after:
            self._note(f"change in area of {kind}, % of it", change.area_mm2, growth, true_area_mm2(after) / 100)
            if kind == "crack":
                # The truth's own widths are means over different lengths.
                widening = np.sign(round(growth)) * _WIDENING * min(before["width_mm"], after["width_mm"])
                self._note("change in width of crack, mm", change.width_mm, widening)

    def _note(self, name: str, figure, truth: float, unit: float = 1.0) -> None:
        if figure and figure.uncertainty:
            self.errors[name].append((error := (figure.value - truth) / unit, doubt := figure.uncertainty / unit))
            if self.verbose and abs(error) > doubt:
                print(f"    {name}: {error:+.2f}, outside {doubt:.2f}")

    def report(self) -> None:
        for (truth, found), count in sorted(self.trends.items()):
            print(f"truly {truth}, called {found}: {count}")
        print(f"other changes, all false: {self.others}")
        for name, rows in sorted(self.errors.items()):
            errors, doubts = np.abs(rows).T
            print(
                f"{name}: RMS {np.sqrt(np.mean(errors**2)):.2f}, worst {errors.max():.2f}, median interval "
                f"{np.median(doubts):.2f}, which holds {(errors <= doubts).sum()} of {len(rows)}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, nargs="*", default=[11, 12, 13, 14], help="seeds; even ones run backwards")
    parser.add_argument("--dam", type=int, nargs="*", default=[1], help="seeds")
    parser.add_argument("--sheet", type=int, nargs="*", default=[25, 40, 60], help="distances; each is its own seed")
    parser.add_argument("--factory", action="store_true", help="measure the sheet without `calibrate`")
    parser.add_argument("--also", type=Path, nargs="*", default=[], help="folders with project, site-1 and site-2")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the surveys here, and use them again")
    parser.add_argument("--verbose", action="store_true")
    args = parser.parse_args()
    tally = Tally(args.verbose)
    with tempfile.TemporaryDirectory() as scratch:
        root = args.keep or Path(scratch)
        for seed in args.small:
            tally.add(surveyed(root / f"small-{seed}", "small", seed, backwards=seed % 2 == 0))
        for seed in args.dam:
            tally.add(surveyed(root / f"dam-{seed}", "dam", seed))
        for distance in args.sheet:
            name = f"sheet-{distance}-m" + "-factory" * args.factory
            tally.add(surveyed_with_sheet(root / name, distance, distance, not args.factory))
        for folder in args.also:
            tally.add(folder)
    tally.report()


if __name__ == "__main__":
    main()
