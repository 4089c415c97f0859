"""The register as the operator sees it, and the operator's decisions."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import select

from damsight.analysis.face.divisions import locate
from damsight.analysis.face.model import face_model
from damsight.analysis.register.detection import Detector
from damsight.analysis.register.journal import undoable
from damsight.analysis.register.ranking import Ranking, rank_candidates
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.face_picture import draw_face, draw_sheets
from damsight.runs import latest_epoch, recorded_run, settings_of
from db.errors import ProjectError
from db.models import Attachment, Defect, Epoch, ImagePurpose, Observation, Status, Trust
from db.project import Project, open_project
from imaging.detection import KINDS, DetectionSettings

_SHAPE_KEYS = ("kind", "area_m2", "length_m", "width_m", "depth_m", "volume_m3", "cut_off")


@dataclass(frozen=True)
class DefectEntry:
    """A defect as last observed. Coordinates are in the grid, and lengths in metres."""

    id: int
    kind: str
    status: str
    east: float
    north: float
    height: float
    location: str
    """Such as "block 16, 1985.3 m"."""
    area_m2: float
    size_m: float
    depth_m: float | None
    detail_images: int
    epoch: int
    first_epoch: int
    detected: bool
    """False where neither images nor scans showed it in this epoch, so that the outline is carried over or drawn."""
    drawn: bool
    """True where the outline is the operator's."""
    measured: bool
    """True where distances round the defect fix its position; otherwise the smooth surface does."""
    score: float | None
    """The detector's, lowered where overlapping frames missed it."""
    frames_showing: int
    """The overview frames that show it whole."""
    frames_finding: int
    """Those of them in which it was found."""
    second_opinion: str | None
    """confirms, reclassifies, doubts or no opinion; None until its close-ups are in the project."""
    second_opinion_kind: str | None
    second_opinion_reason: str | None
    rank: int | None
    """A candidate's place in the review, from 1."""
    likelihood: float | None
    """From 0 to 1, how much a candidate is like what was accepted; None while there are too few decisions."""
    ranked_by: str | None
    """What a candidate's rank rests on, in words."""
    note: str
    attachments: tuple[str, ...]
    """The operator's photographs, as paths inside the project."""
    outline: tuple[tuple[float, ...], ...]
    shape: dict[str, Any] | None = None
    """What the epoch's dense scan shows there: kind, area_m2, length_m, width_m, depth_m, volume_m3 and cut_off."""


def list_defects(project: str | Path) -> list[DefectEntry]:
    with open_project(project) as opened:
        return entries(opened)


def review_defects(
    project: str | Path,
    *,
    accept: Iterable[int] = (),
    mask: Iterable[int] = (),
    reset: Iterable[int] = (),
    classify: Mapping[int, str] | None = None,
    annotate: Mapping[int, str] | None = None,
) -> list[DefectEntry]:
    """Records decisions: all of them, or none if one is wrong. `reset` makes an entry an unreviewed candidate again."""
    accept, mask, reset, classify, annotate = set(accept), set(mask), set(reset), classify or {}, annotate or {}
    if both := accept & mask:
        raise ProjectError(f"Defect {min(both)} cannot be both accepted and masked. Choose one.")
    if both := reset & {*accept, *mask, *classify}:
        raise ProjectError(f"Defect {min(both)} cannot be both reset and decided on. Choose one.")
    check_kinds(classify.values())
    verbs = {"classify": set(classify), "accept": accept - set(classify), "mask": mask, "reset": reset}
    verbs["note on"] = set(annotate)
    what = "; ".join(f"{verb} {', '.join(map(str, sorted(ids)))}" for verb, ids in verbs.items() if ids)
    with open_project(project, write=True) as opened:
        latest = latest_observations(opened, {*accept, *mask, *reset, *classify, *annotate})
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
        return entries(opened)


def _reset(observation: Observation) -> None:
    observation.status, observation.reviewed = Status.CANDIDATE, False
    if observation.overview_kind:  # what was drawn has no other kind to go back to
        observation.classified = False
        observation.kind = (observation.second_opinion or {}).get("kind") or observation.overview_kind


def check_kinds(kinds: Iterable[str]) -> None:
    if unknown := set(kinds) - set(KINDS):
        raise ProjectError(f"{min(unknown)!r} is not a kind of defect. Choose from {', '.join(KINDS)}.")


def latest_observations(project: Project, needed: Iterable[int]) -> dict[int, Observation]:
    latest = {defect.id: defect.observations[-1] for defect in project.defects()}
    if unknown := set(needed) - latest.keys():
        raise ProjectError(f"There is no defect {min(unknown)}. `damsight defects` lists the ids.")
    return latest


def detect_again(
    project: str | Path,
    settings: DetectionSettings | Mapping[str, Any] | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> list[DefectEntry]:
    """Runs detection on the latest epoch's stored images. Only candidates that nobody has touched can vanish."""
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        epoch = _epoch_with_images(opened)
        used = settings_of(opened, epoch).changed(
            {"detection": settings} if isinstance(settings, DetectionSettings) else settings or {}
        )
        with (
            recorded_run(opened, epoch, "detect", used, reporter),
            contextlib.closing(Detector(opened, epoch, used.detection)) as detector,
        ):
            detector.finish(face_model(opened, epoch), reporter)
        return entries(opened)


def draw_review_pictures(project: str | Path) -> list[Path]:
    """Writes the latest epoch's face with its defects marked, and sheets that show each defect enlarged."""
    with open_project(project, write=True) as opened:
        latest = latest_epoch(opened)
        if opened.observations(latest.number) and not opened.images(latest.number, ImagePurpose.OVERVIEW):
            return sorted((opened.folder / "shape" / f"epoch-{latest.number}" / "damage").glob("*.png"))
        epoch = _epoch_with_images(opened)
        return [draw_face(opened, epoch), *draw_sheets(opened, epoch)]


def reviewed_epoch(project: Project) -> Epoch:
    """The latest with images or with entries from its scans: not the latest while a new survey is being set up."""
    purposes = (ImagePurpose.OVERVIEW, ImagePurpose.SWEEP)
    entered = set(project.session.scalars(select(Observation.epoch).distinct()))
    searched = (e for e in reversed(project.epochs()) if e.number in entered or project.images(e.number, *purposes))
    return next(searched, None) or _epoch_with_images(project)


def _epoch_with_images(project: Project) -> Epoch:
    epoch = latest_epoch(project)
    if not project.images(epoch.number, ImagePurpose.OVERVIEW, ImagePurpose.SWEEP):
        raise ProjectError(f"Epoch {epoch.number} has no overview images yet. Run `damsight overview` or `import`.")
    return epoch


def entries(project: Project) -> list[DefectEntry]:
    defects = project.defects()
    ranking = rank_candidates(defects)
    attached = project.session.scalars(select(Attachment).order_by(Attachment.id)).all()
    return [_entry(project, defect, ranking, attached) for defect in defects]


def _entry(project: Project, defect: Defect, ranking: Ranking, attached: Sequence[Attachment]) -> DefectEntry:
    last = defect.observations[-1]
    east, north, height = project.grid.to_grid(last.centre).round(4).tolist()
    opinion, likelihood = last.second_opinion or {}, ranking.likelihoods.get(defect.id)
    is_candidate = last.status == Status.CANDIDATE
    shape = last.shape and {key: last.shape[key] for key in _SHAPE_KEYS}
    depths = [last.depth, shape["depth_m"] if shape and shape["kind"] == "hollow" else None]
    return DefectEntry(
        id=defect.id,
        kind=last.kind,
        status=str(last.status),
        east=east,
        north=north,
        height=height,
        location=locate(project, last.centre),
        area_m2=round(last.area, 5),
        size_m=round(last.size, 3),
        depth_m=max((round(depth, 3) for depth in depths if depth is not None), default=None),
        detail_images=sum(image.trust != Trust.SUSPECT for image in last.close_ups),
        epoch=last.epoch,
        first_epoch=defect.observations[0].epoch,
        detected=last.score is not None or shape is not None,
        drawn=last.drawn,
        measured=last.measured,
        score=None if last.score is None else round(last.score, 3),
        frames_showing=last.frames_showing,
        frames_finding=last.frames_finding,
        second_opinion=str(opinion["verdict"]) if opinion else None,
        second_opinion_kind=opinion.get("kind"),
        second_opinion_reason=opinion.get("reason"),
        rank=ranking.order.index(defect.id) + 1 if is_candidate else None,
        likelihood=None if likelihood is None else round(likelihood, 3),
        ranked_by=ranking.basis if is_candidate else None,
        note=last.note,
        attachments=tuple(one.file for one in attached if one.defect_id == defect.id),
        outline=tuple(map(tuple, project.grid.to_grid(last.outline).round(4).tolist())),
        shape=shape,
    )
