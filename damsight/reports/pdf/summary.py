"""The first chapter, on what needs attention; and the register."""

import textwrap
from collections import Counter

from damsight.analysis.change.results import Trend
from damsight.analysis.coverage import outlined_area
from damsight.model.epochs import DETECTION, is_finished
from damsight.model.faces import title_of
from damsight.model.kinds import kinds_to_show
from damsight.model.records import is_doubted
from damsight.reports.attention import Level
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.clouds import cloud_findings
from damsight.reports.pdf.contents import Contents, anchor_of
from damsight.reports.pdf.movement import movement_findings
from damsight.reports.pdf.quality import doubts_of_quality
from damsight.reports.register import Entry, Standing
from damsight.reports.wording import NOTHING, SIGNS, first_sentence, number, roughly, size_text
from damsight.words import counted
from db.project import Project

_SHORT = {Standing.ACCEPTED: "by a person", Standing.AUTOMATIC: "automatically", Standing.CANDIDATE: "not yet"}


def summary_chapter(contents: Contents) -> b.Chapter:
    entries, attention = {entry.id: entry for entry in contents.register.defects}, contents.attention
    levels = Counter(findings[0].level for findings in attention.values())
    # "0 new" must not head a report with a new defect that is also over a threshold, or whose kind is not listed.
    levels[Level.NEW] = sum(
        entry.trend == Trend.NEW or any(finding.level == Level.NEW for finding in attention.get(id_, ()))
        for id_, entry in entries.items()
    )
    area = sum(face.coverage.unseen.area_m2 for face in contents.faces) if contents.has_surface else None
    area = area if area is None else area + sum(map(outlined_area, _unsurveyed(contents)))
    unseen = "all" if area is None else f"{number(area, int(area < 100))} m²"
    counts: dict[Level, object] = {level: levels[level] for level in Level}
    if contents.since is None and not any(entry.scans_searched for entry in entries.values()):
        counts[Level.NEW] = NOTHING  # without an earlier survey, nobody can tell
    figures = [
        (len(entries), "defects"),
        *((counts[level], level.words + " a threshold" * (level == Level.OVER)) for level in Level),
    ]
    blocks = [b.key_figures([*figures, (unseen, "in no image" if contents.analyses else "not covered")])]
    if doubts := reservations(contents):
        blocks += [b.heading("Reservations"), b.notes(doubts, boxed=True)]
    blocks += [*movement_findings(contents), b.heading("What needs attention")]
    if attention:
        rows: list[list[b.Cell]] = [
            [
                _id(entry := entries[id_]), b.cell(findings[0].level.words, bold=findings[0].level <= Level.NEW),
                f"{_kind(entry)}\n{_short(entry.location)}",
                "\n".join(finding.text for finding in findings), b.page_number(anchor_of(entry)),
            ]
            for id_, findings in attention.items()
        ]  # fmt: skip
        blocks.append(b.table(("No.", "Verdict", "Defect", "Finding", "Page"), rows, "rllLr"))
        blocks.append(
            b.paragraph(
                "Over: the whole 95 % interval lies above the threshold. Possibly over: the threshold lies within it. "
                "Not judged: this survey cannot tell. Each defect is counted once, under its most urgent finding, "
                "except that “new” at the top counts every new one. " + _about_thresholds(contents),
                small=True,
            )
        )
    elif entries:
        blocks.append(b.paragraph(f"No defect in the register reaches a threshold. {_about_thresholds(contents)}"))
    else:
        blocks.append(b.paragraph("The register is empty. That alone does not show that the concrete is sound."))
    return b.Chapter("Summary", [*blocks, *cloud_findings(contents), *_counts(contents)])


def reservations(contents: Contents) -> list[str]:
    """What weakens the report as a whole."""
    epoch, register, found = contents.epoch, contents.register, []
    # An import never marks the end.
    if not is_finished(contents.project, epoch) and (contents.is_surveyed(epoch) or not contents.has_surface):
        found.append(f"The survey of epoch {epoch.number} is not finished.")
    if DETECTION not in epoch.steps_done:
        found.append("The search for defects is not up to date in this epoch, so the register may lack some.")
    if register.failure:
        found.append(register.failure)
    limit = contents.thresholds.limits("face").get("not_covered_percent")
    for face in contents.faces:
        if limit is not None and (share := face.coverage.unseen_percent) > limit:
            name = title_of(face.project)
            found.append(f"{share:.1f} % of {name} is in no image or hidden, over the threshold of {limit:g} %.")
    for one in contents.face_comparisons:
        if one.not_entered:
            found.append(f"The images have changed where the register has no entry: {'; '.join(one.not_entered)}.")
        if not one.area_m2 or (limit is not None and 100 * (1 - one.compared_m2 / one.area_m2) > limit):
            found.append(first_sentence(one.summary)[0])
    if contents.has_surface and (left := [face.face.name for face in _unsurveyed(contents)]):
        found.append(f"Not surveyed in this epoch: {', '.join(left)}. Their defects are listed as they were last seen.")
    standings = Counter(entry.standing for entry in register.defects)
    if unreviewed := len(register.defects) - standings[Standing.ACCEPTED]:
        found.append(f"Not reviewed by a person: {unreviewed} of {counted(len(register.defects), 'defect')}.")
    found += [one.caution for one in contents.analyses if one.stale]
    return found + list(contents.shelf.unreadable) + doubts_of_quality(contents)


def _unsurveyed(contents: Contents) -> list[Project]:
    return [face for face in contents.project.each_face() if not face.scan(contents.epoch.number)]


def register_chapter(contents: Contents) -> b.Chapter | None:
    if not contents.register.defects:
        return None
    rows = [
        [
            _id(entry) if entry.id in contents.with_page else str(entry.id), _classed(entry), entry.location,
            *(f"{value:.3f}" for value in entry.centre),
            *_sizes(entry),
            b.cell(entry.trend or NOTHING, bold=entry.trend in (Trend.NEW, Trend.GROWN)), _SHORT[entry.standing],
            b.page_number(anchor_of(entry)) if entry.id in contents.with_page else NOTHING,
        ]
        for entry in contents.register.defects
    ]  # fmt: skip
    headings = (
        "No.", "Kind", "Location", "East (m)", "North (m)", "Height (m)", "Area", "Length", "Width",
        "Trend", "Accepted", "Page",
    )  # fmt: skip
    key = (
        f"{SIGNS} A crack's width is its mean. A size with * is the dense scan's. A location gives the block or the "
        "distance along the face, as on its map, and then the height. "
        f"Masked entries, which are left out: {len(contents.register.masked)}."
    )
    if len(contents.with_page) < len(contents.register.defects):
        key += " A defect without a page is stable, and under every threshold."
    return b.Chapter("Register", [b.paragraph(key, small=True), b.table(headings, rows, "rlLrrrrrrllr")], True)


def _about_thresholds(contents: Contents) -> str:
    if contents.thresholds.are_defaults:
        return "The thresholds are Damsight's defaults, which come from no standard; the last chapter lists them."
    return "The last chapter lists the thresholds."


def _kind(entry: Entry) -> str:
    if entry.standing != Standing.ACCEPTED and is_doubted(entry.observation):
        return f"{entry.kind} (doubted in close-ups)"
    return entry.kind + " (unreviewed)" * (entry.standing == Standing.CANDIDATE)


def _sizes(entry: Entry) -> list[str]:
    sizes, scan = (entry.state.area_mm2, entry.state.length_mm, entry.state.width_mm), entry.scan
    units = ("mm²", "mm", "mm")
    if any(sizes) or scan is None:
        return list(map(size_text, sizes, units))
    scanned = (scan.area_mm2, scan.length_mm, scan.width_mm)
    return [f"{roughly(size, unit)}{'*' * (size is not None)}" for size, unit in zip(scanned, units, strict=True)]


def _id(entry: Entry) -> b.Cell:
    return b.cell(str(entry.id), bold=True, link=anchor_of(entry))


def _classed(entry: Entry) -> str:
    severity = entry.observation.severity
    return "\n".join(filter(None, (entry.kind, severity and f"severity {severity}")))


def _short(location: str) -> str:
    """A long name of a block or level must not squeeze the findings out."""
    return "\n".join(textwrap.wrap(location, 32))


def _counts(contents: Contents) -> list[b.Block]:
    entries, masked = contents.register.defects, len(contents.register.masked)
    trends = list(Trend) if contents.since is not None else []
    kinds = (kind.name for kind in kinds_to_show(entry.kind for entry in entries))
    groups = {kind: some for kind in kinds if (some := [entry for entry in entries if entry.kind == kind])}
    rows = [
        [name, str(len(some)), *(str(sum(entry.trend == trend for entry in some) or NOTHING) for trend in trends)]
        for name, some in (groups | {"all": list(entries)}).items()
    ]
    standings = Counter(entry.standing for entry in entries)
    review = " ".join(f"{standing.capitalize()}: {standings[standing]}." for standing in _SHORT)
    review += f" Masked, and not counted above: {masked}."
    title = "Defects by kind" if contents.since is None else f"Change since epoch {contents.since}"
    headings = ("Kind", "Defects", *(trend.capitalize() for trend in trends))
    table = [b.table(headings, rows, "Lr" + "r" * len(trends), whole=True)] if entries else []
    return [b.heading(title), *table, b.paragraph(review, small=True)]
