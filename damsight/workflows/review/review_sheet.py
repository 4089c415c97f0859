"""All that a review screen shows of the register. A place is (along the face, grid height)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate
from sqlalchemy import func, select

from damsight.analysis.face.kept_models import kept_face_model
from damsight.analysis.face.model import view_of
from damsight.analysis.ortho.files import face_paths
from damsight.analysis.register.journal import Step, next_steps
from damsight.analysis.register.listing import DefectEntry, entries
from damsight.model.epochs import settings_of
from damsight.model.records import face_frame_of
from damsight.survey.close_ups import Planner
from damsight.survey.timing import Pace
from damsight.workflows.review.decisions import reviewed_epoch
from damsight.workflows.review.own_kinds import kinds_in
from db.errors import ProjectError
from db.models import Defect, FaceScan, ImagePurpose, Observation, Ring, Status
from db.project import Project, open_project
from geometry.arrays import Array
from imaging.detection import DetectionSettings
from station.links import parse_link

_HANDY_CORNERS = 40


@dataclass(frozen=True)
class Shape:
    """A defect's outline in one epoch. It has several rings only across the seam of a closed shell."""

    defect: int
    epoch: int
    kind: str
    status: str
    rings: tuple[Array, ...]

    def corners(self) -> list[list[float]]:
        """Of its largest ring, and few enough to be moved by hand. They stray from it by 10 mm at most."""
        region = max(map(shapely.Polygon, self.rings), key=shapely.area)
        simpler = (shapely.get_coordinates(region.simplify(tolerance))[:-1] for tolerance in (0, 0.002, 0.005))
        few = next((corners for corners in simpler if len(corners) <= _HANDY_CORNERS), None)
        return (shapely.get_coordinates(region.simplify(0.01))[:-1] if few is None else few).tolist()


@dataclass(frozen=True)
class ReviewSheet:
    epoch: int
    face: tuple[Array, ...]
    entries: dict[int, DefectEntry]
    shapes: dict[int, Shape]
    earlier: tuple[Shape, ...]
    undo: Step | None
    redo: Step | None
    pictures: object
    """It differs whenever the picture of the face might."""
    has_overview: bool
    kinds: list[str]
    elsewhere: int = 0
    """Candidates on the other faces."""


@dataclass(frozen=True)
class Overview:
    epoch: int
    frames: tuple[tuple[int, str], ...]
    """The id and the name of each."""
    settings: DetectionSettings


def review_sheet(project: str | Path, face: str | None = None) -> ReviewSheet | None:
    """None until there are images to review."""
    with open_project(project, face=face) as opened:
        try:
            epoch = reviewed_epoch(opened)
        except ProjectError:
            return None
        if (scan := opened.scan(epoch.number)) is None:
            return None
        opened = opened.on(opened.face)  # or it is looked up for each outline
        # Another thread may merge between the query for the defects and that for their observations.
        defects = [defect for defect in opened.defects() if defect.observations]
        shapes = [
            [
                Shape(d.id, seen.epoch, seen.kind, seen.status, unrolled(opened, [seen.outline]))
                for seen in d.observations
            ]
            for d in defects
        ]
        waiting = (Observation.epoch == epoch.number, Observation.status == Status.CANDIDATE)
        others = (*waiting, Defect.face_id != opened.face.id)
        return ReviewSheet(
            epoch.number, unrolled(opened, scan.outline.rings), {e.id: e for e in entries(opened, defects)},
            {history[-1].defect: history[-1] for history in shapes},
            tuple(shape for history in shapes for shape in history[:-1]), *next_steps(opened),
            _pictures(opened, scan), bool(opened.images(epoch.number, ImagePurpose.OVERVIEW)), kinds_in(opened),
            opened.session.scalar(select(func.count()).select_from(Observation).join(Defect).where(*others)) or 0,
        )  # fmt: skip


def _pictures(project: Project, scan: FaceScan) -> object:
    images = project.images(scan.epoch, ImagePurpose.OVERVIEW)
    _, path = face_paths(project, scan.epoch)
    views = [(image.id, view_of(project, image)) for image in images]
    return views, scan.outline_id, scan.rms, path.is_file() and path.stat().st_mtime_ns


def overview_of(project: str | Path, face: str | None = None) -> Overview | None:
    with open_project(project, face=face) as opened:
        try:
            epoch = reviewed_epoch(opened)
        except ProjectError:
            return None
        images = opened.images(epoch.number, ImagePurpose.OVERVIEW)
        frames = tuple((image.id, image.card_name) for image in images if image.file)
        return Overview(epoch.number, frames, settings_of(opened, epoch).detection) if frames else None


def close_up_seconds(project: str | Path, link: str, choices: Sequence[Sequence[int]]) -> list[float]:
    """For each choice of defects, the instrument time that their close-ups still need. Without a link, over TCP.

    Empty where no instrument has been set up, as in a project of scans alone.
    """
    with open_project(project) as opened:
        epoch, setup = reviewed_epoch(opened), opened.last_setup()
        if setup is None:
            return []
        pace, seconds = Pace.over(parse_link(link)) if link else Pace(), dict.fromkeys(map(frozenset, choices), 0.0)
        for face in opened.each_face(scanned_in=epoch.number):
            observations = face.observations(epoch.number)
            for chosen in seconds:
                if own := [seen for seen in observations if seen.defect_id in chosen]:
                    planner = Planner(face, epoch, kept_face_model(face, epoch), setup, settings_of(opened, epoch))
                    seconds[chosen] += sum(job.seconds for job in planner.jobs(own, pace))
        return [seconds[frozenset(choice)] for choice in choices]


def unrolled(project: Project, rings: Sequence[Ring]) -> tuple[Array, ...]:
    """From an outline and its holes in the project frame, to rings of places."""
    frame = face_frame_of(project)
    assert frame is not None
    region = frame.polygon([np.array(ring) for ring in rings])
    parts = shapely.get_parts(shapely.get_parts(translate(region, 0, project.grid.origin[2])))
    return tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts))
