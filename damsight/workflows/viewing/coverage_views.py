"""What an epoch has seen of one face, for a viewer. A place is (along the face, grid height)."""

from dataclasses import dataclass
from pathlib import Path

from damsight.analysis.face.kept_models import kept_face_model
from damsight.model.epochs import epoch_in_hand
from damsight.reports.coverage import coverage_of, obstacles_in_words
from damsight.reports.coverage_picture import CRACK_COLOURS, CRACK_LABELS, crack_map
from damsight.workflows.coverage import FaceSeen, measure_coverage
from damsight.workflows.viewing.face_views import face_tiles, in_grid
from db.project import open_project
from geometry.arrays import Array
from imaging.raster import rings_of
from imaging.tiles import ArrayTiles, Tiles


@dataclass(frozen=True)
class CoverageSheet:
    faces: tuple[FaceSeen, ...]
    rings: tuple[Array, ...] = ()
    """Empty if the face has not been scanned."""
    unseen: tuple[Array, ...] = ()
    colours: Tiles | None = None
    photograph: Tiles | None = None
    marks: tuple[int, ...] = ()
    words: str = ""
    key: tuple[tuple[str, str], ...] = tuple(zip(CRACK_LABELS, CRACK_COLOURS, strict=True))


def coverage_sheet(project: str | Path, face: str | None) -> CoverageSheet | None:
    """Of the latest epoch. None without an outline."""
    with open_project(project, face=face) as opened:
        if not opened.faces():
            return None
        epoch, faces = epoch_in_hand(opened), measure_coverage(project).faces
        if not opened.scan(epoch.number):
            return CoverageSheet(faces)
        coverage, datum = coverage_of(opened, epoch, kept_face_model(opened, epoch)), (0, opened.grid.origin[2])
        picture, raster = crack_map(coverage)
        own = next(one for one in faces if one.name == opened.face.name)
        rings, unseen = (
            tuple(ring[:-1] + datum for ring in rings_of(z.region)) for z in (coverage.face, coverage.unseen)
        )
        colours = ArrayTiles(picture[..., [2, 1, 0, 3]].copy(), in_grid(opened, raster))
        photograph = face_tiles(project, epoch.number, face) if own.stations else None
        return CoverageSheet(faces, rings, unseen, colours, photograph, own.marks, obstacles_in_words([coverage]))
