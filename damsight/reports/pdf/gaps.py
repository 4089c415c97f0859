"""The chapter on what the survey did not cover."""

from typing import Any

import numpy as np
import shapely

from damsight.analysis.change.results import Trend
from damsight.model.epochs import DETECTION
from damsight.reports.coverage import Zone
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.drawing import GREY, INK, scale_to_fit
from damsight.reports.pdf.face_map import LEFT, FaceMap
from damsight.reports.wording import listed, number
from imaging.raster import polygons

_ROOM_MM = np.array([155.0, 105.0])
_CLEAR_MM = 3
_SEEN: dict[str, Any] = {"colour": None, "fill": "#E3E3E3"}
_TELESCOPE: dict[str, Any] = {"colour": "#0072B2", "fill": "#56B4E9", "width": 0.1}
_UNSEEN = {"colour": "#D55E00", "fill": "#FFFFFF", "hatch": "rising"}
_MASKED = {"colour": INK, "fill": "#FFFFFF", "hatch": "crossed"}
_CRACK_PX = 3


def gaps_chapter(contents: Contents) -> b.Chapter:
    title, lacks = "What was not covered", b.notes(_lacks(contents))
    if not contents.has_surface:
        text = f"The face has no surface in epoch {contents.epoch.number} yet, so none of it counts as covered."
        return b.Chapter(title, [b.paragraph(text), lacks], new_page=False)
    return b.Chapter(title, [*(block for face in contents.faces for block in _of_face(face)), lacks])


def _of_face(contents: Contents) -> list[b.Block]:
    coverage = contents.coverage

    def row(name: str, zone: Zone) -> list[str]:
        return [name, number(zone.area_m2, 1), number(100 * zone.area_m2 / coverage.face.area_m2, 1)]

    rows = [
        row("The face: inside its outline, less the openings", coverage.face),
        row("Not covered: in no image, or hidden", coverage.unseen),
        row("Masked by the operator, and not assessed", coverage.masked),
        row("Also seen through the telescope", coverage.telescope),
    ]
    return [_map(contents), b.table(("", "Area (m²)", "Share (%)"), rows, "Lrr")]


def _map(contents: Contents) -> b.Block:
    coverage = contents.coverage
    low, high = np.reshape(coverage.face.region.bounds, (2, 2))
    scale = scale_to_fit(high - low, _ROOM_MM - 2 * _CLEAR_MM)
    drawn = FaceMap(contents, (low + high) / 2, (high - low) * 1000 / scale + 2 * _CLEAR_MM, scale, _ROOM_MM[0] + LEFT)
    layers = (
        ("overview images", coverage.face, _SEEN), ("telescope images", coverage.telescope, _TELESCOPE),
        ("not covered", coverage.unseen, _UNSEEN), ("masked", coverage.masked, _MASKED),
    )  # fmt: skip
    for index, (words, zone, style) in enumerate(layers):
        drawn.shape(drawn.on_paper(zone.region), **style)
        drawn.key(words, 38 * (index // 2), drawn.legend_top + 5 * (index % 2), **style)
    small = [part for part in polygons(drawn.on_paper(coverage.unseen.region)) if part.area < 2]
    if small:
        drawn.shape(shapely.union_all(shapely.buffer(small, 1.2)), colour=GREY, dash="dotted")
        drawn.key("round a small gap", 70, drawn.legend_top, colour=GREY, dash="dotted")
    drawn.bearings()
    drawn.height -= 4
    return drawn.block()


def _lacks(contents: Contents) -> list[str]:
    entries, lacks = contents.register.defects, []
    for pixel_mm in filter(None, (face.coverage.pixel_mm for face in contents.faces)):
        lacks.append(
            f"Resolution. A pixel of the overview images covers {pixel_mm[0]:.1f} to {pixel_mm[1]:.1f} mm of concrete. "
            f"A crack narrower than that may be missed, and none under {_CRACK_PX} pixels can be measured there. "
            "Finer cracks show only in telescope images."
        )
    if contents.analyses:
        lacks.append(
            "Only images count as cover here. The maps of the point clouds show in grey what the scans missed."
        )
    lacks += [one.summary for one in contents.face_comparisons]
    if DETECTION not in contents.epoch.steps_done:
        lacks.append("The search for defects has not been run on this epoch's data as they now stand.")
    for words, ids in (
        ("Defects without close-ups in this epoch", [e.id for e in entries if not e.close_ups]),
        ("Defects not seen in both epochs", [e.id for e in entries if e.trend == Trend.NOT_SEEN]),
        ("Defects whose pictures could not be compared", [e.id for e in entries if e.trend == Trend.NOT_COMPARABLE]),
        ("Masked entries, which are left out of this report", [e.id for e in contents.register.masked]),
    ):
        if ids:
            lacks.append(f"{words} ({len(ids)}): {listed(ids)}.")
    return [
        *lacks,
        "Only obstacles that this epoch's shots hit are known. Concrete behind plants, railings, ice or water counts "
        "as covered unless it was masked.",
    ]
