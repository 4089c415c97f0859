"""The commands that read the register and the face, and the register's table."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, print_json, print_table, say
from damsight.model.kinds import kind_of_shape
from damsight.reports.entry_facts import entry_facts

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry

PLACES_HELP = 'Places are "ALONG,HEIGHT ALONG,HEIGHT ...", in metres on the unrolled face.'


def defects(
    project: o.ProjectFolder,
    outlines: Annotated[bool, typer.Option("--outlines", help="With --json, include the 3D outlines.")] = False,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """List the register, as of the latest epoch."""
    from damsight.workflows.field.status import search_caution

    print_register(damsight.list_defects(project, face=face), as_json, outlines)
    if caution := search_caution(project, face):
        say(caution)


def measure(
    project: o.ProjectFolder,
    places: Annotated[str, typer.Option("--places", metavar="PLACES", help=PLACES_HELP)],
    epoch: Annotated[int | None, typer.Option(metavar="N", help="Whose surface to measure on [the latest].")] = None,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a line on the face, and the area inside it."""
    from damsight.workflows.review.sketches import measure_on_face

    extent = measure_on_face(project, parse_places(places), epoch=epoch, face=face)
    if as_json:
        print_json(asdict(extent))
    else:
        print(f"{extent.length_m:.3f} m" + ("" if extent.area_m2 is None else f", round {extent.area_m2:.3f} m2"))


def parse_places(text: str) -> list[list[float]]:
    return [o.numbers(place, 2, "ALONG,HEIGHT, with a space between places") for place in text.split()]


def print_register(entries: "list[DefectEntry]", as_json: bool, outlines: bool = False) -> None:
    if as_json:
        print_json({"defects": [{k: v for k, v in asdict(e).items() if outlines or k != "outline"} for e in entries]})
    elif not entries:
        print("The register is empty.")
    else:
        headings = (
            "id", "kind", "status", "East", "North", "Height", "location", "size m", "area m2", "frames", "close-ups",
            "opinion", "rank", "epoch", "note",
        )  # fmt: skip
        rows = [
            (e.id, e.kind, e.status, f"{e.east:.3f}", f"{e.north:.3f}", f"{e.height:.3f}", e.location,
             f"{e.size_m:.2f}", f"{e.area_m2:.3f}", f"{e.frames_finding}/{e.frames_showing}", e.detail_images,
             e.second_opinion, e.rank, e.epoch, remarks_on(e))
            for e in entries
        ]  # fmt: skip
        print_table(headings, rows)
        if basis := next((entry.ranked_by for entry in entries if entry.ranked_by), None):
            print(f"The ranks rest on {basis}.")


def remarks_on(entry: "DefectEntry") -> str:
    missed = "" if entry.detected or entry.status == "masked" else "(not detected; outline carried over) "
    origin = "(outline drawn) " if entry.drawn else missed
    other_kind = entry.second_opinion_kind not in (None, entry.kind)
    disagrees = other_kind or entry.second_opinion in ("doubts", "reclassifies")
    opinion = f"({entry.second_opinion_reason}) " if disagrees and entry.status != "masked" else ""
    if shape := entry.shape:
        sizes = f", {1000 * shape.depth_m:.0f} mm, {1000 * shape.volume_m3:.2f} l" * (
            not kind_of_shape(shape.kind).is_linear
        )
        origin += f"(scan: {shape.kind}{sizes}) "
    facts = "".join(f"({fact}) " for fact in entry_facts(entry))
    return " ".join((origin + opinion + facts + entry.note).split())
