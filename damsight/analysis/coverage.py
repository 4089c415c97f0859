"""The parts of the face of which an epoch can say nothing."""

from collections.abc import Sequence

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, face_model, points_of, view_of
from damsight.analysis.register.frames import BORDER_PX
from db.models import Epoch, ImagePurpose, Shot, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.face import fit_outline_frame
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.surface import Surface


def part_in_no_image(project: Project, epoch: Epoch, model: FaceModel) -> shapely.Geometry:
    """Of the overview."""
    images = project.images(epoch.number, ImagePurpose.OVERVIEW)
    seen = shapely.union_all([model.footprint(view_of(project, image), BORDER_PX) for image in images])
    return model.region.difference(seen) if images else model.region


def stopped_short(shots: Sequence[Shot], surface: Surface) -> tuple[Array, Array]:
    """For the shots that were aimed at the surface and gave a distance: their places, and which hit an obstacle."""
    if not (shots := [shot for shot in shots if shot.distance]):
        return np.empty((0, 2)), np.empty(0, bool)
    stations, points = np.array([shot.setup.centre for shot in shots]), points_of(shots)
    rays = (points - stations) / np.linalg.norm(points - stations, axis=1, keepdims=True)
    behind = surface.cast(lambda distances: stations + rays * distances[:, None], len(shots))
    met = ~np.isnan(behind[:, 0])
    places = surface.places(behind[met])
    return places, -((behind - points)[met] * surface.normals(places)).sum(axis=1) > LEAST_STAND_OFF_M


def hidden_part(project: Project, epoch: Epoch, model: FaceModel) -> shapely.Geometry:
    """Where the nearest shot of the scan hit an obstacle. It is as coarse as the shots are far apart."""
    places, short = stopped_short(project.shots(epoch.number, ShotPurpose.FACE), model.surface)
    if not short.any():
        return shapely.Polygon()
    places, first = np.unique(places.round(2), axis=0, return_index=True)
    cells = shapely.voronoi_polygons(shapely.multipoints(places), extend_to=model.region, ordered=True)
    return shapely.union_all(shapely.make_valid(shapely.get_parts(cells)[short[first]])).intersection(model.region)


def searched_percent(project: Project, epoch: Epoch) -> float:
    """Of the faces, in overview images and not behind an obstacle."""
    whole = seen = 0.0
    for face in project.each_face():
        if face.scan(epoch.number):
            model = face_model(face, epoch)
            unseen = part_in_no_image(face, epoch, model) | hidden_part(face, epoch, model)
            whole, seen = whole + model.region.area, seen + model.region.area - unseen.area
        elif outline := face.outline():
            rings = [np.array(ring) for ring in outline.rings]
            whole += fit_outline_frame(rings).polygon(rings).area
    return max(round(100 * seen / whole, 1), 0.0)
