"""How much of the face an epoch's images show, and how finely."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from damsight.analysis.coverage import hidden_part
from damsight.analysis.face.model import FaceModel, view_of
from db.models import Epoch, ImagePurpose, Status
from db.project import Project
from geometry.mesh import FaceMesh
from geometry.sampling import spread_over
from imaging.ortho.geotiff import read_overview
from imaging.raster import Raster, polygons

_ALPHA_PX = 4096
_PROBES = 400


@dataclass(frozen=True)
class Zone:
    region: shapely.Geometry
    """As (along, height)."""
    area_m2: float
    """On the surface."""


@dataclass(frozen=True)
class Coverage:
    face: Zone
    unseen: Zone
    """In no overview image and no sweep, or behind an obstacle that the scan hit."""
    masked: Zone
    telescope: Zone
    pixel_mm: tuple[float, float] | None
    """The finest and the coarsest overview pixel on the concrete, along its longer side."""

    @property
    def unseen_percent(self) -> float:
        return 100 * self.unseen.area_m2 / self.face.area_m2


def coverage_of(
    project: Project, epoch: Epoch, model: FaceModel, mesh: FaceMesh, face: tuple[Path, Raster] | None
) -> Coverage:
    """`face` is the orthophoto and its raster, which unlike the frames' footprints knows what the face itself hides."""

    def zone(region: shapely.Geometry) -> Zone:
        inside = shapely.MultiPolygon(polygons(region.intersection(mesh.region)))
        return Zone(inside, mesh.true_area(inside) if inside.area else 0.0)

    def shown_by(*purposes: str) -> shapely.Geometry:
        stored = [image for image in project.images(epoch.number, *purposes) if image.file]
        return shapely.union_all([model.footprint(view_of(project, image)) for image in stored])

    blank = _transparent(*face, mesh.region) if face else mesh.region
    masks = [model.region_of(o.outline) for o in project.observations(epoch.number) if o.status == Status.MASKED]
    return Coverage(
        face=zone(mesh.region),
        unseen=zone(blank.difference(shown_by(ImagePurpose.SWEEP)) | hidden_part(project, epoch, model)),
        masked=zone(shapely.union_all(masks)),
        telescope=zone(shown_by(ImagePurpose.DETAIL, ImagePurpose.SWEEP)),
        pixel_mm=_pixel_range_mm(project, epoch, mesh),
    )


def _transparent(orthophoto: Path, raster: Raster, region: shapely.Geometry) -> shapely.Geometry:
    picture, shrink = read_overview(orthophoto, _ALPHA_PX)
    coarse = Raster(raster.left, raster.top, raster.pixel_m * shrink, picture.shape[1], picture.shape[0])
    contours, _ = cv2.findContours((picture[..., 3] == 0).astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    blank = shapely.Polygon()
    for contour in contours:  # a contour inside another is a hole in it
        if len(contour) > 2:
            blank = blank.symmetric_difference(shapely.Polygon(coarse.places(contour[:, 0])).buffer(0))
    step = coarse.pixel_m
    blank = blank.simplify(step / 2).buffer(step / 2, join_style="mitre").intersection(region)
    # The pixels that the outline cuts leave slivers along it.
    return blank.buffer(-step, join_style="mitre").buffer(step, join_style="mitre", mitre_limit=2)


def _pixel_range_mm(project: Project, epoch: Epoch, mesh: FaceMesh) -> tuple[float, float] | None:
    places = spread_over(mesh.region, _PROBES)
    points, normals = mesh.points(places), mesh.normals(places)
    finest = np.full(len(points), np.nan)
    for image in project.images(epoch.number, ImagePurpose.OVERVIEW):
        view = view_of(project, image)
        rays = view.station - points
        size = (rays**2).sum(axis=1) / np.abs((rays * normals).sum(axis=1)) / view.calibration.focal_px
        finest = np.fmin(finest, np.where(view.shows(points), size, np.nan))
    return None if np.isnan(finest).all() else (1000 * float(np.nanmin(finest)), 1000 * float(np.nanmax(finest)))
