"""The resection as a whole: adjust, decide what a misfit means, and say so."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from geometry.angles import GON, wrap_positive
from geometry.errors import GeometryError
from geometry.resection.adjustment import Deviations, Fit, Residual, adjust, offsets_at, try_adjust
from geometry.resection.blunders import Exclusion, find_blunders
from geometry.resection.causes import Cause, likely_causes
from geometry.resection.sightings import Network, Position, Sighting, face_differences, without_face_errors
from geometry.resection.thresholds import RESECTION
from geometry.resection.weakness import weaknesses


@dataclass(frozen=True)
class Resection:
    east: float  # of the ground mark, below the instrument
    north: float
    height: float | None
    orientation: float  # azimuth = direction + orientation
    redundancy: int
    sigma0_ratio: float | None  # None without redundancy
    sd_apriori: Deviations
    sd_aposteriori: Deviations | None
    residuals: tuple[Residual, ...]  # of the targets that were kept
    rejected: tuple[str, ...]
    warnings: tuple[str, ...]
    consistent: bool  # False: a gross misfit is left in this solution, and it must not be used


def resect(
    control: Mapping[str, Position],
    sightings: Iterable[Sighting],
    *,
    flat: bool = False,
    known_station: Position | None = None,
    reject: bool = True,
) -> Resection:
    """Adjust a free station, or only the orientation of a known one.

    Positions are (east, north, height) in metres, and angles are radians.
    `flat` omits curvature and refraction. With `reject` off, a target at fault is named but stays in the solution.
    Raises GeometryError where the sightings do not determine the result.
    """
    network, warnings = _usable(control, tuple(sightings), flat, known_station)
    try:
        fit = adjust(network)
    except GeometryError as error:
        return _after_failure(network, error, warnings, reject)
    if fit.suspect and (corrected := _face_errors_removed(fit)):
        fit, warning = corrected
        network = fit.network
        warnings.append(warning)
    if not fit.suspect:
        return _result(fit, (), warnings)

    exclusions, causes = find_blunders(network), likely_causes(network, fit)
    culprit = _culprit(exclusions, causes)
    if culprit and reject:
        return _without(network, culprit, causes, warnings)
    warnings.append(_describe_misfit(fit))
    if culprit:
        warnings.append(f"The others agree without {_names(culprit)}, but all targets were kept as asked.")
    elif exclusions and not (causes and causes[0].fit.score < exclusions[0].fit.score - RESECTION.decisive_lead):
        options = " or without ".join(map(_names, exclusions[:6]))
        warnings.append(f"The others agree without {options}, but the fault cannot be pinned down. Add a target.")
    return _result(fit, (), warnings + [cause.message for cause in causes])


def _usable(
    control: Mapping[str, Position], sightings: tuple[Sighting, ...], flat: bool, known_station: Position | None
) -> tuple[Network, list[str]]:
    for sighting in sightings:
        sighting.check()
    known = tuple(sighting for sighting in sightings if sighting.target in control)
    network = Network({s.target: control[s.target] for s in known}, known, flat, known_station)
    for name, position in (*network.control.items(), ("the station", known_station or ())):
        if not all(math.isfinite(value) for value in position if value is not None):
            raise GeometryError(f"A coordinate of {name} is not a number. Correct the control.")

    warnings = []
    if unknown := dict.fromkeys(sighting.target for sighting in sightings if sighting.target not in control):
        warnings.append(f"Not in the control, and not used: {', '.join(unknown)}.")
    in_space = {name for name, position in network.control.items() if position[2] is not None and network.has_height}
    if bare := dict.fromkeys(s.target for s in known if s.slope and s.zenith is None and s.target not in in_space):
        warnings.append(f"Slope distances without a zenith angle were not used: {', '.join(bare)}.")
    observed = {equation.target for equation in network.equations()}
    return network.without(network.control.keys() - observed), warnings


def _after_failure(network: Network, error: GeometryError, warnings: list[str], reject: bool) -> Resection:
    """A blunder can be so gross that there is no solution at all until its target is left out."""
    causes = likely_causes(network, None)
    if reject and (culprit := _culprit(find_blunders(network), causes)):
        return _without(network, culprit, causes, warnings)
    raise GeometryError(" ".join([str(error), *warnings, *(cause.message for cause in causes)])) from None


def _face_errors_removed(fit: Fit) -> tuple[Fit, str] | None:
    """Collimation and index errors cancel between the faces, so they must not count against the targets."""
    differences = list(face_differences(fit.network).values())
    if len(differences) < 2:
        return None
    collimation, index = map(float, np.median(differences, axis=0))
    if max(abs(collimation), abs(index)) > RESECTION.max_face_error:
        return None
    corrected = try_adjust(without_face_errors(fit.network, collimation, index))
    if corrected is None or fit.square_sum - corrected.square_sum < 2 * RESECTION.decisive_lead:
        return None
    return corrected, (
        f"The faces differ throughout: a collimation error of {collimation / GON * 1000:+.1f} mgon and an index error "
        f"of {index / GON * 1000:+.1f} mgon were removed. Adjust the instrument before measuring in one face."
    )


def _culprit(exclusions: list[Exclusion], causes: list[Cause]) -> Exclusion | None:
    """The targets to reject, unless other targets or another mistake would explain the misfit about as well.

    Any two of three targets fit mirrored control, for one: rejecting the third would give a wrong station.
    """
    if not exclusions:
        return None
    leader, *rivals = exclusions
    limit = leader.fit.score + RESECTION.decisive_lead
    other_causes = [c for c in causes if c.fit.score < limit and not _explains(c, leader)]
    return None if rivals or other_causes else leader


def _explains(cause: Cause, exclusion: Exclusion) -> bool:
    return bool(cause.targets) and set(cause.targets) <= set(exclusion.targets)


def _without(network: Network, culprit: Exclusion, causes: list[Cause], warnings: list[str]) -> Resection:
    fit = culprit.fit
    said = [
        f"Rejected {target}: {_disagreement(network, fit, target)}. Check whether it has moved or is another point."
        for target in culprit.targets
    ]
    said += [cause.message for cause in causes if _explains(cause, culprit)]
    if fit.plan_checks < 2:
        said.append("The remaining targets barely check each other, so the rejection is uncertain. Add a target.")
    if fit.suspect:
        said.append(_describe_misfit(fit))
    return _result(fit, culprit.targets, warnings + said)


def _disagreement(network: Network, fit: Fit, target: str) -> str:
    """How far from its control point a target was measured, seen from the station that the others give."""
    alone = network.without(set(network.targets) - {target})
    east, north, height = map(float, fit.station[:3])
    alone = replace(alone, known_station=(east, north, height if fit.network.has_height else None))
    words = {"direction": "sideways", "zenith": "vertically", "slope": "in distance", "horizontal": "in distance"}
    offsets = offsets_at(alone, fit.station)
    parts = ", ".join(f"{offset * 1000:.1f} mm {words[kind]}" for kind, offset in offsets.items())
    return f"it disagrees with the other targets{' by ' if parts else ''}{parts}"


def _describe_misfit(fit: Fit) -> str:
    worst = fit.worst
    figures = (
        f"sigma0 is {fit.ratio or 0:.1f} times the expected, and the largest normalised residual is "
        f"{worst.normalised:.1f} ({worst.kind} to {worst.target})"
    )
    if fit.gross:
        return f"The sightings do not fit the control: {figures}. Do not use this station; check points and names."
    return f"The fit is poorer than the standard deviations allow: {figures}."


def _names(exclusion: Exclusion) -> str:
    return " and ".join(exclusion.targets)


def _result(fit: Fit, rejected: tuple[str, ...], warnings: list[str]) -> Resection:
    east, north, height, orientation = map(float, fit.station)
    sd, ratio = fit.deviations, fit.ratio
    scaled = None
    if ratio is not None:
        scaled = Deviations(sd.east * ratio, sd.north * ratio, sd.height and sd.height * ratio, sd.orientation * ratio)
    return Resection(
        east=east,
        north=north,
        height=height if fit.network.has_height else None,
        orientation=wrap_positive(orientation),
        redundancy=fit.redundancy,
        sigma0_ratio=ratio,
        sd_apriori=sd,
        sd_aposteriori=scaled,
        residuals=fit.residuals,
        rejected=rejected,
        warnings=(*warnings, *(() if fit.gross else weaknesses(fit))),
        consistent=not fit.gross,
    )
