"""Printing the on-board scans that the operator is to enter."""

from dataclasses import asdict

from damsight.cli.output import print_json, print_table
from damsight.survey.scan_plan import ScanWindow
from damsight.survey.summary import SurveySummary
from damsight.survey.timing import spoken


def print_scans(windows: list[ScanWindow], summary: SurveySummary | None, as_json: bool) -> None:
    if as_json:
        print_json((asdict(summary) if summary else {}) | {"scans": [asdict(window) for window in windows]})
        return
    print("Dense scans to enter on the instrument, in gon and face I. Afterwards, `damsight import` their export.")
    headings = ("scan", "Hz left", "V top", "Hz right", "V bottom", "mode", "spacing m", "at m", "points", "about")
    rows = [
        ("face" if w.defect is None else f"defect {w.defect}",
         *(f"{angle:.3f}" for angle in (w.hz_left, w.v_top, w.hz_right, w.v_bottom)),
         f"{w.mode_hz} Hz", f"{w.spacing_m:.3f}", f"{w.distance_m:.1f}", w.points, spoken(w.seconds))
        for w in windows
    ]  # fmt: skip
    print_table(headings, rows)
