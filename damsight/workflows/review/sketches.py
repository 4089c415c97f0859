"""What the operator draws on the unrolled face. A place is (along, grid height), as on the face's orthophoto."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from damsight.analysis.face.kept_models import kept_face_model
from damsight.analysis.face.model import FaceModel
from damsight.analysis.ortho.face import overview_images, usual_pixel_m
from damsight.analysis.register.lessons import overview_round
from damsight.model.epochs import chosen_epoch
from db.errors import ProjectError
from db.project import Project, open_project
from geometry.arrays import Array
from imaging.detection import DetectionSettings
from imaging.detection.grouping import group
from imaging.detection.network.pointing import region_at
from imaging.detection.results import LabelMap

Places = Sequence[Sequence[float]] | Array

SMALLEST_M2 = 1e-4
_HALF_A_CRACK_M = 0.015  # about as wide as the overview shows one
_PAST_THE_EDGE_M = 0.25
_TAPE_STEP_M = 0.25
_CELLS_ACROSS = 20
_PICK_REACHES_PX = (250, 700)  # the second is for what the first cuts off
_MOST_PICKED = 0.4  # of what is in view


@dataclass(frozen=True)
class Extent:
    length_m: float
    """From the first place to the last."""
    area_m2: float | None
    """None if the places enclose nothing, or their outline crosses itself."""


def measure_on_face(
    project: str | Path, places: Places, *, epoch: int | None = None, face: str | None = None
) -> Extent:
    """On the smooth surface, since the unrolled face is true to scale only where it is upright."""
    with open_project(project, face=face) as opened:
        model = kept_face_model(opened, chosen_epoch(opened, epoch))
        path = on_face(opened, model, places, 2)
    steps = shapely.get_coordinates(shapely.segmentize(shapely.LineString(path), _TAPE_STEP_M))
    length = float(np.linalg.norm(np.diff(model.surface.points(steps), axis=0), axis=1).sum())
    if (region := _enclosed(path)) is None:
        return Extent(round(length, 4), None)
    left, bottom, right, top = region.bounds
    along, up = np.meshgrid(*np.linspace((left, bottom), (right, top), _CELLS_ACROSS + 1).T)
    cells = shapely.box(along[:-1, :-1], up[:-1, :-1], along[1:, 1:], up[1:, 1:]).ravel()
    area = sum(model.surface.true_area(part) for part in shapely.intersection(cells, region) if part.area > 0)
    return Extent(round(length, 4), round(area, 6))


def measure_on_plane(places: Places) -> Extent:
    """On a defect's orthophoto, which is true to scale."""
    path = np.asarray(places, float)
    region = _enclosed(path)
    return Extent(shapely.LineString(path).length, None if region is None else region.area)


def checked(project: Project, places: Places, fewest: int) -> Array:
    """In the project frame."""
    try:
        path = np.array(places, float)
    except (TypeError, ValueError):
        path = np.empty(0)
    if path.shape[1:] != (2,) or not np.isfinite(path).all() or len(np.unique(path, axis=0)) < fewest:
        raise ProjectError(f"This needs at least {fewest} different places. Give each as along the face, and height.")
    return path - (0, project.grid.origin[2])


def on_face(project: Project, model: FaceModel, places: Places, fewest: int) -> Array:
    path = checked(project, places, fewest)
    off = ~shapely.dwithin(model.region, shapely.points(path), _PAST_THE_EDGE_M)
    if off.any():
        datum, (left, bottom, right, top) = project.grid.origin[2], model.region.bounds
        along, height = path[off][0]
        raise ProjectError(
            f"The place {along:.2f}, {height + datum:.2f} is not on the face, which reaches from {left:.1f} to "
            f"{right:.1f} m along and from {bottom + datum:.1f} to {top + datum:.1f} m high. Keep inside its outline."
        )
    return path


def outline_from(project: Project, model: FaceModel, places: Places) -> shapely.Polygon:
    region = _enclosed(on_face(project, model, places, 3))
    if region is None or region.area < SMALLEST_M2:
        raise ProjectError("The outline crosses itself, or encloses nothing. Go once round the defect.")
    return region


def crack_from(project: Project, model: FaceModel, places: Places) -> shapely.Polygon:
    strip = shapely.LineString(on_face(project, model, places, 2)).buffer(_HALF_A_CRACK_M, quad_segs=2)
    if strip.interiors:
        raise ProjectError("The crack's line closes on itself. Draw it from one end to the other, and merge branches.")
    return strip


def region_under(project: Project, epoch: int, model: FaceModel, place: Sequence[float]) -> tuple[shapely.Polygon, str]:
    """The outline of what the overview shows there, and the detector's kind for it."""
    (spot,) = on_face(project, model, [place], 1)
    overview_images(project, epoch)
    for reach_px in _PICK_REACHES_PX:
        window = shapely.Point(spot).buffer(reach_px * usual_pixel_m(project), cap_style="square")
        source, raster = overview_round(project, epoch, model, window)
        column, row = np.round(raster.pixels(spot[None])[0]).astype(int).tolist()
        mask, code = region_at(source, column, row)
        if not (mask[[0, -1]].any() or mask[:, [0, -1]].any()):
            break
    labels = mask * np.uint8(code)
    found = group(LabelMap(labels, labels), DetectionSettings().eps, 1).detections
    if not found or mask.sum() > _MOST_PICKED * source.valid.sum():
        raise ProjectError("Nothing stands out from the concrete there. Point into the defect's middle, or draw it.")
    regions = (shapely.Polygon(raster.places(each.outline)) for each in found)
    return max(regions, key=shapely.area), found[0].kind


def _enclosed(path: Array) -> shapely.Polygon | None:
    region = shapely.Polygon(path) if len(path) > 2 else None
    return region if region is not None and region.is_valid and region.area > 0 else None
