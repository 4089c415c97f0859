"""Chooses the rules of `imaging/detection/network/decide.py` for a network, on the held-out images."""

import argparse
import runpy
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from geometry.arrays import Array
from imaging.detection.contrast import label_map_of
from imaging.detection.network.checks import plausible
from imaging.detection.network.decide import RULES, Rule, candidates_by, gathered
from imaging.detection.network.maps import map_everywhere
from imaging.detection.network.runtime import SegmentationNetwork
from imaging.detection.results import Candidate, DetectionInput
from training.photos import CLASSES, read_example

Rules = dict[str, Rule]
Scorer = Callable[[Array, Array, list[str]], Counter[str]]

_OUTLINES = (-2.0, -1.2, -0.4, 0.4, 1.2)
_CORES = (0.0, 0.25, 0.45)
_CERTAINTIES = (0.9, 1.3, 1.8, 2.3, 2.9, 3.5, 4.2, 5.0)
_MISS_WEIGHT = 2.5  # a missed defect costs as much as this many false alarms
_PAINTED_SHARE = 0.3
_OUTLINE_WEIGHT = 0.3


class Judged:
    """One image. Most changes of a rule leave its candidates as they were, so their counts are remembered."""

    def __init__(self, file: Path, network: SegmentationNetwork, scorer: Scorer) -> None:
        example = read_example(file)
        self.painted = file.parents[1].name == "painted"
        self._truth, self._scorer = example.mask, scorer
        self._classes = [name for name, labelled in zip(CLASSES, example.labelled, strict=True) if labelled]
        self._picture = DetectionInput(example.image, np.ones(example.mask.shape, bool), None)
        self._maps = map_everywhere(network, example.image, self._picture.valid)
        self._possible: dict[tuple[str, float, float], list[Candidate]] = {}
        self._counts: dict[tuple[int, ...], Counter[str]] = {}

    def counts(self, rules: Rules) -> Counter[str]:
        candidates = {name: self._candidates(name, rule) for name, rule in rules.items()}
        key = tuple(id(candidate) for found in candidates.values() for candidate in found)
        if key not in self._counts:
            labels = label_map_of(gathered(candidates, self._picture.valid), self._truth.shape).labels
            self._counts[key] = self._scorer(self._truth, labels, self._classes)
        return self._counts[key]

    def _candidates(self, name: str, rule: Rule) -> list[Candidate]:
        least = _CERTAINTIES[0]
        if (key := (name, rule.outline, rule.core)) not in self._possible:
            candidates = candidates_by(name, replace(rule, certainty=least), self._maps, self._picture.valid, 1)
            self._possible[key] = list(plausible(candidates, self._picture))
        return [candidate for candidate in self._possible[key] if candidate.margin * least >= rule.certainty]


def merit(counts: Counter[str]) -> float:
    """An F-measure of the defects that leans to recall, and a little of the pixels' F1."""
    found, missed = counts["found:any"], counts["defects:any"] - counts["found:any"]
    defects = found / (found + (_MISS_WEIGHT * missed + counts["alarms"]) / (_MISS_WEIGHT + 1))
    pixels = [
        (counts[f"true_hit:{name}"] + counts[f"pred_hit:{name}"]) / (counts[f"true:{name}"] + counts[f"pred:{name}"])
        for name in CLASSES
        if counts[f"true:{name}"]
    ]
    return defects + _OUTLINE_WEIGHT * float(np.mean(pixels))


def choose(pictures: list[Judged], rounds: int) -> Rules:
    def worth(rules: Rules) -> float:
        real, painted = (
            merit(sum((each.counts(rules) for each in pictures if each.painted == kind), Counter()))
            for kind in (False, True)
        )
        return (1 - _PAINTED_SHARE) * real + _PAINTED_SHARE * painted

    rules = dict(RULES)
    for _, name in product(range(rounds), RULES):
        options = [
            replace(rules[name], core=core, outline=outline, certainty=certainty)
            for core, outline, certainty in product(_CORES, _OUTLINES, _CERTAINTIES)
        ]
        table = np.reshape([worth(rules | {name: rule}) for rule in options], (len(_CORES), len(_OUTLINES), -1))
        # So few images make a ragged table: a broad hill is likelier to be real than a peak.
        best = int(gaussian_filter(table, (0, 0.6, 0.7), mode="nearest").argmax())
        rules[name] = options[best]
        print(f"{name}: {rules[name]}, merit {table.flat[best]:.3f}", flush=True)
    return rules


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("held_out", type=Path, help="the folder that training.held_out wrote")
    parser.add_argument("model", type=Path)
    parser.add_argument("scorer", type=Path, help="the data set's score_photos.py")
    parser.add_argument("--rounds", type=int, default=1)
    args = parser.parse_args()
    network, scorer = SegmentationNetwork(args.model.read_bytes()), runpy.run_path(str(args.scorer))["count_image"]
    choose([Judged(file, network, scorer) for file in sorted(args.held_out.glob("*/images/*.jpg"))], args.rounds)


if __name__ == "__main__":
    main()
