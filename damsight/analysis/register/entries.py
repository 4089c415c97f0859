"""Keeping one entry for each defect through re-detections, stations and epochs."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import shapely
from scipy.spatial.distance import pdist
from sqlalchemy import select

from damsight.analysis.face.hidden import is_same_station
from damsight.analysis.face.model import FaceModel, points_of, view_of
from damsight.analysis.register.agreement import SearchedFrame, SearchedFrames
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.merging import SAME_DEFECT_M, joined
from damsight.analysis.register.shapes import coincidence, only_scans_show
from damsight.model.kinds import UNCLASSIFIED, kind_of_shape
from damsight.model.records import shape_of
from db.models import Attachment, Defect, Epoch, ImagePurpose, Observation, Shot, ShotPurpose, Status
from db.project import Project
from geometry.arrays import Array
from geometry.obstacles import LEAST_STAND_OFF_M

# What was masked often stands proud of the face, and so seems to shift when seen from another station.
_REACH_M = 0.25
_EXPLAINED_SHARE = 0.7
_MOST_GROWTH = 3  # times the extent, and a metre; anything larger is entered apart, for the operator to judge
_SAME_OUTLINE_M = 0.03
_SAME_CANDIDATE_SHARE = 0.3
_DETECTED = ("overview_kind", "outline", "centre", "area", "size")
ASSESSMENT = ("severity", "action", "repaired")
_FEWEST_AROUND = 3
_FINE_SCAN = (ShotPurpose.AROUND_DEFECT, ShotPurpose.ON_DEFECT)


def update_register(
    project: Project, epoch: Epoch, model: FaceModel, finds: Sequence[FaceDetection], searched: Sequence[SearchedFrame]
) -> None:
    """Every known defect gets an observation in this epoch, found again or not. No decision is undone."""
    frames, found = SearchedFrames(searched), shapely.STRtree([find.region for find in finds])
    known = [observation_in(epoch, defect) for defect in project.defects()]
    masks = [observation for observation in known if observation.status == Status.MASKED]
    # What only a scan shows is left alone, and takes no find that merely lies on it.
    known = [
        o for o in known
        if not only_scans_show(o) or any(_coincidence(o, finds[i], model) for i in _near(found, o, model))
    ]  # fmt: skip
    untouched = untouched_among(project, known)
    set_aside = {*masks, *untouched}
    others = [observation for observation in known if observation not in set_aside]
    settled = [observation for observation in others if _is_settled(observation)]
    carried = [observation for observation in others if not _is_settled(observation)]

    finds = _follow_growth(carried, finds, model, frames)
    found = shapely.STRtree([find.region for find in finds])
    for observation in settled:
        if not observation.drawn:
            _refresh(observation, [finds[i] for i in _near(found, observation, model)], model, frames)
    explained = is_explained([find.region for find in finds], [model.region_of(o.outline) for o in (*masks, *settled)])
    finds = [find for find, is_known in zip(finds, explained, strict=True) if not is_known]
    _replace_candidates(project, epoch, untouched, finds, model, frames)

    project.session.flush()
    around, inside = (project.shots_by_defect(epoch.number, purpose) for purpose in _FINE_SCAN)
    for observation in project.observations(epoch.number):
        if observation.status == Status.MASKED:
            observation.second_opinion = None
        _fit_to_shots(observation, around[observation.defect_id], inside[observation.defect_id], model)
    link_close_ups(project, epoch, model)


def is_explained(regions: Sequence[shapely.Geometry], by: Sequence[shapely.Geometry]) -> list[bool]:
    reaches = shapely.STRtree([region.buffer(_REACH_M) for region in by])
    return [
        region.intersection(shapely.union_all(reaches.geometries[reaches.query(region)])).area
        >= _EXPLAINED_SHARE * region.area
        for region in regions
    ]


def _near(finds: shapely.STRtree, observation: Observation, model: FaceModel) -> list[int]:
    """The indices of those that might be the same defect, in order."""
    return sorted(finds.query(model.region_of(observation.outline).envelope.buffer(_REACH_M, join_style="mitre")))


def untouched_among(project: Project, observations: Sequence[Observation]) -> list[Observation]:
    """The candidates that a new search may replace."""
    referred_to = set(project.session.scalars(select(Shot.defect_id).union(select(Attachment.defect_id))))
    return [o for o in observations if _nobody_relies_on(o) and o.defect_id not in referred_to]


def _coincidence(observation: Observation, find: FaceDetection, model: FaceModel) -> float:
    alike = find.kind == observation.kind != UNCLASSIFIED.name
    return coincidence(model.region_of(observation.outline), find.region, alike=alike)


def _follow_growth(
    carried: Sequence[Observation], finds: Sequence[FaceDetection], model: FaceModel, frames: SearchedFrames
) -> list[FaceDetection]:
    """Gives the defects of earlier epochs the finds that touch their last outline, and returns the other finds."""
    regions = [model.region_of(observation.defect.observations[-2].outline) for observation in carried]
    tree, rest = shapely.STRtree(regions), []
    found: dict[int, list[FaceDetection]] = {}
    for find in finds:
        near = sorted(tree.query(find.region, "dwithin", SAME_DEFECT_M))
        if near and _extent(find.region) < _MOST_GROWTH * sum(_extent(regions[index]) for index in near) + 1:
            for index, share in zip(near, _shared_out(find.region, [regions[index] for index in near]), strict=True):
                if share.area > 0:
                    found.setdefault(index, []).append(replace(find, region=share))
        else:
            rest.append(find)
    for index, observation in enumerate(carried):
        if index in found:
            _describe(observation, _with_what_was_drawn(joined(found[index]), observation, model), model, frames)
            continue
        before = observation.defect.observations[-2]
        for name in _DETECTED if observation.classified else ("kind", *_DETECTED):
            setattr(observation, name, getattr(before, name))
        observation.score, observation.seen_from, observation.frames_finding = None, None, 0
        observation.frames_showing = frames.agreement_on(regions[index]).showing
    return rest


def _with_what_was_drawn(find: FaceDetection, observation: Observation, model: FaceModel) -> FaceDetection:
    """The detector has missed that part before, so missing it again does not show that the defect has shrunk."""
    drawn = [model.region_of(seen.outline) for seen in observation.defect.observations if seen.drawn]
    return joined([find, replace(find, region=drawn[-1])]) if drawn else find


def _refresh(
    observation: Observation, finds: Sequence[FaceDetection], model: FaceModel, frames: SearchedFrames
) -> None:
    """A settled entry follows a detection that is all but the same, as after a calibration; or a later station's."""
    region, before = model.region_of(observation.outline), observation.seen_from
    for find in finds:
        is_same = np.abs(np.subtract(region.bounds, find.region.bounds)).max() < _SAME_OUTLINE_M
        if (is_same and find.kind == observation.overview_kind) or (
            before is not None
            and _sees_more(find, region, before, model)
            and coincidence(region, find.region, alike=True)
        ):
            _describe(observation, find, model, frames)
            return


def _sees_more(find: FaceDetection, region: shapely.Geometry, before: Sequence[float], model: FaceModel) -> bool:
    """It comes from a station that sees the place better, or has a part that the earlier station cannot see."""
    if not is_same_station(find.seen_from, before):
        return True  # of several stations, a find has the best
    rest = find.region.difference(region)
    return bool(rest.area - model.in_sight(rest, before).area > (1 - _EXPLAINED_SHARE) * region.area)


def _replace_candidates(
    project: Project,
    epoch: Epoch,
    untouched: Sequence[Observation],
    finds: Sequence[FaceDetection],
    model: FaceModel,
    frames: SearchedFrames,
) -> None:
    """Each find becomes a candidate, under the id of the one that had about the same extent."""
    boxes = shapely.STRtree([model.region_of(observation.outline).envelope for observation in untouched])
    unclaimed = dict(enumerate(untouched))
    for find in finds:
        box = find.region.envelope
        overlaps = {
            index: box.intersection(boxes.geometries[index]).area / box.union(boxes.geometries[index]).area
            for index in sorted(boxes.query(box))
            if index in unclaimed
        }
        overlaps |= {
            index: 1.0
            for index in overlaps
            if only_scans_show(untouched[index]) and _coincidence(untouched[index], find, model)
        }
        if overlaps and max(overlaps.values()) > _SAME_CANDIDATE_SHARE:
            _describe(unclaimed.pop(max(overlaps, key=overlaps.__getitem__)), find, model, frames)
        else:
            observation = Observation(epoch=epoch.number, status=Status.CANDIDATE, classified=False)
            _describe(observation, find, model, frames)
            project.session.add(Defect(face_id=project.face.id, observations=[observation]))
    for observation in unclaimed.values():
        if observation.shape:
            outline_by_scan(observation, model)
        else:
            project.session.delete(observation.defect)


def outline_by_scan(observation: Observation, model: FaceModel) -> None:
    """For an entry that has a `shape`, and that no image shows."""
    shape = shape_of(observation)
    assert shape is not None
    observation.overview_kind = kind_of_shape(shape.kind).name
    if not observation.classified:
        observation.kind = observation.overview_kind
    observation.score = observation.appearance = observation.seen_from = None
    observation.frames_finding = 0
    unbroken = model.surface.frame.shapes([np.array(shape.outline)])[0]
    set_outline(observation, shapely.get_coordinates(unbroken)[:-1], model)


def apply_fine_scan(project: Project, observation: Observation, model: FaceModel) -> None:
    """Slides the outline along its lines of sight, onto the concrete as it was measured round the defect."""
    around, inside = (project.shots(observation.epoch, purpose, observation.defect_id) for purpose in _FINE_SCAN)
    _fit_to_shots(observation, around, inside, model)


def _fit_to_shots(
    observation: Observation, shots_around: Sequence[Shot], shots_on: Sequence[Shot], model: FaceModel
) -> None:
    surface, around, inside = model.surface, points_of(shots_around), points_of(shots_on)
    if observation.drawn:  # the shots may have been aimed by another outline
        region = model.region_of(observation.outline)
        around = around[~shapely.contains_xy(region, surface.places(around))]
        inside = inside[shapely.contains_xy(region.buffer(_SAME_OUTLINE_M), surface.places(inside))]
    around, inside = surface.gaps(around), surface.gaps(inside)
    around = around[around < LEAST_STAND_OFF_M]  # the others hit something in front of the face
    observation.measured, observation.depth = len(around) >= _FEWEST_AROUND, None
    if not observation.measured:
        return
    proud = float(np.median(around))  # a shot may have hit a joint or a leaf
    outline = np.array(observation.outline)
    if observation.seen_from is not None:
        origin = np.array(observation.seen_from)
        rays = (outline - origin) / np.linalg.norm(outline - origin, axis=1, keepdims=True)
        met = surface.cast(lambda distances: origin + rays * distances[:, None], len(rays), proud)
        # A line of sight that grazes a corner may now go on to the next step.
        slides = np.linalg.norm(met - outline, axis=1, keepdims=True)
        outline = np.where(slides < np.nanmedian(slides) + _REACH_M, met, outline)
    places = surface.places(outline)
    set_outline(observation, places, model, proud)
    if len(inside):
        middle = places.mean(axis=0)
        along_normal = surface.normals(middle) @ (surface.points(middle, 1.0) - surface.points(middle))
        observation.depth = max(0.0, float((proud - inside.min()) * along_normal))


def link_close_ups(project: Project, epoch: Epoch, model: FaceModel, only: Sequence[Observation] = ()) -> None:
    """An image counts for every defect that it shows some of, whichever it was taken for."""
    images = project.images(epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
    footprints = shapely.STRtree([model.footprint(view_of(project, image)) for image in images])
    for observation in only or project.observations(epoch.number):
        showing = footprints.query(model.region_of(observation.outline), "intersects")
        observation.close_ups = [] if observation.status == Status.MASKED else [images[i] for i in sorted(showing)]
    project.save()


def observation_in(epoch: Epoch, defect: Defect) -> Observation:
    last = defect.observations[-1]
    if last.epoch != epoch.number:
        carried = ("kind", "status", "reviewed", "classified", "note", *ASSESSMENT, *_DETECTED)
        values = {name: getattr(last, name) for name in carried}
        defect.observations.append(Observation(epoch=epoch.number, close_ups=[], **values))
    return defect.observations[-1]


def _nobody_relies_on(observation: Observation) -> bool:
    decided = observation.reviewed or observation.classified or observation.drawn or observation.note
    if any(getattr(observation, name) for name in ASSESSMENT):
        return False
    return not decided and observation.status == Status.CANDIDATE and len(observation.defect.observations) == 1


def _is_settled(observation: Observation) -> bool:
    """The operator's decision or the close-ups are about this very outline, so no other detector may replace it."""
    is_first = len(observation.defect.observations) == 1
    return is_first or observation.drawn or observation.measured or bool(observation.close_ups)


def _extent(region: shapely.Geometry) -> float:
    return 2 * float(shapely.minimum_bounding_radius(region))


def _shared_out(region: shapely.Geometry, owners: Sequence[shapely.Geometry]) -> list[shapely.Geometry]:
    """Defects that have grown together keep their ids: each gets the part that is nearest to it."""
    if len(owners) == 1:
        return [region]
    seeds, owner_of = shapely.get_coordinates(shapely.segmentize(owners, 0.05), return_index=True)
    seeds, first = np.unique(seeds.round(4), axis=0, return_index=True)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=region, ordered=True))
    cells = shapely.make_valid(cells)
    return [region.intersection(shapely.union_all(cells[owner_of[first] == i])) for i in range(len(owners))]


def _describe(observation: Observation, detection: FaceDetection, model: FaceModel, frames: SearchedFrames) -> None:
    if not observation.classified:
        observation.kind = detection.kind
    observation.overview_kind, observation.appearance = detection.kind, asdict(detection.appearance)
    agreement = frames.agreement_on(detection.region)
    observation.frames_showing, observation.frames_finding = agreement.showing, agreement.finding
    observation.score = float(detection.score) * (1.0 if detection.by_telescope else agreement.weight)
    observation.seen_from = list(detection.seen_from)
    set_outline(observation, shapely.get_coordinates(detection.region.exterior)[:-1], model)


def set_outline(observation: Observation, places: Array, model: FaceModel, proud: float = 0.0) -> None:
    region = shapely.make_valid(shapely.Polygon(places))
    hull = model.surface.points(shapely.get_coordinates(region.convex_hull))
    observation.outline = model.surface.points(places, proud).round(5).tolist()
    observation.centre = model.surface.points((places.min(axis=0) + places.max(axis=0)) / 2, proud).tolist()
    observation.area = model.surface.true_area(region)
    observation.size = float(pdist(hull).max())
