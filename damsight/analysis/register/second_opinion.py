"""What a defect's close-ups and fine scan say of the overview's detection. Of the entry, only the kind can change."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, view_of
from damsight.analysis.ortho.mosaic import mosaic
from damsight.model.kinds import KINDS, UNCLASSIFIED
from damsight.model.records import SecondOpinion, appearance_of, second_opinion_of
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Epoch, Image, Observation, Status, Trust, Verdict
from db.project import Project
from imaging.detection import CLASSES, DetectionSettings, detect
from imaging.detection.appearance import describe_appearance
from imaging.morphology import dilate
from imaging.raster import Raster

_PIXEL_M = 0.003
_MOST_PIXELS = 4e6
_SURROUNDINGS_M = 0.4
_REACH_M = 0.03
_WHOLE = 0.95
_SOME, _MOST = 0.25, 0.7  # shares of the outline's area
_CLEAR_SCORE = 0.6
_FILLS_THE_IMAGE = 0.4
_HOLLOW_M = 0.01  # well above the scatter of reflectorless distances
_STAIN_CONTRAST = 0.08


@dataclass(frozen=True)
class CloseUpEvidence:
    """The evidence on one outline."""

    shares: Mapping[str, float]
    """For each kind that was found there, the share of the outline that lies within reach of it."""
    score: float
    """The best of the detections that touch the outline."""
    contrast: float
    shown: float
    """The share of the outline that the close-ups show."""
    filling: float
    """The share of the image that the outline takes up."""
    pixel_m: float


def give_second_opinions(project: Project, epoch: Epoch, model: FaceModel, reporter: Reporter) -> None:
    """Each follows from what is stored and not from an earlier opinion, so an interruption changes none."""
    due: list[tuple[Observation, list[Image], int]] = []
    for observation in project.observations(epoch.number):
        if observation.status == Status.MASKED:
            continue
        images = [image for image in observation.close_ups if image.file and image.trust != Trust.SUSPECT]
        inputs = _checksum_of_inputs(project, observation, images)
        if not images or not (given := second_opinion_of(observation)) or given.inputs != inputs:
            observation.second_opinion = None
            if images:
                due.append((observation, images, inputs))
        _settle_kind(observation)
    project.save()
    for observation, images, inputs in reporter.track("Second opinions", due):
        try:
            evidence = inspect_close_ups(project, images, model, model.region_of(observation.outline))
        except (ProjectError, OSError) as error:
            reporter.warn(f"Defect {observation.defect_id} gets no second opinion: {error}")
            continue
        found_at = appearance_of(observation).pixel_m if observation.score is not None else None
        opinion = weigh(evidence, observation.overview_kind or observation.kind, observation.depth, found_at)
        observation.second_opinion = asdict(replace(opinion, inputs=inputs))
        _settle_kind(observation)
        project.save(observation)
        if opinion.verdict in (Verdict.DOUBTS, Verdict.RECLASSIFIES):
            reporter.say(f"Look at defect {observation.defect_id} again: {opinion.reason}.")


def inspect_close_ups(
    project: Project, images: Sequence[Image], model: FaceModel, region: shapely.Geometry
) -> CloseUpEvidence:
    """The frames are joined first, since a single one seldom shows both a stain and the concrete round it."""
    covered = shapely.union_all([model.footprint(view_of(project, image)) for image in images])
    window = region.envelope.buffer(_SURROUNDINGS_M, join_style="mitre").intersection(covered).union(region)
    raster = Raster.over(window, max(_PIXEL_M, math.sqrt(window.envelope.area / _MOST_PIXELS)))
    stitched = mosaic(project, images, model, raster)
    bgr, valid, inside = stitched[..., :3], stitched[..., 3] > 0, raster.mask(region)
    # Always the default detector: the settings that raised a false alarm would only raise it again.
    result = detect(bgr, DetectionSettings(), pixel_m=raster.pixel_m, valid=valid)
    reach = round(_REACH_M / raster.pixel_m)
    size = max(int(inside.sum()), 1)
    shares = {
        CLASSES[code - 1]: np.count_nonzero(dilate(result.labels == code, reach, square=True)[inside]) / size
        for code in np.unique(result.labels).tolist()
        if code
    }
    touching = (
        detection
        for detection in result.detections
        if shapely.Polygon(raster.places(detection.outline)).intersects(region)
    )
    outline = raster.pixels(shapely.get_coordinates(max(shapely.get_parts(region), key=shapely.area)))
    return CloseUpEvidence(
        shares={kind: share for kind, share in shares.items() if share},
        score=max((detection.score for detection in touching), default=0.0),
        contrast=describe_appearance(bgr, valid, outline, raster.pixel_m).contrast,
        shown=int((inside & valid).sum()) / size,
        filling=size / max(int(valid.sum()), 1),
        pixel_m=raster.pixel_m,
    )


def weigh(evidence: CloseUpEvidence, kind: str, depth: float | None, found_at_pixel_m: float | None) -> SecondOpinion:
    """`kind` is the overview's. `found_at_pixel_m` is None for an outline that was carried over."""
    hollow = depth is not None and depth >= _HOLLOW_M
    deep = f"{1000 * depth:.0f} mm deep" if depth else ""
    if evidence.shares.get(kind, 0) >= _SOME:
        return SecondOpinion(Verdict.CONFIRMS, kind, f"the close-ups show {kind} too")
    if KINDS[kind].has_relief and hollow:
        return SecondOpinion(Verdict.CONFIRMS, kind, f"the fine scan finds it {deep}")
    if kind not in CLASSES:
        return _no_opinion(f"the check does not know {kind}")
    if evidence.shown < _WHOLE:
        return _no_opinion("the close-ups show only part of it")
    if evidence.shares:
        other = max(evidence.shares, key=evidence.shares.__getitem__)
        clear = evidence.shares[other] >= _MOST and evidence.score >= _CLEAR_SCORE and other != UNCLASSIFIED.name
        # A spall is hollow and a stain is not; a shot into a crack can come back with any depth.
        fits_depth = KINDS[other].is_linear or hollow == KINDS[other].has_relief
        # A crack can hide under the efflorescence or the water that comes out of it.
        if clear and fits_depth and kind not in evidence.shares and not KINDS[kind].is_linear:
            return SecondOpinion(
                Verdict.RECLASSIFIES, other, f"the close-ups show {other} where the overview had {kind}"
            )
        return _no_opinion(f"the close-ups show some {other}, which does not settle it")
    if evidence.filling > _FILLS_THE_IMAGE:
        return _no_opinion("it fills the close-ups, which leaves too little sound concrete to compare it with")
    if KINDS[kind].contrast * evidence.contrast >= _STAIN_CONTRAST:
        return _no_opinion("the close-ups show a change of brightness, but no sharp edge")
    if KINDS[kind].is_linear and (found_at_pixel_m is None or found_at_pixel_m < evidence.pixel_m):
        return _no_opinion("it may be too fine for this check")
    if hollow:
        return _no_opinion(f"the close-ups show no defect, but the fine scan finds it {deep}")
    return SecondOpinion(Verdict.DOUBTS, None, "the close-ups show no defect there")


def _no_opinion(reason: str) -> SecondOpinion:
    return SecondOpinion(Verdict.NO_OPINION, None, reason)


def _settle_kind(observation: Observation) -> None:
    opinion = second_opinion_of(observation)
    if not observation.classified and observation.overview_kind:
        observation.kind = (opinion and opinion.kind) or observation.overview_kind


def _checksum_of_inputs(project: Project, observation: Observation, images: Sequence[Image]) -> int:
    frames = [(image.sha256, repr(view_of(project, image))) for image in images]
    detection = (
        observation.overview_kind,
        observation.score,
        observation.depth,
        np.round(observation.outline, 4).tolist(),
    )
    return zlib.crc32(json.dumps([frames, detection]).encode())
