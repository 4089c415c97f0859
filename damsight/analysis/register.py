"""Keeping one entry for each defect through re-detections, stations and epochs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from damsight.analysis.agreement import SearchedFrame, agreement_on
from damsight.analysis.face_model import FaceModel, points_of, view_of
from damsight.analysis.frames import FaceMark
from damsight.analysis.merging import SAME_DEFECT_M, joined
from db.models import Defect, Epoch, ImagePurpose, Observation, ShotPurpose, Status
from db.project import Project
from geometry.arrays import Array

# What was masked often stands proud of the face, and so seems to shift when seen from another station.
_MASK_REACH_M = 0.25
_MASKED_SHARE = 0.7
_FEWEST_AROUND = 3


def update_register(
    project: Project, epoch: Epoch, model: FaceModel, candidates: Sequence[FaceMark], frames: Sequence[SearchedFrame]
) -> None:
    """Every known defect gets an observation in this epoch, found again or not. No decision is undone."""
    known = [_observation_in(epoch, defect) for defect in project.defects()]
    regions = {observation: model.region_of(observation.outline) for observation in known}
    live = [observation for observation in known if observation.status != Status.MASKED]
    masks = {o: regions[o].buffer(_MASK_REACH_M) for o in known if o.status == Status.MASKED}
    masked = shapely.union_all(list(masks.values()))
    live_tree = shapely.STRtree([regions[observation] for observation in live])

    found: dict[Observation, list[FaceMark]] = {}
    for candidate in candidates:
        near = [live[i] for i in sorted(live_tree.query(candidate.region, "dwithin", SAME_DEFECT_M))]
        if near:
            for observation, share in zip(near, _shared_out(candidate.region, [regions[o] for o in near]), strict=True):
                if share.area > 0:
                    found.setdefault(observation, []).append(replace(candidate, region=share))
        elif candidate.region.intersection(masked).area < _MASKED_SHARE * candidate.region.area:
            observation = Observation(epoch=epoch.number, status=Status.CANDIDATE, classified=False)
            _describe(observation, candidate, model, frames)
            project.session.add(Defect(observations=[observation]))

    for observation in live:
        observation.second_opinion = None  # it was one on the find that is now replaced
        if observation in found:
            _describe(observation, joined(found[observation]), model, frames)
        elif _nobody_relies_on(observation):
            project.session.delete(observation.defect)
        else:
            observation.score, observation.frames_finding = None, 0
            observation.frames_showing = agreement_on(regions[observation], frames).showing
    project.session.flush()
    for observation in project.observations(epoch.number):
        apply_fine_scan(project, observation, model)
    link_close_ups(project, epoch, model)


def apply_fine_scan(project: Project, observation: Observation, model: FaceModel) -> None:
    """Slides the outline along its lines of sight, onto the concrete as it was measured round the defect."""
    surface = model.surface
    around, inside = (
        surface.gaps(points_of(project.shots(observation.epoch, purpose, observation.defect_id)))
        for purpose in (ShotPurpose.AROUND_DEFECT, ShotPurpose.ON_DEFECT)
    )
    observation.measured, observation.depth = len(around) >= _FEWEST_AROUND, None
    if not observation.measured:
        return
    proud = float(np.median(around))  # a shot may have hit a joint or a leaf
    outline = np.array(observation.outline)
    if observation.seen_from is not None:
        origin = np.array(observation.seen_from)
        rays = (outline - origin) / np.linalg.norm(outline - origin, axis=1, keepdims=True)
        outline = surface.cast(lambda distances: origin + rays * distances[:, None], len(rays), proud)
    places = surface.places(outline)
    _locate(observation, places, model, proud)
    if len(inside):
        level_share = np.linalg.norm(surface.normals(places[0])[:2])
        observation.depth = max(0.0, float((proud - inside.min()) * level_share))


def link_close_ups(project: Project, epoch: Epoch, model: FaceModel) -> None:
    """An image counts for every defect that it shows some of, whichever it was taken for."""
    images = project.images(epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
    footprints = shapely.STRtree([model.footprint(view_of(project, image)) for image in images])
    for observation in project.observations(epoch.number):
        showing = footprints.query(model.region_of(observation.outline), "intersects")
        observation.close_ups = [] if observation.status == Status.MASKED else [images[i] for i in sorted(showing)]
    project.save()


def _observation_in(epoch: Epoch, defect: Defect) -> Observation:
    last = defect.observations[-1]
    if last.epoch != epoch.number:
        carried = (
            "kind",
            "overview_kind",
            "status",
            "reviewed",
            "classified",
            "note",
            "outline",
            "centre",
            "area",
            "size",
        )
        defect.observations.append(Observation(epoch=epoch.number, **{name: getattr(last, name) for name in carried}))
    return defect.observations[-1]


def _nobody_relies_on(observation: Observation) -> bool:
    decided = observation.reviewed or observation.classified or observation.note
    return not decided and observation.status == Status.CANDIDATE and len(observation.defect.observations) == 1


def _shared_out(region: shapely.Geometry, owners: Sequence[shapely.Geometry]) -> list[shapely.Geometry]:
    """Defects that have grown together keep their ids: each gets the part that is nearest to it."""
    if len(owners) == 1:
        return [region]
    seeds, owner_of = shapely.get_coordinates(shapely.segmentize(owners, 0.05), return_index=True)
    seeds, first = np.unique(seeds.round(4), axis=0, return_index=True)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=region, ordered=True))
    cells = shapely.make_valid(cells)
    return [region.intersection(shapely.union_all(cells[owner_of[first] == i])) for i in range(len(owners))]


def _describe(observation: Observation, mark: FaceMark, model: FaceModel, frames: Sequence[SearchedFrame]) -> None:
    if not observation.classified:
        observation.kind = mark.kind
    observation.overview_kind, observation.appearance = mark.kind, dict(mark.appearance)
    agreement = agreement_on(mark.region, frames)
    observation.frames_showing, observation.frames_finding = agreement.showing, agreement.finding
    observation.score = float(mark.score) * (1.0 if mark.by_telescope else agreement.weight)
    observation.seen_from = list(mark.seen_from)
    _locate(observation, shapely.get_coordinates(mark.region.exterior)[:-1], model)


def _locate(observation: Observation, places: Array, model: FaceModel, proud: float = 0.0) -> None:
    region = shapely.make_valid(shapely.Polygon(places))
    hull = model.surface.points(shapely.get_coordinates(region.convex_hull))
    observation.outline = model.surface.points(places, proud).round(5).tolist()
    observation.centre = model.surface.points((places.min(axis=0) + places.max(axis=0)) / 2, proud).tolist()
    observation.area = model.surface.true_area(region)
    observation.size = float(pdist(hull).max())
