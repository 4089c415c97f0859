"""Judging defects against the owner's thresholds. Only what is shown to lie below one passes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from damsight.analysis.change.results import Basis, Difference, Size, Trend
from damsight.model.kinds import SEVERITIES, kind_of_shape
from damsight.reports.register import Entry
from damsight.reports.scanned import Scanned
from damsight.reports.thresholds import LIMITS, Thresholds
from damsight.reports.wording import at_most, difference_text, first_sentence, size_text

_DEPTH_UNCERTAINTY_MM = 4.0  # assumed: twice the 2 mm of noise that Kalenjuk found in scans at 80 m
_DEEPER_THAN_SHOTS = 1.5  # a few shots miss the deepest spot: on simulated spalls, by up to this factor
_OF_CHANGE = ("widening_mm", "lengthening_mm", "growth_percent")
_NO_VERDICT = (Trend.NOT_SEEN, Trend.NOT_COMPARABLE)


class Level(IntEnum):
    """The most urgent first."""

    OVER = 0
    NEW = 1
    POSSIBLY_OVER = 2
    NOT_JUDGED = 3

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Finding:
    level: Level
    text: str
    excess: float = 0.0
    """The value over its threshold, as a factor."""
    of_change: bool = False

    @property
    def urgency(self) -> tuple[Level, bool, float]:
        """What moves comes before what is only large."""
        return self.level, not self.of_change, -self.excess


def needing_attention(entries: Iterable[Entry], thresholds: Thresholds, compared: bool) -> dict[int, list[Finding]]:
    """By id. Both the defects and their findings are in the order of urgency."""
    found = {entry.id: findings_for(entry, thresholds, compared) for entry in entries}
    return dict(sorted(((id_, some) for id_, some in found.items() if some), key=lambda item: item[1][0].urgency))


def findings_for(entry: Entry, thresholds: Thresholds, compared: bool) -> list[Finding]:
    """`compared` says that there is an earlier epoch, so that a defect without a trend lacks something."""
    if entry.trend == Trend.REPAIRED and entry.scan is None:
        return []
    findings = _of_own_epoch(entry, thresholds, compared) + _when_last_measured(entry, thresholds)
    return sorted(findings, key=lambda finding: finding.urgency)


def _of_own_epoch(entry: Entry, thresholds: Thresholds, compared: bool) -> list[Finding]:
    findings, missing = [], []
    if entry.observation.severity == SEVERITIES[-1]:
        findings.append(Finding(Level.OVER, f"The inspector rates its severity as {SEVERITIES[-1]}."))
    no_verdict = compared and entry.trend in (None, *_NO_VERDICT)
    if no_verdict and not (entry.change is None and entry.scan and entry.scans_searched):
        why = entry.change.reason if entry.change else entry.state.remark
        verdict, why = (entry.trend or "not compared").capitalize(), first_sentence(why)[0]
        findings.append(Finding(Level.NOT_JUDGED, f"{verdict}: {why[0].lower()}{why[1:]}" if why else f"{verdict}."))
    limits = thresholds.limits(entry.kind)
    if entry.is_hollow and (deepest := thresholds.limits(kind_of_shape("hollow").name).get("depth_mm")) is not None:
        limits = {
            "depth_mm": deepest,
            **limits,
        }  # water or efflorescence may lie over a spall, and give the entry its kind
    for key, limit in limits.items():
        if key == "new":
            if entry.change and entry.trend == Trend.NEW:
                findings.append(Finding(Level.NEW, f"New since epoch {entry.change.before.epoch}."))
        elif key not in _OF_CHANGE or (compared and not no_verdict and entry.trend != Trend.NEW):
            measure, factor = _measure(entry, key)
            if measure is None:
                missing.append(LIMITS[key].name)
            elif key == "depth_mm" and not entry.is_hollow:
                findings += _of_shots(measure.value, limit)
            elif finding := _judged(key, measure, factor, limit):
                findings.append(finding)
    if entry.scan and entry.change is None:
        findings += _between_scans(entry, limits)
    if missing:
        findings.append(Finding(Level.NOT_JUDGED, f"Not measured: {', '.join(missing)}."))
    return findings


def _when_last_measured(entry: Entry, thresholds: Thresholds) -> list[Finding]:
    """What was over its threshold does not become less urgent by going unseen."""
    last = min(entry.observation.epoch, entry.state.epoch - 1)
    states = tuple(state for state in entry.states if state.epoch <= last)
    if entry.state.length_mm or entry.scan or not states:
        return []
    then = replace(entry, states=states, change=None, scans_searched=None)
    return [
        replace(one, text=f"In epoch {then.state.epoch}: {one.text[0].lower()}{one.text[1:]}")
        for one in _of_own_epoch(then, thresholds, compared=False)
        if one.excess
    ]


def _of_shots(deepest: float, limit: float) -> list[Finding]:
    """The deepest shot is a least depth, and has no interval that would hold the true one."""
    excess, found = deepest / max(limit, 1e-9), f"Depth {deepest:.0f} mm at the deepest spot measured"
    if deepest - _DEPTH_UNCERTAINTY_MM > limit:
        return [Finding(Level.OVER, f"{found}, over the threshold of {limit:g} mm, and it may be deeper.", excess)]
    if max(deepest + _DEPTH_UNCERTAINTY_MM, _DEEPER_THAN_SHOTS * deepest) > limit:
        return [Finding(Level.POSSIBLY_OVER, f"{found}, so the true depth may be over {limit:g} mm.", excess)]
    return []


def _between_scans(entry: Entry, limits: dict[str, float]) -> list[Finding]:
    """For what no two epochs of images show."""
    if entry.scans_searched is None:
        return []
    if entry.first_epoch > entry.scans_searched:
        return [Finding(Level.NEW, f"Not found in the scans of epoch {entry.scans_searched}.")] * ("new" in limits)
    if "growth_percent" not in limits:
        return []
    earlier = next((scan for scan in entry.scans if scan.epoch == entry.scans_searched), None)
    before, after = _from_scan(earlier)[0], _from_scan(entry.scan)[0]
    if before is None or after is None:
        return [Finding(Level.NOT_JUDGED, f"Its growth since the scans of epoch {entry.scans_searched} is not known.")]
    growth, doubt = after.value - before.value, math.hypot(before.uncertainty or 0, after.uncertainty or 0)
    difference = Difference(growth, doubt, abs(growth) > doubt, doubt)
    finding = _judged("growth_percent", difference, 100 / before.value, limits["growth_percent"])
    return [finding] if finding else []


def _measure(entry: Entry, key: str) -> tuple[Size | Difference | None, float]:
    """With the factor that brings it to the threshold's unit."""
    state, change, depth = entry.state, entry.change, entry.depth_mm
    before = change.before.area_mm2.value if change and change.before.area_mm2 else 0
    area, length = _from_scan(entry.scan)
    measures: dict[str, tuple[Size | Difference | None, float]] = {
        "width_mm": (state.max_width_mm, 1),
        "length_m": (_larger(state.length_mm, length), 1e-3),
        "area_m2": (_larger(state.area_mm2, area), 1e-6),
        "depth_mm": (None if depth is None else Size(depth, _DEPTH_UNCERTAINTY_MM, Basis.CLOSE_UPS), 1),
        "widening_mm": (change.width_mm if change else None, 1),
        "lengthening_mm": (change.length_mm if change else None, 1),
        "growth_percent": (change.area_mm2, 100 / before) if change and before else (None, 1),
    }
    return measures[key]


def _larger(in_images: Size | None, in_scan: Size | None) -> Size | None:
    """The images' is the finer measure, but they may show only part of a hollow."""
    if in_images is None or in_scan is None:
        return in_images or in_scan
    return in_scan if in_scan.value - (in_scan.uncertainty or 0) > in_images.value else in_images


def _from_scan(scan: Scanned | None) -> tuple[Size | None, Size | None]:
    """Area and length, with the outline taken as good to one point spacing. What is cut off has neither."""
    if scan is None or scan.cut_off:
        return None, None
    rim = math.pi * (scan.length_mm + (scan.width_mm or 0)) / 2
    area = None if scan.area_mm2 is None else Size(scan.area_mm2, rim * scan.spacing_mm, Basis.ESTIMATE)
    return area, Size(scan.length_mm, 2 * scan.spacing_mm, Basis.ESTIMATE)


def _judged(key: str, measure: Size | Difference, factor: float, limit: float) -> Finding | None:
    name, unit = LIMITS[key].name.capitalize(), LIMITS[key].unit
    value, reach = factor * measure.value, factor * (measure.uncertainty or 0)
    unnoticed = 0.0
    if isinstance(measure, Size):
        text, certain = size_text(measure, unit, factor), measure.uncertainty is not None
    else:
        text, certain = difference_text(measure, unit, factor), measure.significant
        unnoticed = 0 if certain else factor * measure.detectable
    rank = (value / max(limit, 1e-9), key in _OF_CHANGE)
    if certain and value - reach > limit:
        return Finding(Level.OVER, f"{name} {text}, over the threshold of {limit:g} {unit}.", *rank)
    if value + reach > limit:
        return Finding(Level.POSSIBLY_OVER, f"{name} {text} may be over {limit:g} {unit}.", *rank)
    if unnoticed > limit:
        text = (
            f"{name} of up to {at_most(unnoticed, unit)} could have gone unnoticed; the threshold is {limit:g} {unit}."
        )
        return Finding(Level.NOT_JUDGED, text)
    return None
