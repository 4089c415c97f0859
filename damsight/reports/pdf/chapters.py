"""The chapters of the report, and its cover. A further chapter is one function and one line in `CHAPTERS`."""

from collections.abc import Callable
from importlib.metadata import version

from damsight.reports.pdf.blocks import Block, Chapter
from damsight.reports.pdf.clouds import clouds_chapter
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.defects import defects_chapter
from damsight.reports.pdf.face import face_chapters
from damsight.reports.pdf.gaps import gaps_chapter
from damsight.reports.pdf.method import method_chapter
from damsight.reports.pdf.movement import movement_chapter
from damsight.reports.pdf.quality import quality_chapter
from damsight.reports.pdf.summary import register_chapter, reservations, summary_chapter
from damsight.reports.sources import SIMULATED
from db.models import Epoch, now

CHAPTERS: tuple[Callable[[Contents], Chapter | list[Chapter] | None], ...] = (
    summary_chapter,
    movement_chapter,
    face_chapters,
    gaps_chapter,
    register_chapter,
    defects_chapter,
    clouds_chapter,
    quality_chapter,
    method_chapter,
)
"""In the order of the report. One that has nothing to say returns None."""


def chapters_of(contents: Contents) -> list[Chapter]:
    made = (make(contents) or [] for make in CHAPTERS)
    return [chapter for some in made for chapter in (some if isinstance(some, list) else [some])]


def _dated(contents: Contents, epoch: Epoch) -> str:
    what = "Survey of" if contents.is_dated(epoch) else "Data imported on"
    return f"{what} {epoch.started:%Y-%m-%d} (epoch {epoch.number})"


def cover_of(contents: Contents, structure: str, owner: str, surveyor: str, engineer: str) -> Block:
    epoch, earlier = contents.epoch, contents.epochs[0]
    compared = _dated(contents, earlier)
    if earlier is epoch:
        compared = "No earlier survey"
    if earlier is epoch and any(entry.scans_searched for entry in contents.register.defects):
        compared = f"The dense scans of epoch {contents.register.defects[0].scans_searched}"
    facts = [
        ("Owner", owner),
        ("Compared with", compared),
        ("Instrument", ", ".join(contents.instruments)),
        (
            "Defects",
            f"{len(contents.register.defects)} in the register, {len(contents.attention)} listed for attention",
        ),
        ("Written", f"{now():%Y-%m-%d %H:%M} UTC, with Damsight {version('damsight')}"),
    ]
    simulated = ["This report rests on simulated data. It says nothing about any real structure."] * contents.simulated
    return {
        "title": "Inspection of the concrete surface",
        "structure": structure,
        "subtitle": _dated(contents, epoch),
        "simulated": SIMULATED if contents.simulated else None,
        "facts": [(name, value) for name, value in facts if value],
        "cautions": simulated
        + ["Read the reservations at the head of the summary before signing."] * bool(reservations(contents)),
        "signatures": [("Surveyed by", surveyor), ("Responsible engineer", engineer)],
    }
