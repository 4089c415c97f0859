"""The search for damage from end to end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.classification import PLANT
from geometry.cloud.damage.crack_lines import find_crack_lines
from geometry.cloud.damage.crack_zones import crack_margin, crack_zones
from geometry.cloud.damage.curvature import find_by_curvature
from geometry.cloud.damage.descriptors import find_by_descriptors
from geometry.cloud.damage.hollows import LIMITS, find_hollows
from geometry.cloud.damage.outlines import drawn, unseen_share
from geometry.cloud.damage.reference import Reference, find_reference
from geometry.cloud.damage.result import BULGE, CRACK, HOLLOW, CloudDefect, Damage, DamageSettings
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.working import Checkpoint, WorkingCloud, working_cloud
from geometry.cloud.scales import sparse_spacing
from geometry.errors import GeometryError

_STATED_UP_TO_M = 1.0  # the width of the hollows for which the one stated depth holds
_NOTABLY_UNSEEN = 0.05
_DRAWN_INSIDE = "drawn inside a larger defect, not on the sound surface"


def find_damage(
    points: Array,
    settings: DamageSettings | None = None,
    *,
    colours: Array | None = None,
    viewpoints: Array | None = None,
    outlines: Sequence[Array] = (),
    checkpoint: Checkpoint = lambda: None,
) -> Damage:
    """`points` are (n, 3) metres, in any frame, and `colours` (n, 3) RGB.

    `viewpoints` is where each was measured from, or one place in front of the surface. Each of the (m, 3) `outlines` is
    measured as a defect, and replaces what is found in it. `checkpoint` may raise to stop.
    """
    settings, points = settings or DamageSettings(), np.asarray(points, dtype=np.float64)
    _check(points, colours, viewpoints)
    cloud = working_cloud(points, checkpoint)
    if viewpoints is not None and np.ndim(viewpoints) == 2:
        viewpoints = viewpoints[cloud.first]
    reference = find_reference(cloud, settings.most_depth_m, viewpoints, checkpoint)
    given = [drawn(reference, corners - cloud.origin, settings.most_depth_m) for corners in outlines]
    averaged = f"The scan is noisy for its spacing, so about {cloud.averaged:.0f} points at a time were averaged."
    notes = [averaged] * (cloud.averaged > 1)
    if settings.method == "curvature":
        candidates, threshold = find_by_curvature(reference, settings, notes, checkpoint)
        settings = replace(settings, curvature_threshold=threshold)
    elif settings.method == "descriptors":
        voxel = settings.voxel_m or cloud.spacing
        candidates = find_by_descriptors(reference, voxel, settings.most_depth_m, checkpoint)
        settings = replace(settings, voxel_m=voxel)
    else:
        brightness = None if colours is None else np.asarray(colours)[cloud.first].mean(axis=1)
        candidates, settings = _by_depth(reference, settings, brightness, checkpoint)
    notes += ["The detection limit is that of the method `depth`. This one may miss more."] * (
        settings.method != "depth"
    )
    candidates = _outside_of(cloud, given, candidates)
    in_a_defect = _mask(cloud, [each for each in candidates if not each.defect.reason and each.defect.kind != CRACK])
    for each in given:
        is_inside = in_a_defect[each.members].mean() > 0.8
        candidates.append(replace(each, defect=replace(each.defect, reason=_DRAWN_INSIDE)) if is_inside else each)
    return _result(reference, candidates, settings, viewpoints is not None, notes)


def _by_depth(
    reference: Reference,
    settings: DamageSettings,
    brightness: Array | None,
    checkpoint: Checkpoint,
) -> tuple[list[DamageCandidate], DamageSettings]:
    cloud = reference.cloud
    margin = crack_margin(cloud, settings.crack_margin_m)
    hollows = find_hollows(reference, settings, checkpoint)
    # The rim of a spall is no crack. A smaller or longer hollow may be part of one.
    compact = [each for each in hollows if not each.defect.reason and each.defect.width_m > 2 * settings.joint_width_m]
    compact = [each for each in compact if each.defect.length_m < 3 * each.defect.width_m]
    lines = find_crack_lines(reference, brightness, _mask(cloud, compact), checkpoint)
    zones = crack_zones(reference, lines, margin)
    cracks, straight = ([each for each in zones if bool(each.defect.reason) == wanted] for wanted in (False, True))
    # A straight line is listed only where no groove along it is.
    listed = _mask(cloud, hollows)
    straight = [each for each in straight if listed[each.members].mean() < 0.1]
    settings = replace(settings, least_depth_m=settings.least_depth_m or LIMITS.least_depth_m, crack_margin_m=margin)
    return straight + cracks + _outside_of(cloud, cracks, hollows), settings


def _result(
    reference: Reference,
    candidates: list[DamageCandidate],
    settings: DamageSettings,
    outside_known: bool,
    notes: list[str],
) -> Damage:
    cloud = reference.cloud
    signs, sheets = _outsides(reference, candidates), reference.orientation
    if not outside_known:
        notes.append(_assumption(reference))
    depth = reference.depth * signs[sheets.sheets[reference.owners]]
    defects: list[DamageCandidate] = []
    others: list[DamageCandidate] = []
    for each in sorted(candidates, key=lambda candidate: -candidate.defect.area_m2):
        each = _turned(each) if signs[each.sheet] < 0 else each
        depth[each.members] = each.depth
        # Where the outside is a guess, a rough bulge may be a spall.
        if each.rough and each.defect.kind == BULGE and outside_known:
            each = replace(each, defect=replace(each.defect, reason=each.defect.reason or PLANT))
        (others if each.defect.reason else defects).append(each)
    if (unjudged := np.isnan(depth).mean()) > 0.05:
        notes.append(f"{unjudged:.0%} of the points lie on no smooth surface, and could not be judged.")
    numbers, confidence = np.zeros(len(depth), np.int32), np.zeros(len(depth), np.float32)
    for number, each in enumerate(defects, 1):
        numbers[each.members] = number
        confidence[each.members] = each.defect.confidence if each.confidence is None else each.confidence
    widths, scatter = (reference.scales * (LIMITS.stated_share, 1)).T
    depths = np.maximum(
        LIMITS.stated * np.maximum.accumulate(scatter), 1.5 * (settings.least_depth_m or LIMITS.least_depth_m)
    )
    for number, each in enumerate(defects, 1):
        if each.defect.kind != CRACK and (share := unseen_share(cloud, each)) > _NOTABLY_UNSEEN:
            notes.append(
                f"The scan has no points in {share:.0%} of defect {number}. Its depth and volume may be far off."
            )
        if each.defect.drawn and each.defect.depth_m < depths[0]:
            notes.append(f"Defect {number} was drawn, but lies within the detection limit of the sound surface.")
    return Damage(
        _placed(cloud, defects),
        cloud.to_input(numbers > 0, False),
        cloud.to_input(numbers, 0),
        cloud.to_input(depth.astype(np.float32), np.nan),
        cloud.to_input(confidence, 0),
        settings,
        cloud.spacing,
        reference.typical_noise,
        LIMITS.stated_width * sparse_spacing(cloud.index),
        float(depths[np.searchsorted(widths[:-1], _STATED_UP_TO_M)]),
        outside_known,
        tuple(notes),
        _placed(cloud, others),
        tuple(zip(widths.tolist(), depths.tolist(), strict=True)),
    )


def _placed(cloud: WorkingCloud, candidates: list[DamageCandidate]) -> tuple[CloudDefect, ...]:
    defects = (candidate.defect for candidate in candidates)
    return tuple(replace(one, outline=one.outline + cloud.origin, centre=one.centre + cloud.origin) for one in defects)


def _mask(cloud: WorkingCloud, candidates: list[DamageCandidate]) -> Array:
    mask = np.zeros(len(cloud.points), bool)
    for candidate in candidates:
        mask[candidate.members] = True
    return mask


def _outside_of(
    cloud: WorkingCloud, listed: list[DamageCandidate], candidates: list[DamageCandidate]
) -> list[DamageCandidate]:
    taken = _mask(cloud, listed)
    return [candidate for candidate in candidates if taken[candidate.members].mean() < 0.8]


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
    """-1 for each sheet that must be turned over to make its defects mostly hollows. Rough ones may be plants."""
    votes = np.zeros(len(reference.orientation.settled))
    for each in candidates:
        weight = (1 + each.defect.volume_m3) * (0.001 if each.defect.reason else 0.1 if each.rough else 1)
        votes[each.sheet] += weight * {HOLLOW: 1, BULGE: -1, CRACK: 0}[each.defect.kind]
    return np.where(~reference.orientation.settled & (votes < 0), -1, 1)


def _assumption(reference: Reference) -> str:
    is_convex = reference.orientation.settled[np.bincount(reference.orientation.sheets).argmax()]
    return (
        "Which side is out is unknown. The finds on both sides are listed, and hollows and bulges may have changed "
        f"places: {'the convex side was taken' if is_convex else 'it was chosen so that most defects are hollows'}. "
        "Give --instrument to be sure."
    )


def _turned(candidate: DamageCandidate) -> DamageCandidate:
    kind = {HOLLOW: BULGE, BULGE: HOLLOW, CRACK: CRACK}[candidate.defect.kind]
    defect = replace(candidate.defect, kind=kind, normal=-candidate.defect.normal)
    return replace(candidate, defect=defect, depth=-candidate.depth)
