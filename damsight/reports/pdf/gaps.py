"""The chapter on what the survey did not cover."""

from typing import Any

import numpy as np
import shapely

from damsight.analysis.change.results import Trend
from damsight.analysis.coverage import outlined_area
from damsight.model.epochs import DETECTION
from damsight.model.faces import title_of
from damsight.reports.coverage import Zone, obstacles_in_words
from damsight.reports.coverage_picture import CRACK_COLOURS, CRACK_LABELS, crack_map
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.drawing import GREY, INK, scale_to_fit
from damsight.reports.pdf.face_map import LEFT, FaceMap
from damsight.reports.wording import listed, number
from damsight.words import capitalised
from imaging.raster import polygons

_ROOM_MM = np.array([155.0, 105.0])
_CLEAR_MM = 3
_TELESCOPE: dict[str, Any] = {"colour": "#009E73", "width": 0.25}
_UNSEEN = {"colour": "#D55E00", "fill": "#FFFFFF", "hatch": "rising"}
_MASKED = {"colour": INK, "fill": "#FFFFFF", "hatch": "crossed"}
_CRACK_PX = 3
_MAP_BYTES, _MOST_RINGS = 150_000, 20


def gaps_chapter(contents: Contents) -> b.Chapter:
    title, lacks = "What was not covered", b.notes(_lacks(contents))
    if not contents.has_surface:
        text = f"The face has no surface in epoch {contents.epoch.number} yet, so none of it counts as covered."
        return b.Chapter(title, [b.paragraph(text), lacks], new_page=False)
    blocks = [block for face in contents.faces for block in _of_face(face)]
    of_all = _of_all(contents)
    return b.Chapter(title, [*of_all, lacks, *blocks] if of_all else [*blocks, lacks])


def _of_all(contents: Contents) -> list[b.Block]:
    if len(faces := contents.project.each_face()) < 2:
        return []
    covered, rows = {face.project.face: face.coverage for face in contents.faces}, []
    for face in faces:
        if (found := covered.get(face.face)) is None:
            rows.append([face.face.name, *[number(outlined_area(face), 1)] * 2, "100.0", "0", "not surveyed"])
            continue
        areas = (number(value, 1) for value in (found.face.area_m2, found.unseen.area_m2, found.unseen_percent))
        pixel = "{:.1f} to {:.1f}".format(*found.pixel_mm) if found.pixel_mm else "no images"
        rows.append([face.face.name, *areas, str(len(found.of_face.overviews)), pixel])
    headings = ("Face", "Area (m²)", "Not covered (m²)", "Share (%)", "Stations", "Overview pixel (mm)")
    return [b.table(headings, rows, "Lrrrrr")]


def _of_face(contents: Contents) -> list[b.Block]:
    coverage = contents.coverage

    def row(name: str, zone: Zone) -> list[str]:
        return [name, number(zone.area_m2, 1), number(100 * zone.area_m2 / coverage.face.area_m2, 1)]

    rows = [
        row("The face: inside its outline, less the openings", coverage.face),
        row("Not covered: in no image, or hidden", coverage.unseen),
        row("Of that, behind an obstacle or under water", coverage.hidden),
        row("Masked by the operator, and not assessed", coverage.masked),
        row("Also seen through the telescope", coverage.telescope),
    ]
    table = b.table(("", "Area (m²)", "Share (%)"), rows, "Lrr", whole=True)
    title = [b.page(capitalised(title_of(contents.project)), "what was not covered")]
    return [*title * (len(contents.project.faces()) > 1), _map(contents), table]


def _map(contents: Contents) -> b.Block:
    coverage = contents.coverage
    low, high = np.reshape(coverage.face.region.bounds, (2, 2))
    scale = scale_to_fit(high - low, _ROOM_MM - 2 * _CLEAR_MM)
    drawn = FaceMap(contents, (low + high) / 2, (high - low) * 1000 / scale + 2 * _CLEAR_MM, scale, _ROOM_MM[0] + LEFT)
    picture, raster = crack_map(coverage)
    drawn.orthophoto(picture[..., [2, 1, 0, 3]].copy(), raster, _MAP_BYTES)
    x = 0.0
    for words, colour in zip(CRACK_LABELS, CRACK_COLOURS, strict=True):
        x = drawn.key(words, x, drawn.legend_top + 4, colour=None, fill=colour) - 2
    drawn.text("The narrowest crack that could have been seen (mm)", (0, drawn.legend_top + 1), "lm")
    layers = (
        ("not covered", coverage.unseen, _UNSEEN), ("masked", coverage.masked, _MASKED),
        ("telescope images", coverage.telescope, _TELESCOPE),
    )  # fmt: skip
    x = 0.0
    for words, zone, style in layers:
        drawn.shape(drawn.on_paper(zone.region), **style)
        x = drawn.key(words, x, drawn.legend_top + 9, **style)
    small = [part for part in polygons(drawn.on_paper(coverage.unseen.region)) if part.area < 2]
    if 0 < len(small) <= _MOST_RINGS:
        drawn.shape(shapely.union_all(shapely.buffer(small, 1.2)), colour=GREY, dash="dotted")
        drawn.key("round a small gap", x, drawn.legend_top + 9, colour=GREY, dash="dotted")
    drawn.bearings()
    return drawn.block()


def _lacks(contents: Contents) -> list[str]:
    entries, lacks = contents.register.defects, []
    if sizes := [size for face in contents.faces for size in face.coverage.pixel_mm or ()]:
        lacks.append(
            f"Resolution. A pixel of the overview images covers {min(sizes):.1f} to {max(sizes):.1f} mm of concrete. "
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
    return list(filter(None, [*lacks, obstacles_in_words([face.coverage for face in contents.faces])]))
