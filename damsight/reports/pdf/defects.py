"""A page for each defect."""

import numpy as np
import shapely

from damsight.analysis.change.results import DefectState, Size, Trend
from damsight.model.kinds import KINDS
from damsight.model.quantities import fitting_unit
from damsight.model.records import appearance_of, assessment_of, second_opinion_of
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents, anchor_of
from damsight.reports.pdf.drawing import GREY, INK, VectorDrawing, jpeg
from damsight.reports.pdf.movement import loads_in_words
from damsight.reports.pdf.panels import panels
from damsight.reports.pdf.plots import history_plot, width_plot
from damsight.reports.pdf.relief import RELIEF_MM, reliefs
from damsight.reports.register import Entry
from damsight.reports.wording import (
    NOTHING,
    SIGNS,
    at_most,
    difference_text,
    first_sentence,
    number,
    plain,
    roughly,
    size_text,
    without_folder,
)
from db.errors import ProjectError
from db.files import sha256_of
from db.models import Attachment, Verdict
from imaging.image_files import ImageError, read_image
from imaging.raster import rings_of

_WIDTH, _HALF = 170.0, 82.0
_LOCATOR_MM = np.array([48.0, 22.0])
_PICTURES_MM, _LEAST_PICTURES_MM, _CHART_MM, _LINE_MM = 156, 72, 46, 5.5
_ATTACHED_MM = 62
_FEWEST_FOR_A_CHART = 3


def defects_chapter(contents: Contents) -> b.Chapter | None:
    chosen = [entry for entry in contents.register.defects if entry.id in contents.with_page]
    entries, scanned = contents.reporter.track("Pages of defects", chosen), reliefs(contents)
    blocks = [block for entry in entries for block in _page(contents, entry, scanned.get(entry.id))]
    return b.Chapter("The defects", blocks) if blocks else None


def _page(contents: Contents, entry: Entry, relief: b.Block | None) -> list[b.Block]:
    findings, charts = contents.attention.get(entry.id, []), _charts(contents, entry)
    said = " ".join(finding.text for finding in findings)
    remarks = [(name, text) for name, text in _remarks(entry) if name != "Trend" or text[1:] not in said]
    # The pictures give way to what else the page has to hold.
    lines = len(findings) + len(entry.states) + (len(entry.scans) + 2.5) * bool(entry.scans)
    lines += sum(1.5 + len(text) // 110 + text.count("\n") for _, text in remarks)
    height = max(
        _PICTURES_MM - _CHART_MM * len(charts) - RELIEF_MM * bool(relief) - _LINE_MM * (lines - 3), _LEAST_PICTURES_MM
    )
    facts, trend = b.facts(_facts(entry)), f"Since epoch {contents.since}: {entry.trend}" if entry.trend else ""
    attached = [_attached(contents, one) for one in contents.attachments if one.defect_id == entry.id]
    pictures = [picture for picture in (panels(entry, height, contents.photograph_bytes), relief) if picture]
    return [
        b.page(f"Defect {entry.id}: {entry.kind}", trend, anchor_of(entry)),
        *([b.notes((finding.text for finding in findings), boxed=True)] if findings else []),
        b.side_by_side([facts], [_locator(face, entry)], shares=(7, 3)) if (face := contents.face_of(entry)) else facts,
        *(pictures or [b.paragraph("There is no picture of this defect.")]),
        *_measurements(entry, loads_in_words(contents)),
        *_scans(entry),
        *charts,
        *([b.facts(remarks)] if remarks else []),
        *([b.heading(f"Photographs added to defect {entry.id}")] if attached else []),
        *(b.side_by_side(attached[i : i + 1], attached[i + 1 : i + 2]) for i in range(0, len(attached), 2)),
    ]


def _facts(entry: Entry) -> list[tuple[str, str]]:
    observation, (east, north, height) = entry.observation, entry.centre
    by_hand = [name for name, done in (("kind", observation.classified), ("outline", observation.drawn)) if done]
    status = f"{entry.standing}{'; ' + ' and '.join(by_hand) + ' set by the operator' if by_hand else ''}"
    facts = [
        ("Location", entry.location),
        ("Position", f"East {east:.3f}, North {north:.3f}, Height {height:.3f}"),
        ("Status", f"{status}; entered in epoch {entry.first_epoch}"),
        ("Close-ups", str(entry.close_ups or "none")),
    ]
    if (gon := entry.state.direction_gon) is not None:
        facts.append(("Direction", f"{gon:.0f} gon ({gon * 180 / 200:.0f}°) anticlockwise from level"))
    if classes := ", ".join(filter(None, (*entry.crack_classes, "in a joint" * appearance_of(observation).in_joint))):
        facts.append(("Class", classes))
    if (KINDS[entry.kind].has_relief or entry.is_hollow) and entry.depth_mm is not None:
        facts.append(("Depth", f"{entry.depth_mm:.0f} mm, at the deepest spot that was measured; it may be deeper"))
    return facts


def _locator(contents: Contents, entry: Entry) -> b.Block:
    region = contents.smooth.region
    low, high = np.reshape(region.bounds, (2, 2))
    scale = float((_LOCATOR_MM / (high - low)).min())
    drawing = VectorDrawing(*(high - low) * scale)

    def paper(places: np.ndarray) -> np.ndarray:
        return (places - (low[0], high[1])) * (scale, -scale)

    drawing.lines(rings_of(shapely.transform(region, paper).simplify(0.1)), GREY, 0.15, fill="#EEEEEE")
    spot = shapely.Point(paper(contents.smooth.surface.frame.unroll(np.array(entry.observation.centre))[:2]))
    drawing.lines([shapely.get_coordinates(spot.buffer(1, quad_segs=4))], INK, fill="#D55E00")
    return drawing.block()


def _measurements(entry: Entry, loads: dict[int, str]) -> list[b.Block]:
    is_crack = KINDS[entry.kind].is_linear
    widths, units = ("Mean width", "Greatest width") if is_crack else ("Width",), ("mm²", "mm", "mm", "mm")

    def sizes(state: DefectState) -> list[Size | None]:
        return [state.area_mm2, state.length_mm, state.width_mm, *[state.max_width_mm] * is_crack]

    if entry.scans and not any(size for state in entry.states for size in sizes(state)):
        return []
    rows: list[list[b.Cell]] = [[f"Epoch {s.epoch}, {s.date}", *map(size_text, sizes(s), units)] for s in entry.states]
    change, key = entry.change, SIGNS
    if change and any(differences := [change.area_mm2, change.length_mm, change.width_mm, *[None] * is_crack]):
        with_units = list(zip(differences, units, strict=False))
        cells = (b.cell(difference_text(one, unit), bold=bool(one and one.significant)) for one, unit in with_units)
        rows.append([f"Change since epoch {change.before.epoch}", *cells])
        if change.trend not in (Trend.NEW, Trend.REPAIRED):  # their reason says what would not have shown
            unnoticed = (at_most(one.detectable, unit) if one else NOTHING for one, unit in with_units)
            rows.append(["Change that could go unnoticed", *unnoticed])
        key += " A change in bold is significant. It is measured directly, so need not equal the rows' difference."
        key += " If only one stretch has changed, the change of width is that stretch's." * is_crack
    if is_crack:
        key += " The greatest width leaves out pores and chipped spots."
        key += "".join(f" Load in epoch {s.epoch}: {loads[s.epoch]}." for s in entry.states if s.epoch in loads)
    table = b.table(("", "Area", "Length", *widths), rows, "Lrr" + "r" * len(widths), whole=True)
    return [table, b.paragraph(key, small=True)]


def _scans(entry: Entry) -> list[b.Block]:
    rows = [
        [
            f"Epoch {scan.epoch}: a {scan.kind}{', cut off by the edge' * scan.cut_off}",
            roughly(scan.area_mm2, "mm²"), roughly(scan.length_mm, "mm"), roughly(scan.width_mm, "mm"),
            plain(scan.depth_mm), plain(scan.volume_l, 2), plain(scan.spacing_mm),
        ]
        for scan in entry.scans
    ]  # fmt: skip
    headings = (
        "In the dense scan",
        "Area",
        "Length",
        "Width",
        "Depth (mm)",
        "Volume (l)",
        "Spacing (mm)",
    )
    key = "Depth and volume are measured from the sound surface round it. Of a bulge, the depth is its height."
    return [b.table(headings, rows, "Lrrrrrr", whole=True), b.paragraph(key, small=True)] if rows else []


def _charts(contents: Contents, entry: Entry) -> list[b.Block]:
    if KINDS[entry.kind].is_linear:
        name, sizes = "Mean width (mm)", [(state, state.width_mm) for state in entry.states if state.width_mm]
    else:
        areas = [(state, state.area_mm2) for state in entry.states if state.area_mm2]
        factor, unit = fitting_unit(max((area.value for _, area in areas), default=0), "mm²")
        name = f"Area ({unit})"
        sizes = [
            (state, Size(factor * a.value, a.uncertainty and factor * a.uncertainty, a.basis)) for state, a in areas
        ]
    has_history, before = len(sizes) >= _FEWEST_FOR_A_CHART, entry.change.before if entry.change else None
    threshold = contents.thresholds.limits(entry.kind).get("width_mm")
    widths = width_plot(entry.state, before, threshold, _HALF if has_history else _WIDTH)
    history = history_plot(sizes, name, _HALF if widths else _WIDTH) if has_history else None
    return [b.side_by_side([widths], [history])] if widths and history else [c for c in (widths, history) if c]


def _remarks(entry: Entry) -> list[tuple[str, str]]:
    finding, notes = first_sentence(entry.change.reason if entry.change else "")
    remarks = [(name, text) for name, text in (("Trend", finding), ("Notes", notes)) if text]
    remarks = assessment_of(entry.observation) + remarks
    if entry.state.remark and entry.state.remark not in f"{finding} {notes}":
        remarks.append(("Remark", entry.state.remark))
    if entry.state.length_mm is None and entry.scan is None and entry.trend != Trend.REPAIRED:
        size = number(entry.observation.size, 2)
        remarks.append(("Extent", f"About {size} m, by the register's outline of epoch {entry.observation.epoch}."))
    remarks += _second_look(entry)
    last = ""
    for observation in entry.observation.defect.observations:  # a note is carried over until it is changed
        if observation.epoch <= entry.state.epoch and observation.note not in ("", last):
            remarks.append((f"Note, epoch {observation.epoch}", last := observation.note))
    return remarks


def _second_look(entry: Entry) -> list[tuple[str, str]]:
    """A doubt stands until later close-ups settle it."""
    own = entry.observation
    for seen in sorted(own.defect.observations, key=lambda each: -each.epoch):
        if seen.epoch <= own.epoch and (opinion := second_opinion_of(seen)) and opinion.verdict != Verdict.NO_OPINION:
            shown = opinion.verdict == Verdict.DOUBTS or (opinion.verdict == Verdict.RECLASSIFIES and seen is own)
            return [("Detector", f"Second look in epoch {seen.epoch}: {opinion.reason}.")] * shown
    return []


def _attached(contents: Contents, attachment: Attachment) -> b.Block:
    caption = f"{attachment.name}, epoch {attachment.epoch}. Not to scale."
    try:
        path = contents.project.path_of(attachment.file)
        if not path.is_file() or sha256_of(path) != attachment.sha256:
            raise ProjectError(
                f"{attachment.file} is missing or has changed since it was stored. Restore it from a copy"
            )
        pixels = read_image(path)
    except (ProjectError, ImageError) as error:
        why = without_folder(str(error), contents.project).removesuffix(".")
        text = f"Photograph {attachment.name} of defect {attachment.defect_id} is left out: {why}."
        contents.reporter.warn(text)
        return b.paragraph(text, small=True)
    size = np.array(pixels.shape[1::-1]) * min(_HALF / pixels.shape[1], _ATTACHED_MM / pixels.shape[0])
    drawing = VectorDrawing(_HALF, size[1])
    drawing.photograph(jpeg(pixels, size[0], contents.photograph_bytes), (0, 0), size)
    return drawing.block(caption)
