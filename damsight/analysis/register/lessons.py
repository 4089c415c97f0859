"""What the operator's decisions teach the detector. It is learnt anew for each search, so it cannot go stale."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.ortho.face import usual_pixel_m
from damsight.analysis.ortho.mosaic import mosaic
from damsight.progress import Reporter
from damsight.words import counted
from db.errors import ProjectError
from db.models import Epoch, ImagePurpose, Observation, Status
from db.project import Project
from imaging.detection import CLASSES
from imaging.detection.network.teaching import IGNORE, Examples, Lesson, examples_in, learn
from imaging.detection.results import DetectionInput
from imaging.image_files import ImageError
from imaging.raster import Raster

_MOST_OF_A_SORT = 5  # of each kind, and of the masks of each kind: the newest
_SURROUNDINGS_PX = 200
_MOST_PIXELS = 1e6
_UNSURE_PX = 4  # beside an outline


def overview_round(
    project: Project, epoch: int, model: FaceModel, window: shapely.Geometry
) -> tuple[DetectionInput, Raster]:
    """A part of the face, as the detector sees it in the overview."""
    raster = Raster.over(window, max(usual_pixel_m(project), math.sqrt(window.envelope.area / _MOST_PIXELS)))
    images = [image for image in project.images(epoch, ImagePurpose.OVERVIEW) if image.file]
    stitched = mosaic(project, images, model, raster)
    return DetectionInput(np.ascontiguousarray(stitched[..., :3]), stitched[..., 3] > 0, raster.pixel_m), raster


def lesson_of(project: Project, reporter: Reporter) -> Lesson | None:
    """None until the operator has corrected the detector: to accept what it found teaches it nothing new."""
    decided = _decisions(project)
    if not any(seen.status == Status.MASKED or seen.drawn or seen.kind != seen.overview_kind for seen in decided):
        return None
    kinds = list(dict.fromkeys([*CLASSES, *(seen.kind for seen in decided)]))
    examples, models = [], {}
    for seen in reporter.track("Learning", decided):
        try:
            face = project.on(seen.defect.face)
            if (key := (seen.defect.face_id, seen.epoch)) not in models:
                models[key] = face_model(face, project.session.get_one(Epoch, seen.epoch))
            examples.append(_example(face, seen, models[key], kinds))
        except (ProjectError, ImageError, OSError) as error:
            reporter.warn(f"The detector cannot learn from defect {seen.defect_id}: {error}")
    if not (examples := [each for each in examples if len(each.codes)]):
        return None
    reporter.say(
        f"The detector has learnt from {counted(len(examples), 'decision')}. It ranks down, and hides nothing."
    )
    return learn(examples, kinds)


def _decisions(project: Project) -> list[Observation]:
    """For each defect that a person decided on, the last observation whose outline comes from the images."""
    with_overview = {
        (face.face.id, epoch)
        for face in project.each_face()
        for epoch in face.epochs_with_images(ImagePurpose.OVERVIEW)
    }
    sorts: dict[tuple[str, str], list[Observation]] = {}
    for defect in project.defects():
        last = defect.observations[-1]
        usable = [
            seen
            for seen in defect.observations
            if (seen.reviewed or seen.classified) and (seen.status, seen.kind) == (last.status, last.kind)
            and (defect.face_id, seen.epoch) in with_overview and (seen.drawn or seen.score is not None)
        ]  # fmt: skip
        if usable:
            # The first is the one that the person looked at; later ones only carry the decision.
            chosen = next((seen for seen in reversed(usable) if seen.drawn), usable[0])
            sorts.setdefault((last.status, last.kind), []).append(chosen)
    return [seen for sort in sorts.values() for seen in sort[-_MOST_OF_A_SORT:]]


def _example(project: Project, seen: Observation, model: FaceModel, kinds: Sequence[str]) -> Examples:
    """The concrete round it counts as sound, but for the other entries there."""
    region = model.region_of(seen.outline)
    window = region.envelope.buffer(_SURROUNDINGS_PX * usual_pixel_m(project), join_style="mitre")
    source, raster = overview_round(project, seen.epoch, model, window)
    mask = np.zeros(source.valid.shape, np.uint8)
    for other in project.observations(seen.epoch):
        if other.status != Status.MASKED and (there := model.region_of(other.outline)).intersects(window):
            mask[raster.mask(there.buffer(_UNSURE_PX * raster.pixel_m))] = IGNORE
    mask[raster.mask(region)] = 0 if seen.status == Status.MASKED else kinds.index(seen.kind) + 1
    return examples_in(source, mask)
