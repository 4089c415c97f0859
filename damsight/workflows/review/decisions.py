"""The operator's decisions, and the steps that prepare them."""

import contextlib
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

from sqlalchemy import select

from damsight.analysis.face.model import face_models
from damsight.analysis.register.detection import Detector
from damsight.analysis.register.journal import undoable
from damsight.analysis.register.listing import DefectEntry, entries
from damsight.arguments import checks_arguments
from damsight.model.epochs import latest_epoch, recorded_run, settings_of
from damsight.model.kinds import SEVERITIES
from damsight.model.records import second_opinion_of
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.face_picture import draw_face, draw_sheets
from damsight.workflows.review.own_kinds import check_kinds
from db.errors import ProjectError
from db.models import Defect, Epoch, ImagePurpose, Observation, Status
from db.project import Project, open_project
from imaging.detection import DetectionSettings


@checks_arguments
def review_defects(
    project: str | Path,
    *,
    accept: Iterable[int] = (),
    mask: Iterable[int] = (),
    reset: Iterable[int] = (),
    classify: Mapping[int, str] | None = None,
    annotate: Mapping[int, str] | None = None,
    severity: Mapping[int, str] | None = None,
    action: Mapping[int, str] | None = None,
    repaired: Mapping[int, str] | None = None,
) -> list[DefectEntry]:
    """Records the operator's decisions, and returns the register.

    `accept`, `mask` and `reset` are ids. A mask also hides later finds in that place; a reset makes an entry an
    unreviewed candidate again. `classify` gives a kind, and `annotate` a note, for each id. So do `severity` (low,
    medium or high), `action` and `repaired` (a date such as 2026-05-31), where an empty text removes what was there.
    Either all decisions are recorded, or none if one is wrong.
    """
    accept, mask, reset = set(accept), set(mask), set(reset)
    classify, annotate = _texts_by_id("classify", classify), _texts_by_id("annotate", annotate)
    if both := accept & mask:
        raise ProjectError(f"Defect {min(both)} cannot be both accepted and masked. Choose one.")
    if both := reset & {*accept, *mask, *classify}:
        raise ProjectError(f"Defect {min(both)} cannot be both reset and decided on. Choose one.")
    assessed = {
        "severity": {n: _severity(text.strip()) for n, text in _texts_by_id("severity", severity).items()},
        "action": {n: text.strip() or None for n, text in _texts_by_id("action", action).items()},
        "repaired": {n: _repair_date(text.strip()) for n, text in _texts_by_id("repaired", repaired).items()},
    }
    verbs = {"classify": set(classify), "accept": accept - set(classify), "mask": mask, "reset": reset}
    verbs |= {"note on": set(annotate), "assess": {number for each in assessed.values() for number in each}}
    what = "; ".join(f"{verb} {', '.join(map(str, sorted(ids)))}" for verb, ids in verbs.items() if ids)
    with open_project(project, write=True) as opened:
        check_kinds(opened, classify.values())
        latest = latest_observations(opened, set().union(*verbs.values()))
        with undoable(opened, what):
            for number in accept | mask:
                latest[number].status = Status.MASKED if number in mask else Status.ACCEPTED
                latest[number].reviewed = True
            for number in reset:
                _reset(latest[number])
            for number, kind in classify.items():
                latest[number].kind, latest[number].classified = kind, True
            for number, note in annotate.items():
                latest[number].note = note
            for name, values in assessed.items():
                for number, value in values.items():
                    setattr(latest[number], name, value)
        return entries(opened)


def _texts_by_id(argument: str, given: Mapping[int, str] | None) -> dict[int, str]:
    given = {} if given is None else given
    if isinstance(given, Mapping) and all(isinstance(n, Integral) and isinstance(given[n], str) for n in given):
        # A terminal in another encoding gives lone surrogates, which SQLite refuses.
        return {int(number): text.encode(errors="replace").decode() for number, text in given.items()}
    raise ProjectError(f"{argument} cannot be {given!r:.60}. Give a text for each id, such as {{3: 'crack'}}.")


def _reset(observation: Observation) -> None:
    observation.status, observation.reviewed = Status.CANDIDATE, False
    if observation.overview_kind:  # what was drawn has no other kind to go back to
        observation.classified = False
        observation.kind = ((opinion := second_opinion_of(observation)) and opinion.kind) or observation.overview_kind


def _severity(text: str) -> str | None:
    if text and text not in SEVERITIES:
        raise ProjectError(f"{text!r} is not a severity. Choose from {', '.join(SEVERITIES)}, or nothing to remove it.")
    return text or None


def _repair_date(text: str) -> str | None:
    with contextlib.suppress(ValueError):
        if not text or date.fromisoformat(text) <= date.today():
            return date.fromisoformat(text).isoformat() if text else None
    raise ProjectError(
        f"{text!r} cannot be the date of a repair. Write a day up to today, as 2026-05-31; a planned one is an action."
    )


def latest_observations(project: Project, needed: Iterable[int]) -> dict[int, Observation]:
    """Of the needed defects, by id."""
    needed = set(needed)
    if unknown := needed - set(project.session.scalars(select(Defect.id))):
        raise ProjectError(f"There is no defect {min(unknown)}. `damsight defects` lists the ids.")
    return {defect.id: defect.observations[-1] for defect in project.defects(needed)}


@checks_arguments
def detect_again(
    project: str | Path,
    settings: DetectionSettings | Mapping[str, Any] | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> list[DefectEntry]:
    """Runs detection on the latest epoch's stored images, and returns the register.

    `settings` replace those of the epoch's last run; a mapping, such as `{"sensitivity": 0.7}`, changes only those that
    it names. No decision is undone: only candidates that nobody has touched can vanish.
    """
    if not isinstance(settings, DetectionSettings | Mapping | None):
        raise ProjectError(f"The settings cannot be {settings!r:.60}. Give DetectionSettings, or a mapping of changes.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        epoch = _epoch_with_images(opened)
        used = settings_of(opened, epoch).changed(
            {"detection": settings} if isinstance(settings, DetectionSettings) else settings or {}
        )
        with (
            recorded_run(opened, epoch, "detect", used, reporter),
            contextlib.closing(Detector(opened, epoch, used.detection, reporter)) as detector,
        ):
            detector.finish(face_models(opened, epoch), reporter)
        return entries(opened)


def draw_review_pictures(project: str | Path) -> list[Path]:
    """Writes the latest epoch's face with its defects marked, and sheets that show each defect enlarged."""
    with open_project(project, write=True) as opened:
        latest = latest_epoch(opened)
        if opened.observations(latest.number) and not opened.images(latest.number, ImagePurpose.OVERVIEW):
            return sorted((opened.folder / "shape" / f"epoch-{latest.number}" / "damage").glob("*.png"))
        epoch = _epoch_with_images(opened)
        faces = [face for face, _ in face_models(opened, epoch)]
        return [path for face in faces for path in (draw_face(face, epoch), *draw_sheets(face, epoch))]


def reviewed_epoch(project: Project) -> Epoch:
    """The latest with images or with entries from its scans: not the latest while a new survey is being set up."""
    searched = project.epochs_with_images(ImagePurpose.OVERVIEW, ImagePurpose.SWEEP)
    searched += project.session.scalars(select(Observation.epoch).distinct())
    return project.session.get_one(Epoch, max(searched)) if searched else _epoch_with_images(project)


def _epoch_with_images(project: Project) -> Epoch:
    epoch = latest_epoch(project)
    if not project.images(epoch.number, ImagePurpose.OVERVIEW, ImagePurpose.SWEEP):
        raise ProjectError(f"Epoch {epoch.number} has no overview images yet. Run `damsight overview` or `import`.")
    return epoch


@checks_arguments
def list_defects(project: str | Path, *, face: str | None = None) -> list[DefectEntry]:
    """Gives the register: every defect as it was last observed, in the order of the ids, masked ones included.

    `face` keeps it to the face of that name.
    """
    with open_project(project) as opened:
        name = face and opened.on(face).face.name
        return [entry for entry in entries(opened) if face is None or entry.face == name]
