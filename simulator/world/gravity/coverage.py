"""The truth about what the stations see: of each face, and of each defect."""

import numpy as np
import shapely

from simulator.world.features import Feature
from simulator.world.gravity.dam import Dam
from simulator.world.gravity.tracing import Tracer
from simulator.world.random_streams import stream
from simulator.world.records import Array

_SPACING = 0.12
_OVERVIEW_FOCAL_PX = 9477.0
# What the overview camera is held to show: of about the size of the least that `dam` asks of it.
_WHOLE, _CRACK_WIDTH_PX, _PATCH_PX = 0.9, 0.75, 300.0


def area(dam: Dam, face: str) -> float:
    plane = dam.outlines[face]
    return float(shapely.Polygon(plane.places(plane.corners)).area)


def concrete_of(dam: Dam, face: str, spacing: float = _SPACING) -> Array:
    """The concrete along the normal of a face's mean plane, from one random place in each square inside its outline."""
    plane = dam.outlines[face]
    outline = shapely.Polygon(plane.places(plane.corners))
    left, bottom, right, top = outline.bounds
    places = np.stack(np.meshgrid(np.arange(left, right, spacing), np.arange(bottom, top, spacing)), -1).reshape(-1, 2)
    places += stream(0, "coverage").uniform(0, spacing, places.shape)
    places = places[shapely.contains_xy(outline, places)]
    normal = plane.axes[2]
    starts = np.stack(plane.point(*places.T), axis=-1) + 3 * normal
    own = Tracer([facet for facet in dam.facets if facet.face == face])
    met = own.straight(starts, -normal)
    normals = own.axes[met, 2]
    return starts - normal * (np.einsum("ij,ij->i", starts - own.origins[met], normals) / (normals @ normal))[:, None]


def unseen(dam: Dam, tracer: Tracer, eyes: Array) -> list[dict[str, float]]:
    """For each station, the area of each face that neither it nor an earlier one sees."""
    areas: list[dict[str, float]] = [{} for _ in eyes]
    for face in dam.outlines:
        left = points = concrete_of(dam, face)
        for eye, of_station in zip(eyes, areas, strict=True):
            left = left[~tracer.sees(eye, left)[0]]
            of_station[face] = round(area(dam, face) * len(left) / len(points), 2)
    return areas


def view_of(defect: Feature, tracer: Tracer, eye: Array) -> tuple[bool, bool]:
    """Whether a station sees half of a defect or more, and whether its overview camera resolves the whole of it."""
    ring = defect.outline.exterior
    points = defect.patch.to_world(shapely.get_coordinates(ring.interpolate(np.linspace(0, ring.length, 200))))
    share = float(tracer.sees(eye, points)[0].mean())
    sight = defect.patch.to_world(defect.centre) - eye
    across = np.linalg.svd(sight[None])[2][1:] * _OVERVIEW_FOCAL_PX / np.linalg.norm(sight)
    shown = shapely.transform(defect.outline, lambda places: places @ defect.patch.axes[:2] @ across.T)
    large = 2 * shown.area / shown.length >= _CRACK_WIDTH_PX if defect.kind == "crack" else shown.area >= _PATCH_PX
    return share >= 0.5, bool(share >= _WHOLE and large)
