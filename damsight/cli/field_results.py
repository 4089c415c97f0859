"""Printing what the field steps return."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from damsight.cli.output import print_json, print_table
from damsight.survey.timing import spoken
from damsight.words import counted

if TYPE_CHECKING:
    from damsight.survey.calibration import CalibrationSummary
    from damsight.workflows.field.scan_plan import ScanWindow
    from damsight.workflows.field.summary import SurveySummary


def print_summary(summary: "SurveySummary", as_json: bool) -> None:
    if as_json:
        print_json(asdict(summary))
        return
    waiting = f" ({summary.candidates} to review)" if summary.candidates else ""
    print(
        f"Epoch {summary.epoch}{', finished' if summary.finished else ' so far'}: "
        f"{counted(summary.overview_images, 'overview image')}, {counted(summary.defects, 'defect')}{waiting}, "
        f"{counted(summary.detail_images, 'close-up')}."
    )
    if not summary.searched_percent:
        print("The face as a whole has not been searched for defects yet.")
    elif summary.searched_percent < 100:
        print(f"Only {summary.searched_percent:g} % of the face was searched.")
    for picture in summary.pictures:
        print(f"Picture of the face: {picture}")


def print_calibration(summary: "CalibrationSummary", as_json: bool) -> None:
    def constants(focal_px: float, line_of_sight_px: tuple[float, float], roll_gon: float) -> list[str]:
        return [f"{focal_px:.1f}", *(f"{value:.2f}" for value in line_of_sight_px), f"{roll_gon:.4f}"]

    if as_json:
        print_json(asdict(summary))
        return
    rows: list[tuple[object, ...]] = []
    for found in summary.cameras:
        factory = constants(found.factory_focal_px, found.factory_line_of_sight_px, found.factory_roll_gon)
        own = constants(found.focal_px, found.line_of_sight_px, found.roll_gon)
        rows.append((found.camera, "factory", *factory, None, f"{found.factory_error_px:.2f}", None, None))
        rows.append((None, "found", *own, f"{found.k1:.4f}", None, f"{found.rms_px:.2f}", found.ties))
    print_table(("camera", "", "focal px", "centre u", "centre v", "roll gon", "k1", "off px", "RMS px", "ties"), rows)


def print_estimate(jobs: list[tuple[list[int], float]], as_json: bool) -> None:
    total = sum(seconds for _, seconds in jobs)
    if as_json:
        listed = [{"defects": ids, "seconds": round(seconds)} for ids, seconds in jobs]
        print_json({"jobs": listed, "seconds": round(total)})
    elif jobs:
        rows = [(", ".join(map(str, ids)), spoken(seconds)) for ids, seconds in jobs]
        print_table(("defects", "about"), [*rows, ("all", spoken(total))])
    else:
        print("No accepted defect is waiting for close-ups.")


def print_scans(windows: "list[ScanWindow]", summary: "SurveySummary | None", as_json: bool) -> None:
    if as_json:
        print_json((asdict(summary) if summary else {}) | {"scans": [asdict(window) for window in windows]})
        return
    print("Dense scans to enter on the instrument, in gon and face I. Afterwards, `damsight import` their export.")
    headings = ("scan", "Hz left", "V top", "Hz right", "V bottom", "mode", "spacing m", "at m", "points", "about")
    rows = [
        (w.face if w.defect is None else f"defect {w.defect}",
         *(f"{angle:.3f}" for angle in (w.hz_left_gon, w.v_top_gon, w.hz_right_gon, w.v_bottom_gon)),
         f"{w.mode_hz} Hz", f"{w.spacing_m:.3f}", f"{w.distance_m:.1f}", w.points, spoken(w.seconds))
        for w in windows
    ]  # fmt: skip
    print_table(headings, rows)
