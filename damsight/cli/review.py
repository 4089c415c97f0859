"""The command that decides on the register, by options or by questions."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import damsight
from damsight.cli import options as o
from damsight.cli.output import JsonFlag, is_terminal, say
from damsight.cli.register import PLACES_HELP, parse_places, print_register, remarks_on
from damsight.cli.terminal import Terminal, terminal
from damsight.model.kinds import KINDS
from geometry.errors import DamsightError

if TYPE_CHECKING:
    from damsight.analysis.register.listing import DefectEntry

_KIND_KEYS = {kind.key.lower(): name for name, kind in KINDS.items()}


def review(
    project: o.ProjectFolder,
    accept: Annotated[
        str | None, typer.Option(metavar="IDS", help="Such as 1,4-6; or all, for every candidate.")
    ] = None,
    mask: Annotated[str | None, typer.Option(metavar="IDS", help="False finds, to be ignored from now on.")] = None,
    reset: Annotated[str | None, typer.Option(metavar="IDS", help="Make them unreviewed candidates again.")] = None,
    classify: Annotated[list[str] | None, typer.Option(metavar="ID=KIND", help="Set the kind.")] = None,
    note: Annotated[list[str] | None, typer.Option(metavar="ID=TEXT", help="Set the note.")] = None,
    severity: Annotated[list[str] | None, typer.Option(metavar="ID=WORD", help="low, medium or high.")] = None,
    action: Annotated[list[str] | None, typer.Option(metavar="ID=TEXT", help="What is to be done about it.")] = None,
    repaired: Annotated[list[str] | None, typer.Option(metavar="ID=DATE", help="Such as 3=2026-05-31.")] = None,
    add_kind: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Add a kind of the project's own.")] = None,
    pick: Annotated[
        list[str] | None, typer.Option(metavar="ALONG,HEIGHT", help="Outline and enter the defect at this place.")
    ] = None,
    draw: Annotated[
        list[str] | None, typer.Option(metavar="KIND=PLACES", help=f"Enter a missed defect. {PLACES_HELP}")
    ] = None,
    reshape: Annotated[list[str] | None, typer.Option(metavar="ID=PLACES", help="Replace the outline.")] = None,
    split: Annotated[list[str] | None, typer.Option(metavar="ID=PLACES", help="Cut along this line.")] = None,
    merge: Annotated[list[str] | None, typer.Option(metavar="IDS", help="Make one defect of these.")] = None,
    attach: Annotated[list[str] | None, typer.Option(metavar="ID=FILE", help="Add a photograph.")] = None,
    detach: Annotated[list[str] | None, typer.Option(metavar="ID=NAME", help="Take a photograph off.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last decision or edit.")] = False,
    redo: Annotated[bool, typer.Option("--redo", help="Repeat what was last taken back.")] = False,
    detect: Annotated[bool, typer.Option("--detect", help="First run detection again on the stored images.")] = False,
    method: o.Method = None,
    sensitivity: o.Sensitivity = None,
    learn: o.Learn = None,
    segmentation: o.Segmentation = None,
    threshold: o.Threshold = None,
    gradient: o.Gradient = None,
    eps: o.Eps = None,
    min_points: o.MinPoints = None,
    face: o.Face = None,
    as_json: JsonFlag = False,
) -> None:
    """Accept, classify, annotate, mask or edit what was found.

    With no option, it draws each defect and asks.
    """
    changes = o.given(
        method=method, sensitivity=sensitivity, segmentation=segmentation, threshold=threshold, gradient=gradient,
        eps=eps, min_points=min_points, learn=learn,
    )  # fmt: skip
    masked, accepted = o.ids(mask), [] if accept == "all" else o.ids(accept)
    kinds = {number: kind.strip() for key, kind in o.pairs(classify, "3=crack") for number in o.ids(key)}
    notes, severities, actions, repairs = (
        {number: text for key, text in o.pairs(texts, example) for number in o.ids(key)}
        for texts, example in ((note, "3=text"), (severity, "3=high"), (action, "3=text"), (repaired, "3=2026-05-31"))
    )
    decided = any((accept, mask, reset, kinds, notes, severities, actions, repairs))
    edited = any((add_kind, pick, draw, reshape, split, merge, attach, detach))
    if (undo or redo) and sum((undo, redo, decided, edited, detect, bool(changes))) > 1:
        raise DamsightError("--undo and --redo go alone. Give the other options in a command of their own.")
    edits = _edits(project, face, add_kind, pick, draw, reshape, split, merge, attach, detach)
    with terminal() as screen:
        if undo or redo:
            _undo_or_redo(project, undo)
        if detect or changes:
            damsight.detect_again(project, changes, progress=screen.show)
        for done, edit in edits:
            say(done.format(edit()))
        if accept == "all":
            listed = damsight.list_defects(project, face=face)
            accepted = [entry.id for entry in listed if entry.status == "candidate" and entry.id not in masked]
        if decided:
            damsight.review_defects(
                project, accept=accepted, mask=masked, reset=o.ids(reset), classify=kinds, annotate=notes,
                severity=severities, action=actions, repaired=repairs,
            )  # fmt: skip
        elif not (as_json or edited or undo or redo):
            from damsight.workflows.review.decisions import draw_review_pictures

            for picture in draw_review_pictures(project):
                say(f"Look at {picture}")
            if is_terminal(sys.stdin):
                _ask_about_candidates(project, face, screen)
    entries = damsight.list_defects(project, face=face)
    print_register(entries if as_json else _in_review_order(entries), as_json)


def _edits(project: Path, face: str | None, *options: list[str] | None) -> list[tuple[str, Callable[[], object]]]:
    """Each with what to say afterwards. All are read before the first is made."""
    if not any(options):
        return []
    from damsight.workflows.review import attachments, edits

    def by_id(texts: list[str] | None, example: str) -> list[tuple[int, str]]:
        return [(number, value) for key, value in o.pairs(texts, example) for number in o.ids(key or "=")]

    add_kind, pick, draw, reshape, split, merge, attach, detach = options
    line = "1.2,1985.0 1.9,1985.4"
    return [
        *(("Added the kind.", partial(damsight.add_defect_kind, project, name)) for name in add_kind or ()),
        *(("Outlined as defect {}.", partial(edits.pick_defect, project, o.numbers(text, 2, "ALONG,HEIGHT"), face))
          for text in pick or ()),
        *(("Drawn as defect {}.", partial(edits.draw_defect, project, parse_places(text), kind, face))
          for kind, text in o.pairs(draw, f'"crack={line}"')),
        *((f"Reshaped defect {n}.", partial(edits.reshape_defect, project, n, parse_places(text)))
          for n, text in by_id(reshape, f'"3={line} 1.4,1985.9"')),
        *(("Split into defects {}.", partial(edits.split_defect, project, n, parse_places(text)))
          for n, text in by_id(split, f'"3={line}"')),
        *(("Merged into defect {}.", partial(edits.merge_defects, project, o.ids(text))) for text in merge or ()),
        *(("Copied to {}.", partial(attachments.attach_photograph, project, n, file))
          for n, file in by_id(attach, "3=photo.jpg")),
        *((f"Taken off defect {n}.", partial(attachments.detach_photograph, project, n, name))
          for n, name in by_id(detach, "3=photo.jpg")),
    ]  # fmt: skip


def _undo_or_redo(project: Path, undo: bool) -> None:
    from damsight.analysis.register.journal import redo_review, undo_review

    say(f"Undone: {undo_review(project).what}." if undo else f"Redone: {redo_review(project).what}.")


def _in_review_order(entries: "list[DefectEntry]") -> "list[DefectEntry]":
    return sorted(entries, key=lambda entry: (entry.rank is None, entry.rank))


def _ask_about_candidates(project: Path, face: str | None, screen: Terminal) -> None:
    kinds = ", ".join(map(" ".join, _KIND_KEYS.items()))
    say(f"a accept, m mask, Enter skip, q quit. To accept as a kind: {kinds}.")
    say("Anything after a space is kept as a note.")
    listed = _in_review_order(damsight.list_defects(project, face=face))
    candidates = [entry for entry in listed if entry.status == "candidate"]
    if candidates:
        say(f"The order rests on {candidates[0].ranked_by}.")
    for entry in candidates:
        frames = f", in {entry.frames_finding} of {entry.frames_showing} frames" if entry.frames_showing else ""
        remarks = f" {remarks_on(entry)}".rstrip()
        key, note = "?", ""
        while key not in ("", "a", "m", "q", *_KIND_KEYS):
            key, _, note = screen.ask(
                f"{entry.id} {entry.kind}, {entry.size_m:.2f} m, at {entry.height:.1f} m{frames}{remarks}:"
            ).partition(" ")
        if key == "q":
            return
        if key:
            damsight.review_defects(
                project,
                accept=[] if key == "m" else [entry.id],
                mask=[entry.id] if key == "m" else [],
                classify={entry.id: _KIND_KEYS[key]} if key in _KIND_KEYS else {},
                annotate={entry.id: note} if note else {},
            )
