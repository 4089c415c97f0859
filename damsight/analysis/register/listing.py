"""The register as the operator sees it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import select

from damsight.analysis.register.ranking import Ranking, rank_candidates
from damsight.model.crack_classes import direction_class, direction_of_outline
from damsight.model.faces import locators
from damsight.model.kinds import KINDS
from damsight.model.records import appearance_of, record, second_opinion_of
from db.models import FIRST_FACE, Attachment, Defect, Status, Trust
from db.project import Project


@dataclass(frozen=True)
class ScanShape:
    """What a dense scan shows of a defect in the register."""

    kind: str
    """hollow, bulge or crack."""
    area_m2: float
    length_m: float
    width_m: float
    depth_m: float
    """For a bulge, its height."""
    volume_m3: float
    cut_off: bool
    """It reaches the edge of what was scanned, so it may be larger."""


@dataclass(frozen=True)
class DefectEntry:
    """A defect as last observed. Coordinates are in the grid, and lengths in metres."""

    id: int
    """Kept for life, and never given out twice."""
    kind: str
    """crack, efflorescence, spalling, seepage, unclassified, reinforcement, rust, erosion, scaling, pop-out,
    vegetation, or one of the project's own."""
    status: str
    """candidate, accepted or masked."""
    east: float
    """With `north` and `height`, the middle of its extent."""
    north: float
    height: float
    location: str
    """Such as "block 16, 1985.3 m"."""
    area_m2: float
    """Inside its outline. For a crack, this is no measure of width."""
    size_m: float
    """Its largest extent."""
    depth_m: float | None
    """Below the concrete round it, by single shots or by a dense scan, whichever is deeper."""
    detail_images: int
    """How many close-ups show some of it."""
    epoch: int
    """That of its last observation."""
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
    """The kind that the close-ups show, if they settle it."""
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
    outline: tuple[tuple[float, ...], ...] = field(repr=False)
    """East, North and Height of each corner."""
    shape: ScanShape | None = None
    """None unless `cloud_damage` has entered what the epoch's dense scan shows there."""
    face: str = FIRST_FACE
    """The name of the face that it lies on."""
    severity: str | None = None
    """The inspector's: low, medium or high. Like `action` and `repaired`, it is carried over until it is changed."""
    action: str | None = None
    repaired: str | None = None
    """The date of a repair, as 2026-05-31."""
    direction: str | None = None
    """Of a crack's outline: horizontal, diagonal or vertical."""
    in_joint: bool = False
    """The detector found most of it in a joint."""
    like_masked: bool = False
    """Its score was lowered, because the detector has learnt that such things get masked."""


def entries(project: Project, defects: Sequence[Defect] | None = None) -> list[DefectEntry]:
    """`defects` are all of the project's, for a caller that has loaded them already."""
    defects = project.defects() if defects is None else defects
    ranking, locate, attached = rank_candidates(defects), locators(project), defaultdict(list)
    for number, file in project.session.execute(select(Attachment.defect_id, Attachment.file).order_by(Attachment.id)):
        attached[number].append(file)
    return [
        _entry(project, defect, ranking, locate[defect.face_id](defect.observations[-1].centre), attached[defect.id])
        for defect in defects
    ]


def _entry(project: Project, defect: Defect, ranking: Ranking, location: str, attached: Sequence[str]) -> DefectEntry:
    last = defect.observations[-1]
    east, north, height = project.grid.to_grid(last.centre).round(4).tolist()
    opinion, likelihood = second_opinion_of(last), ranking.likelihoods.get(defect.id)
    is_candidate = last.status == Status.CANDIDATE
    shape = record(ScanShape, last.shape) if last.shape else None
    depths = [last.depth, shape.depth_m if shape and shape.kind == "hollow" else None]
    return DefectEntry(
        id=defect.id,
        kind=last.kind,
        status=str(last.status),
        east=east,
        north=north,
        height=height,
        location=location,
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
        second_opinion=str(opinion.verdict) if opinion else None,
        second_opinion_kind=opinion.kind if opinion else None,
        second_opinion_reason=opinion.reason if opinion else None,
        rank=ranking.ranks.get(defect.id),
        likelihood=None if likelihood is None else round(likelihood, 3),
        ranked_by=ranking.basis if is_candidate else None,
        note=last.note,
        attachments=tuple(attached),
        outline=tuple(map(tuple, project.grid.to_grid(last.outline).round(4).tolist())),
        shape=shape,
        face=defect.face.name,
        severity=last.severity,
        action=last.action,
        repaired=last.repaired,
        direction=direction_class(direction_of_outline(last.outline)) if KINDS[last.kind].is_linear else None,
        in_joint=appearance_of(last).in_joint,
        like_masked=appearance_of(last).like_masked,
    )
