"""The whole face, from overview images, in the project's unrolled frame."""

import math
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, view_of
from damsight.analysis.stored_images import image_loader
from db.errors import ProjectError
from db.models import Image, ImagePurpose
from db.project import Project
from geometry.arrays import Array
from geometry.mesh import FaceMesh
from imaging.ortho import Frame, Ground
from imaging.raster import Raster

_ROUND_PIXELS_MM = (0.5, 1, 2, 2.5, 5, 10, 20, 25, 50)
MOST_PIXELS = 5_000_000_000
"""Of any one orthophoto: ten times a large one."""
PIXEL_RANGE_MM = (0.1, 200)


def frames_of(project: Project, images: Sequence[Image]) -> list[Frame]:
    return [Frame(view_of(project, image), image_loader(project, image)) for image in images]


def overview_images(project: Project, epoch_number: int) -> list[Image]:
    if images := project.images(epoch_number, ImagePurpose.OVERVIEW):
        return images
    raise ProjectError(
        f"Epoch {epoch_number} has no overview images. Run `damsight overview` first, or import on-board images."
    )


def usual_pixel_m(project: Project) -> float:
    """A round size just above that of the first overview's finest pixels, and so the same for every epoch."""
    scans = (scan for epoch in project.epochs() if (scan := project.scan(epoch.number)))
    scan = next(scan for scan in scans if project.images(scan.epoch, ImagePurpose.OVERVIEW))
    corners = np.array(scan.outline.rings[0])
    views = [view_of(project, image) for image in overview_images(project, scan.epoch)]
    own = min(np.median(np.linalg.norm(corners - view.station, axis=1)) / view.calibration.focal_px for view in views)
    return next((size for size in _ROUND_PIXELS_MM if size >= 1000 * own), _ROUND_PIXELS_MM[-1]) / 1000


def finest_pixel_mm(region: shapely.Geometry) -> float:
    """The least that keeps the face within the limit, rounded up to a tenth."""
    return math.ceil(10 * 1.01 * _at_the_limit_mm(region)) / 10  # the raster is a little larger than the face


def _at_the_limit_mm(region: shapely.Geometry) -> float:
    return 1000 * math.sqrt(region.envelope.area / MOST_PIXELS)


def checked_pixel_mm(project: Project, region: shapely.Geometry, pixel_mm: object) -> float:
    low, high = max(PIXEL_RANGE_MM[0], finest_pixel_mm(region)), PIXEL_RANGE_MM[1]
    if isinstance(pixel_mm, Real) and low <= float(pixel_mm) <= high:
        return float(pixel_mm)
    too_many = isinstance(pixel_mm, Real) and 0 < float(pixel_mm) < _at_the_limit_mm(region)
    why = f": the face would have over {MOST_PIXELS / 1e9:g} billion, which is the limit" if too_many else ""
    raise ProjectError(
        f"A pixel cannot be {pixel_mm!r} mm{why}. Give {low:g} to {high:g} mm; "
        f"{max(1000 * usual_pixel_m(project), low):g} mm suits the overview images."
    )


def face_raster(project: Project, region: shapely.Geometry, pixel_m: float) -> Raster:
    """Pixel edges lie on multiples of their size, along the face and in grid height, whatever the outline."""
    datum = project.grid.origin[2]
    left, bottom, right, top = (np.array(region.bounds) + np.array([0, datum, 0, datum])) / pixel_m
    width, height = math.ceil(right) - math.floor(left), math.ceil(top) - math.floor(bottom)
    return Raster(math.floor(left) * pixel_m, math.ceil(top) * pixel_m - datum, pixel_m, width, height)


def face_ground(mesh: FaceMesh, raster: Raster) -> Ground:
    return raster_ground(
        raster, lambda places: points_beyond(mesh, places), mesh.region, mesh.blocked, bool(mesh.profiled)
    )


def smooth_ground(model: FaceModel, raster: Raster) -> Ground:
    return raster_ground(raster, model.surface.points, model.region, model.blocked, bool(model.surface.profiles))


def raster_ground(
    raster: Raster,
    points: Callable[[Array], Array],
    region: shapely.Geometry,
    blocked: Callable[[Array, Array], Array] | None = None,
    has_corners: bool = False,
) -> Ground:
    """`points` takes the raster's places, and `region` is made of them."""
    return Ground(
        raster.width,
        raster.height,
        raster.pixel_m,
        lambda pixels: points(raster.places(pixels)),
        shapely.transform(region, raster.pixels),
        blocked,
        has_corners,
    )


def points_beyond(mesh: FaceMesh, places: Array) -> Array:
    """Unlike the mesh's own, these go on outside the outline, since pixels on its edge lie between such points."""
    offsets = mesh.lattice.interpolate(mesh.offsets, places)
    if mesh.lattice.period is None:
        low = np.array(mesh.lattice.low)
        edge = np.clip(places, low, low + np.multiply(mesh.lattice.step, np.subtract(mesh.lattice.shape[::-1], 1)))
    else:
        heights = mesh.lattice.axes()[1]
        edge = np.stack([places[..., 0], np.clip(places[..., 1], heights[0], heights[-1])], axis=-1)
    # Past the lattice the surface keeps its slope: it is mirrored through the edge.
    outside = (edge != places).any(axis=-1)
    offsets[outside] = 2 * offsets[outside] - mesh.lattice.interpolate(mesh.offsets, (2 * edge - places)[outside])
    return mesh.frame.roll_up(places[..., 0], places[..., 1], offsets + mesh.relief(places))
