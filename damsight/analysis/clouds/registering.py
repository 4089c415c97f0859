"""From the damage in a project's scans to its register."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import shapely

from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.face.model import FaceModel, face_model, face_models
from damsight.analysis.register.entries import (
    is_explained,
    link_close_ups,
    observation_in,
    outline_by_scan,
    untouched_among,
)
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.merging import joined
from damsight.analysis.register.shapes import SEARCH, coincidence, only_scans_show
from damsight.model.epochs import DETECTION, chosen_epoch, mark_step, recorded_run, settings_of
from damsight.model.kinds import UNCLASSIFIED, kind_of_shape
from damsight.model.records import ScannedShape, face_frame_of
from damsight.progress import Reporter
from damsight.words import counted
from db.errors import ProjectError
from db.models import Defect, Epoch, ImagePurpose, Observation, Status
from db.project import Project, open_project
from geometry.arrays import Array
from geometry.cloud.damage import CloudDefect, Damage, DamageSettings, find_damage
from imaging.detection.appearance import Appearance

_FARTHEST_FROM_FACE_M = 1.0
_NEAR_M = 0.5  # well beyond where two outlines can coincide
_POINTS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Entered:
    ids: tuple[int | None, ...] = ()
    """For each defect of the search its entry, or None where it has none. Empty if the register was left alone."""
    notes: tuple[str, ...] = ()


def find_on_face(
    source: CloudSource,
    settings: DamageSettings | None,
    viewpoints: Array | None,
    outlines: Sequence[Array],
    reporter: Reporter,
) -> Damage:
    """Of a project's scans, only what lies inside the outline is searched: rock is all hollows and cracks."""
    inside = on_face(source, reporter)
    some = slice(None) if inside is None else inside
    if viewpoints is None:
        viewpoints = _in_front(source)
    damage = find_damage(
        source.points[some],
        settings,
        colours=None if source.colours is None else source.colours[some],
        viewpoints=viewpoints[some] if viewpoints is not None and viewpoints.ndim == 2 else viewpoints,
        outlines=outlines,
        checkpoint=reporter.checkpoint,
    )
    if inside is None:
        return damage

    def padded(values: Array, elsewhere: float) -> Array:
        whole = np.full(len(inside), elsewhere, values.dtype)
        whole[inside] = values
        return whole

    note = f"Only the face inside the project's outline was searched: {inside.sum():,} of {len(inside):,} points."
    return replace(
        damage, labels=padded(damage.labels, 0), numbers=padded(damage.numbers, 0), depth=padded(damage.depth, np.nan),
        confidence=padded(damage.confidence, 0), notes=(note, *damage.notes),
    )  # fmt: skip


def _in_front(source: CloudSource) -> Array | None:
    """(n, 3): a place in front of each point, where a project knows the front of its face."""
    if source.epoch is None:
        return None
    with open_project(source.path) as project:
        faces = [(frame, face.outline()) for face in project.each_face() if (frame := face_frame_of(face))]
        grid = project.grid
    if not faces:
        return None
    points = grid.to_project(source.grid.to_grid(source.points))
    viewpoints, nearest = np.empty_like(points), np.full(len(points), np.inf)
    for frame, outline in faces:
        along, height, offset = frame.unroll(points).T
        off = np.zeros(len(points))
        if len(faces) > 1 and outline:
            region = frame.polygon([np.array(ring) for ring in outline.rings])
            off = np.abs(offset) + 1e3 * ~shapely.contains_xy(region, along, height)
        # Near enough to stay on this side of the axis of a narrow shaft, and far enough for a patch's middle to see it.
        reach, own = 0.9 / max(frame.curvature, 0.1), off < nearest
        viewpoints[own], nearest[own] = frame.roll_up(along, height, offset + reach)[own], off[own]
    return source.grid.to_project(grid.to_grid(viewpoints))


def on_face(source: CloudSource, reporter: Reporter) -> Array | None:
    if source.epoch is None:
        return None
    with open_project(source.path) as project:
        epoch, grid = chosen_epoch(project, source.epoch), project.grid
        models = [face_model(face, epoch) for face in project.each_face(scanned_in=epoch.number)]
    if not models:
        return None
    inside = np.zeros(len(source.points), bool)
    for start in range(0, len(inside), _POINTS_AT_ONCE):
        reporter.checkpoint()
        points = grid.to_project(source.grid.to_grid(source.points[start : start + _POINTS_AT_ONCE]))
        for model in models:
            shapely.prepare(model.region)
            within = np.flatnonzero(shapely.contains_xy(model.region, model.surface.places(points)))
            inside[start + within] |= np.abs(model.surface.gaps(points[within])) < _FARTHEST_FROM_FACE_M
    if not inside.any():
        raise ProjectError(f"No scan of {source.name} lies inside the outline. Check the outline, or import a scan.")
    return inside


def enter_damage(source: CloudSource, damage: Damage, reporter: Reporter) -> Entered:
    """It replaces what an earlier search of this epoch entered, and undoes no decision."""
    if source.epoch is None:
        return Entered()
    if source.cropped:  # the entries outside it would seem to have gone
        return Entered(notes=("A search of a cropped part enters nothing in the register.",))
    if damage.settings.method != DamageSettings().method:
        return Entered(notes=("Only the default method enters its defects in the register.",))
    with open_project(source.path, write=True) as project:
        epoch = chosen_epoch(project, source.epoch)
        try:
            models = face_models(project, epoch)
        except ProjectError as error:
            reporter.warn(f"Nothing was entered in the register. {error}")
            return Entered()
        is_history = any(defect.observations[-1].epoch > epoch.number for defect in project.defects())
        # After a search that could enter nothing, a missing entry does not show that the place was sound.
        with recorded_run(project, epoch, SEARCH + ", sizes only" * is_history, settings_of(project, epoch), reporter):
            ids: list[int | None] = [None] * len(damage.defects)
            homes = [min(models, key=lambda one: one[1].distance_to(found.outline))[0] for found in damage.defects]
            new = 0
            for face, model in models:
                own = [index for index, home in enumerate(homes) if home is face]
                found = [damage.defects[index] for index in own]
                entered, count = _enter(face, epoch, model, found, damage.spacing_m, is_history)
                new += count
                for index, number in zip(own, entered, strict=True):
                    ids[index] = number
            if not is_history and not project.images(epoch.number, ImagePurpose.OVERVIEW, ImagePurpose.SWEEP):
                mark_step(project, epoch, DETECTION)  # the scans are all that there is to search
            return Entered(tuple(ids), _notes(ids, new, is_history))


def _enter(
    project: Project,
    epoch: Epoch,
    model: FaceModel,
    detections: Sequence[CloudDefect],
    spacing: float,
    is_history: bool,
) -> tuple[list[int | None], int]:
    """The entry of each detection on one face, and how many are new."""
    defects = project.defects()
    known = project.observations(epoch.number) if is_history else [observation_in(epoch, one) for one in defects]
    untouched = set() if is_history else set(untouched_among(project, known))
    regions = {seen: model.region_of(seen.outline) for seen in known}
    masks = [regions[seen] for seen in known if seen.status == Status.MASKED]

    found_regions = [model.region_of(detection.outline.tolist()) for detection in detections]
    entries = shapely.STRtree([regions[seen] for seen in known])

    owners: list[Observation | None] = []
    finds_of: dict[Observation | None, list[CloudDefect]] = {}
    new = []
    for detection, region, is_masked in zip(detections, found_regions, is_explained(found_regions, masks), strict=True):
        near = sorted(entries.query(region, "dwithin", _NEAR_M))
        owner = _owner_of(detection, region, {known[at]: regions[known[at]] for at in near}, untouched)
        if is_masked and (owner is None or (owner in untouched and only_scans_show(owner))):
            owner = None
        elif owner is None and not is_history and region.area > 0:
            owner = Observation(epoch=epoch.number, status=Status.CANDIDATE, classified=False, drawn=False)
            new.append(Defect(face_id=project.face.id, observations=[owner]))
        owners.append(owner)
        finds_of.setdefault(owner, []).append(detection)

    for seen in (*known, *(defect.observations[0] for defect in new)):
        own = finds_of.get(seen)
        before, seen.shape = seen.shape, asdict(_shape(own, model, spacing)) if own else None
        if is_history or not only_scans_show(seen):
            continue
        if own and seen.shape != before and not seen.measured:
            outline_by_scan(seen, model)
        elif not own and seen in untouched:
            project.session.delete(seen.defect)
    project.session.add_all(new)
    project.session.flush()
    link_close_ups(project, epoch, model)
    return [None if owner is None else owner.defect_id for owner in owners], len(new)


def _owner_of(
    detection: CloudDefect,
    region: shapely.Geometry,
    regions: dict[Observation, shapely.Geometry],
    untouched: set[Observation],
) -> Observation | None:
    """A candidate that only an earlier search entered gives way to any other entry."""
    kind = kind_of_shape(detection.kind).name

    def is_alike(seen: Observation) -> bool:
        return kind in (seen.kind, seen.overview_kind) and (kind != UNCLASSIFIED.name or only_scans_show(seen))

    scores = {seen: coincidence(region, outline, alike=is_alike(seen)) for seen, outline in regions.items()}
    return max(
        (seen for seen, score in scores.items() if score),
        key=lambda seen: (not (seen in untouched and only_scans_show(seen)), scores[seen]),
        default=None,
    )


def _shape(detections: Sequence[CloudDefect], model: FaceModel, spacing: float) -> ScannedShape:
    """Several finds in one entry are summed. They come largest first, and those of another kind are left out."""
    main = detections[0]
    detections = [detection for detection in detections if detection.kind == main.kind]
    # Not cut at a shell's seam, so that an outline across it stays in one piece.
    parts = [shapely.make_valid(model.surface.frame.shapes([detection.outline])[0]) for detection in detections]
    region = joined(
        [FaceDetection("", part.buffer(1e-4, quad_segs=1), 0.0, (0.0, 0.0, 0.0), Appearance()) for part in parts]
    ).region
    width, length = main.width_m, main.length_m
    if len(detections) > 1:
        corners = model.surface.points(shapely.get_coordinates(region.minimum_rotated_rectangle)[:3])
        width, length = sorted(np.linalg.norm(np.diff(corners, axis=0), axis=1).tolist())
    outline = model.surface.points(shapely.get_coordinates(region.exterior.simplify(1e-3))[:-1])
    return ScannedShape(
        kind=main.kind,
        area_m2=round(float(sum(detection.area_m2 for detection in detections)), 6),
        length_m=round(float(length), 4),
        width_m=round(float(width), 4),
        depth_m=round(float(max(detection.depth_m for detection in detections)), 5),
        volume_m3=round(float(sum(detection.volume_m3 for detection in detections)), 9),
        cut_off=any(detection.cut_off for detection in detections),
        outline=outline.round(5).tolist(),
        spacing_m=round(float(spacing), 4),
    )


def _notes(ids: Sequence[int | None], new: int, is_history: bool) -> tuple[str, ...]:
    left, entries = ids.count(None), len({*ids} - {None})
    if is_history:
        return (f"The register has gone on to a later epoch, so nothing was added to it. Without an entry: {left}.",)
    notes = [f"In the register: {counted(entries, 'defect')}, {new} of them new. `damsight defects` lists them."]
    return (*notes, *[f"Not entered, because they lie under a mask: {left}."] * bool(left))
