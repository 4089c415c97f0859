"""The operator's outlines: drawing, reshaping, merging and splitting. An earlier epoch is never changed."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely
import shapely.ops
from sqlalchemy import select, update

from damsight.analysis.face.kept_models import kept_face_model
from damsight.analysis.face.model import FaceModel, points_of
from damsight.analysis.register.entries import ASSESSMENT, apply_fine_scan, link_close_ups, set_outline
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.journal import undoable
from damsight.analysis.register.merging import groups_within, joined
from damsight.analysis.register.second_opinion import give_second_opinions
from damsight.arguments import checks_arguments
from damsight.model.kinds import KINDS, SEVERITIES, UNCLASSIFIED
from damsight.progress import Reporter
from damsight.workflows.review.decisions import latest_observations, reviewed_epoch
from damsight.workflows.review.own_kinds import check_kinds
from damsight.workflows.review.sketches import SMALLEST_M2, Places, checked, crack_from, outline_from, region_under
from db.errors import ProjectError
from db.models import Attachment, Defect, Observation, Shot, ShotPurpose, Status
from db.project import Project, open_project
from imaging.detection.appearance import Appearance

_WIDEST_GAP_M = 1.0  # further apart, the distances round one piece say little about the other's depth
_NEW_GROUND = 0.1  # the most of a piece that may lie in an earlier outline, if it is to begin a life of its own
_SAME_PICK = 0.5
_INHERITED = ("epoch", "kind", "status", "reviewed", "classified", "note", "score", "overview_kind", "appearance")


def draw_defect(project: str | Path, places: Places, kind: str = UNCLASSIFIED.name, face: str | None = None) -> int:
    """Enters an accepted defect, and returns its id. The places go along a crack, and round anything else."""
    with _editing(project, f"draw {kind}", face=face) as edit:
        check_kinds(edit.project, [kind])
        region = (crack_from if KINDS[kind].is_linear else outline_from)(edit.project, edit.model, places)
        return edit.enter(_accepted(edit, kind, classified=kind != UNCLASSIFIED.name), region)


@checks_arguments
def pick_defect(project: str | Path, place: Sequence[float], face: str | None = None) -> int:
    """Outlines what the overview shows at a place, enters it as an accepted defect, and returns its id.

    `place` is along the face and height, in metres, as on the face's orthophoto.
    """
    with _editing(project, "pick a defect", face=face) as edit:
        region, kind = region_under(edit.project, edit.epoch.number, edit.model, place)
        for seen in edit.project.observations(edit.epoch.number):
            if edit.model.region_of(seen.outline).intersection(region).area > _SAME_PICK * region.area:
                raise ProjectError(f"That is defect {seen.defect_id} already. Accept or reshape it instead.")
        return edit.enter(_accepted(edit, kind, classified=False), region)


def _accepted(edit: "_Edit", kind: str, *, classified: bool) -> Observation:
    return Observation(
        epoch=edit.epoch.number, kind=kind, status=Status.ACCEPTED, reviewed=True, classified=classified,
        overview_kind=None if classified else kind,
    )  # fmt: skip


def reshape_defect(project: str | Path, defect: int, places: Places) -> None:
    """Replaces this epoch's outline by one through the places."""
    with _editing(project, f"reshape {defect}", [defect]) as edit:
        (seen,) = edit.observations([defect])
        region = outline_from(edit.project, edit.model, places)
        if not region.intersects(edit.model.region_of(seen.outline)):
            raise ProjectError(f"The new outline does not touch defect {defect}. Draw it as a defect of its own.")
        seen.seen_from = None
        edit.outline(seen, region)


def merge_defects(project: str | Path, defects: Iterable[int]) -> int:
    """The oldest takes over the others' outlines, shots, notes and photographs. Returns its id."""
    ids = sorted(set(defects))
    if len(ids) < 2:
        raise ProjectError("Merging needs at least two defects. Choose another as well.")
    with _editing(project, f"merge {_listed(ids)}", ids) as edit:
        kept, *others = members = sorted(edit.observations(ids), key=lambda seen: seen.defect.observations[0].epoch)
        regions = [edit.region_of(seen) for seen in members]
        _check_merge(members, regions)
        if chosen := next((seen for seen in members if seen.classified), None):
            kept.kind, kept.classified = chosen.kind, True
        if accepted := [seen for seen in members if seen.status == Status.ACCEPTED]:
            kept.status, kept.reviewed = Status.ACCEPTED, any(seen.reviewed for seen in accepted)
        gone = [seen.defect_id for seen in others]
        notes = [*dict.fromkeys(seen.note for seen in members if seen.note), f"merged with {_listed(gone)}"]
        kept.note = "; ".join(notes)
        kept.severity = max((seen.severity for seen in members if seen.severity), key=SEVERITIES.index, default=None)
        kept.action = "; ".join(dict.fromkeys(seen.action for seen in members if seen.action)) or None
        kept.repaired = max((seen.repaired for seen in members if seen.repaired), default=None)
        if any(seen.measured or seen.seen_from != kept.seen_from for seen in members):
            kept.seen_from = None  # it must not slide along a line of sight that is not its own, or slide twice
        for rows in (Shot, Attachment):
            edit.project.session.execute(update(rows).where(rows.defect_id.in_(gone)).values(defect_id=kept.defect_id))
        for seen in others:
            edit.project.session.delete(seen.defect)
        edit.outline(kept, _one_piece(regions))
        return kept.defect_id


def split_defect(project: str | Path, defect: int, places: Places) -> list[int]:
    """Cuts along a line through the places. Returns the pieces' ids, that of the one that keeps its own first."""
    with _editing(project, f"split {defect}", [defect]) as edit:
        (seen,) = edit.observations([defect])
        kept, *others = pieces = _pieces(edit, seen, shapely.LineString(checked(edit.project, places, 2)))
        if seen.measured:
            seen.seen_from = None
        ids = [defect]
        for piece in others:
            new = Observation(
                seen_from=seen.seen_from, **{name: getattr(seen, name) for name in (*_INHERITED, *ASSESSMENT)}
            )
            new.note = "; ".join(filter(None, (seen.note, f"split from {defect}")))
            ids.append(edit.enter(new, piece))
        for shot in edit.project.shots(seen.epoch, ShotPurpose.ON_DEFECT, defect):
            if shot.distance is not None:
                hit = shapely.Point(edit.model.surface.places(points_of([shot]))[0])
                shot.defect_id = ids[int(np.argmin(shapely.distance(hit, pieces)))]
        edit.outline(seen, kept)
        return ids


class _Edit:
    def __init__(self, project: Project) -> None:
        self.project, self.epoch = project, reviewed_epoch(project)
        self.model: FaceModel = kept_face_model(project, self.epoch)
        self.changed: list[Observation] = []
        own = select(Observation.epoch).join(Defect).where(Defect.face_id == project.face.id)
        epochs = set(project.session.scalars(own.distinct()))
        if epochs and max(epochs) != self.epoch.number:
            raise ProjectError(
                f"The register has not been brought up to epoch {self.epoch.number} yet. Finish its overview, or run "
                "detection on its images."
            )

    def observations(self, ids: Sequence[int]) -> list[Observation]:
        latest = latest_observations(self.project, ids)
        return [latest[number] for number in ids]

    def region_of(self, seen: Observation) -> shapely.Geometry:
        region = self.model.region_of(seen.outline)
        if region.bounds[2] - region.bounds[0] > self.model.surface.frame.girth / 2:
            raise ProjectError(
                f"Defect {seen.defect_id} lies across the seam of the unrolled face. Reshape it instead."
            )
        return region

    def outline(self, seen: Observation, region: shapely.Polygon) -> None:
        set_outline(seen, shapely.get_coordinates(region.exterior)[:-1], self.model)
        seen.drawn, seen.shape = True, None
        self.changed.append(seen)

    def enter(self, seen: Observation, region: shapely.Polygon) -> int:
        self.outline(seen, region)
        self.project.session.add(Defect(face_id=self.project.face.id, observations=[seen]))
        self.project.session.flush()
        return seen.defect_id


@contextlib.contextmanager
def _editing(folder: str | Path, what: str, ids: Sequence[int] = (), face: str | None = None) -> Iterator[_Edit]:
    """On the face that is named, or that the defects lie on."""
    with open_project(folder, write=True, face=face) as whole, undoable(whole, what):
        faces = {seen.defect.face for seen in latest_observations(whole, ids).values()}
        if len(faces) > 1:
            raise ProjectError("They lie on different faces. Keep both, and say in a note that they have joined.")
        project = whole.on(next(iter(faces), None))
        yield (edit := _Edit(project))
        for seen in edit.changed:
            apply_fine_scan(project, seen, edit.model)
            seen.second_opinion = None
        link_close_ups(project, edit.epoch, edit.model, edit.changed)
        give_second_opinions(project, edit.epoch, edit.model, Reporter())


def _check_merge(members: Sequence[Observation], regions: Sequence[shapely.Geometry]) -> None:
    if len(old := [seen.defect_id for seen in members if len(seen.defect.observations) > 1]) > 1:
        raise ProjectError(
            f"Defects {old[0]} and {old[1]} each have a history from earlier epochs, and merging would lose one. "
            "Keep both, and say in a note that they have joined."
        )
    if 0 < len(masked := [seen.defect_id for seen in members if seen.status == Status.MASKED]) < len(members):
        raise ProjectError(f"Defect {masked[0]} is masked and another is not. Accept it first, or leave it out.")
    if len(kinds := sorted({seen.kind for seen in members if seen.classified})) > 1:
        raise ProjectError(f"They were classified as {' and '.join(kinds)}. Give them one kind first.")
    if len(groups_within(regions, _WIDEST_GAP_M)) > 1:
        raise ProjectError(f"They lie more than {_WIDEST_GAP_M:g} m apart. Draw what joins them first, or keep both.")


def _pieces(edit: _Edit, seen: Observation, line: shapely.LineString) -> list[shapely.Polygon]:
    """The one that keeps the id comes first: that on the earlier outlines, or else the largest."""
    parts = shapely.get_parts(shapely.ops.split(_one_piece([edit.region_of(seen)]), line))
    pieces = sorted((part for part in parts if part.area >= SMALLEST_M2), key=shapely.area, reverse=True)
    if len(pieces) < 2:
        raise ProjectError(
            f"The line does not cut defect {seen.defect_id} in two. Begin and end it outside the outline."
        )
    before = shapely.union_all([edit.model.region_of(earlier.outline) for earlier in seen.defect.observations[:-1]])
    if before.is_empty:
        return pieces
    pieces.sort(key=lambda piece: -piece.intersection(before).area)
    if any(piece.intersection(before).area > _NEW_GROUND * piece.area for piece in pieces[1:]):
        raise ProjectError(
            f"Defect {seen.defect_id} was one piece across this line in an earlier epoch, so its history would fit "
            "neither part. Cut off only what is new, or add a note."
        )
    return pieces


def _one_piece(regions: Sequence[shapely.Geometry]) -> shapely.Polygon:
    return joined([FaceDetection("", region, 0.0, (0.0, 0.0, 0.0), Appearance()) for region in regions]).region


def _listed(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids))
