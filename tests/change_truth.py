"""Judging sizes and trends against the simulator's truth."""

import json
import math

import damsight
from tests.field_day import position

SHEET_MM2 = 297 * 210


def true_defects(site):
    """By id, with the test sheet as one of them."""
    truth = json.loads((site / "truth.json").read_text(encoding="utf-8"))
    sheets = [d | {"id": "sheet", "area_m2": SHEET_MM2 / 1e6} for d in truth["distractors"] if d["kind"] == "sheet"]
    return {defect["id"]: defect for defect in truth["defects"] + sheets}


def true_pairs(folder, before=1, after=2):
    """For each entry that is a true defect, its truth in both epochs; None where it does not exist."""
    first, second = (true_defects(folder / f"site-{epoch}") for epoch in (before, after))
    pairs = {}
    for entry in damsight.list_defects(folder / "project"):
        nearest = min((first | second).values(), key=lambda defect: math.dist(position(entry), position(defect)))
        if math.dist(position(entry), position(nearest)) < nearest["size_m"] / 2:
            pairs[entry.id] = first.get(nearest["id"]), second.get(nearest["id"])
    return pairs


def true_trend(before, after):
    if before is None or after is None:
        return "new" if before is None else "repaired"
    growth = after["area_m2"] - before["area_m2"]
    return "stable" if abs(growth) < 1e-6 else "grown" if growth > 0 else "shrunk"


def true_area_mm2(defect):
    return 1e6 * defect["area_m2"] if defect else 0.0
