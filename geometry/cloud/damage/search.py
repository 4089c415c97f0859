"""The search for damage from end to end."""

from dataclasses import replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.crack_lines import find_crack_lines
from geometry.cloud.damage.crack_zones import crack_zones
from geometry.cloud.damage.curvature import find_by_curvature
from geometry.cloud.damage.descriptors import find_by_descriptors
from geometry.cloud.damage.hollows import find_hollows
from geometry.cloud.damage.reference import Reference, find_reference
from geometry.cloud.damage.result import BULGE, CRACK, HOLLOW, Damage, DamageSettings
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import Checkpoint, WorkingCloud, working_cloud
from geometry.errors import GeometryError

_LEAST_DEPTH_M = 0.003
_CRACK_MARGIN_M = 0.03
_SMALLEST_WIDTH, _WIDEST_MARGIN = 4, 100  # spacings
_TALL = 0.25  # height over width


def find_damage(
    points: Array,
    settings: DamageSettings | None = None,
    *,
    colours: Array | None = None,
    viewpoints: Array | None = None,
    checkpoint: Checkpoint = lambda: None,
) -> Damage:
    """`points` are (n, 3) metres, in any frame, and `colours` (n, 3) RGB.

    `viewpoints` is where each was measured from, or one place in front of the surface. `checkpoint` may raise to stop.
    """
    settings, points = settings or DamageSettings(), np.asarray(points, dtype=np.float64)
    _check(points, colours, viewpoints)
    cloud = working_cloud(points, checkpoint)
    if viewpoints is not None and np.ndim(viewpoints) == 2:
        viewpoints = viewpoints[cloud.first]
    reference = find_reference(cloud, settings.most_depth_m, viewpoints, checkpoint)
    notes: list[str] = []
    if settings.method == "curvature":
        candidates, threshold = find_by_curvature(cloud, reference, settings, notes, checkpoint)
        settings = replace(settings, curvature_threshold=threshold)
    elif settings.method == "descriptors":
        voxel = settings.voxel_m or cloud.spacing
        candidates = find_by_descriptors(cloud, reference, voxel, settings.most_depth_m, checkpoint)
        settings = replace(settings, voxel_m=voxel)
    else:
        brightness = None if colours is None else np.asarray(colours)[cloud.first].mean(axis=1)
        candidates, settings = _by_depth(cloud, reference, settings, brightness, checkpoint)
    return _result(cloud, reference, candidates, settings, viewpoints is not None, notes)


def _result(
    cloud: WorkingCloud,
    reference: Reference,
    candidates: list[DamageCandidate],
    settings: DamageSettings,
    outside_known: bool,
    notes: list[str],
) -> Damage:
    signs = _outsides(reference, candidates)
    if not outside_known:
        notes.append(_assumption(reference, candidates))
    candidates = [_turned(candidate) if signs[candidate.sheet] < 0 else candidate for candidate in candidates]
    depth = reference.depth * signs[reference.sides.sheets[reference.owners]]
    for candidate in candidates:
        depth[candidate.members] = candidate.depth
    plants = [candidate for candidate in candidates if _is_plant(candidate, outside_known)]
    if plants:
        notes.append(f"Rough growths that stand proud of the surface were taken for plants: {len(plants)}.")
    if (unjudged := np.isnan(depth).mean()) > 0.05:
        notes.append(f"{unjudged:.0%} of the points lie on no smooth surface, and could not be judged.")
    candidates = sorted(
        (candidate for candidate in candidates if candidate not in plants),
        key=lambda candidate: -candidate.defect.area_m2,
    )
    numbers, confidence = _numbered(cloud, candidates)
    return Damage(
        tuple(
            replace(each.defect, outline=each.defect.outline + cloud.origin, centre=each.defect.centre + cloud.origin)
            for each in candidates
        ),
        numbers > 0,
        numbers,
        cloud.to_input(depth.astype(np.float32), np.nan),
        confidence,
        settings,
        cloud.spacing,
        reference.typical_noise,
        _SMALLEST_WIDTH * cloud.spacing,
        max(settings.least_depth_m or _LEAST_DEPTH_M, 5 * reference.typical_noise),
        outside_known,
        tuple(notes),
    )


def _by_depth(
    cloud: WorkingCloud,
    reference: Reference,
    settings: DamageSettings,
    brightness: Array | None,
    checkpoint: Checkpoint,
) -> tuple[list[DamageCandidate], DamageSettings]:
    least_depth = settings.least_depth_m or _LEAST_DEPTH_M
    margin = settings.crack_margin_m or max(_CRACK_MARGIN_M, _SMALLEST_WIDTH * cloud.spacing)
    if margin > _WIDEST_MARGIN * cloud.spacing:
        raise GeometryError(f"A crack margin of {margin:g} m is over {_WIDEST_MARGIN} spacings. Give a smaller one.")
    hollows = find_hollows(cloud, reference, settings, least_depth, checkpoint)
    cracks = crack_zones(cloud, reference, find_crack_lines(cloud, reference, brightness, checkpoint), margin)
    in_hollow = _mask(cloud, [each for each in hollows if each.defect.length_m < 3 * each.defect.width_m])
    cracks = [crack for crack in cracks if in_hollow[crack.members].mean() < 0.2]
    in_crack = _mask(cloud, cracks)
    hollows = [hollow for hollow in hollows if in_crack[hollow.members].mean() < 0.8]
    return cracks + hollows, replace(settings, least_depth_m=least_depth, crack_margin_m=margin)


def _mask(cloud: WorkingCloud, candidates: list[DamageCandidate]) -> Array:
    mask = np.zeros(len(cloud.points), bool)
    for candidate in candidates:
        mask[candidate.members] = True
    return mask


def _check(points: Array, colours: Array | None, viewpoints: Array | None) -> None:
    if points.ndim != 2 or points.shape[1] != 3:
        raise GeometryError(f"The points have the shape {points.shape}. Give one row of three coordinates for each.")
    if colours is not None and np.shape(colours) != points.shape:
        raise GeometryError(f"The colours have the shape {np.shape(colours)}. Give red, green and blue for each point.")
    if viewpoints is not None and (
        np.shape(viewpoints) not in ((3,), points.shape) or not np.isfinite(viewpoints).all()
    ):
        raise GeometryError("The viewpoints do not match the points. Give three coordinates, once or for each point.")


def _outsides(reference: Reference, candidates: list[DamageCandidate]) -> Array:
    """-1 for each sheet that must be turned over to make its defects mostly hollows. Plants tell the opposite."""
    votes = np.zeros(len(reference.sides.settled))
    for candidate in candidates:
        weight = (1 + candidate.defect.volume_m3) * (-0.5 if _is_tall(candidate) and candidate.rough else 1)
        votes[candidate.sheet] += weight * {HOLLOW: 1, BULGE: -1, CRACK: 0}[candidate.defect.kind]
    return np.where(~reference.sides.settled & (votes < 0), -1, 1)


def _assumption(reference: Reference, candidates: list[DamageCandidate]) -> str:
    if reference.sides.settled[np.bincount(reference.sides.sheets).argmax()]:
        guess = "the convex side was taken for the outside"
    elif candidates:
        guess = "the outside was chosen so that most defects are hollows"
    else:
        guess = "the sign of the depths is arbitrary"
    return f"Where the scanner stood is not known, so {guess}. Give --instrument to be sure."


def _turned(candidate: DamageCandidate) -> DamageCandidate:
    kind = {HOLLOW: BULGE, BULGE: HOLLOW, CRACK: CRACK}[candidate.defect.kind]
    return replace(
        candidate, defect=replace(candidate.defect, kind=kind, normal=-candidate.defect.normal), depth=-candidate.depth
    )


def _is_tall(candidate: DamageCandidate) -> bool:
    return candidate.defect.depth_m > _TALL * candidate.defect.width_m


def _is_plant(candidate: DamageCandidate, outside_known: bool) -> bool:
    """Where the outside is a guess, a rough bulge may be a spall, so it must also be tall to be set aside."""
    return candidate.defect.kind == BULGE and candidate.rough and (outside_known or _is_tall(candidate))


def _numbered(cloud: WorkingCloud, candidates: list[DamageCandidate]) -> tuple[Array, Array]:
    numbers, confidence = np.zeros(len(cloud.points), np.int32), np.zeros(len(cloud.points), np.float32)
    for number, candidate in enumerate(candidates, 1):
        numbers[candidate.members] = number
        confidence[candidate.members] = (
            candidate.defect.confidence if candidate.confidence is None else candidate.confidence
        )
    return cloud.to_input(numbers, 0), cloud.to_input(confidence, 0)
