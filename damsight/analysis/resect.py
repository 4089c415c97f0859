"""A free station from a control file and an observation file, and the JSON form of any resection."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from damsight.formats.observations import read_observations
from damsight.formats.points import Order, read_points, usable_control
from damsight.formats.text import listing
from geometry.angles import GON
from geometry.errors import GeometryError
from geometry.grid import check_grid_scale
from geometry.resection import Deviations, Resection, Residual, resect


@dataclass(frozen=True)
class FileResection:
    resection: Resection
    with_all_targets: Resection | None  # where targets were rejected, and there is a solution with them
    notes: tuple[str, ...]  # what was assumed in reading the files


def resect_files(
    control: str | Path,
    observations: str | Path,
    *,
    flat: bool = False,
    order: Order | None = None,
    grid_scale: float = 1.0,
    degrees: bool = False,
    reject: bool = True,
) -> FileResection:
    """`grid_scale` is a distance in the control over the same distance on the ground. The result is in the grid."""
    check_grid_scale(grid_scale)
    point_file = read_points(control, order=order)
    observation_notes: list[str] = []
    sightings = read_observations(observations, degrees=degrees, notes=observation_notes)
    targets = dict.fromkeys(sighting.target for sighting in sightings)
    usable, control_notes = usable_control(point_file)
    points = [usable[target] for target in targets if target in usable]
    if len(points) < 2:
        raise GeometryError(
            f"A free station needs two control points or more, but of the targets {listing(targets)}, {len(points)} "
            f"is in {control}, which names {listing(usable)}. {' '.join([*control_notes, 'Make the names agree.'])}"
        )
    notes = [f"{Path(control).name}: {note}" for note in (*point_file.notes, *control_notes)]
    notes += [f"{Path(observations).name}: {note}" for note in observation_notes]
    lowered = {s.target for s in sightings if s.zenith is not None and not s.target_height}
    if differing := [point.id for point in points if point.target_height and point.id in lowered]:
        notes.append(
            f"The control file has target heights for {listing(differing)}, but those of the observations count, "
            "and they are zero or missing."
        )

    east, north = fmean(point.east for point in points), fmean(point.north for point in points)
    ground = {p.id: ((p.east - east) / grid_scale, (p.north - north) / grid_scale, p.height) for p in points}

    def solve(reject: bool) -> Resection:
        result = resect(ground, sightings, flat=flat, reject=reject)
        return replace(result, east=east + result.east * grid_scale, north=north + result.north * grid_scale)

    resection = solve(reject)
    try:
        with_all_targets = solve(reject=False) if resection.rejected else None
    except GeometryError:  # the blunder is so gross that nothing fits with it
        with_all_targets = None
    return FileResection(resection, with_all_targets, tuple(notes))


def resection_summary(resection: Resection) -> dict[str, Any]:
    """Plain data in metres and gon."""
    worst = max(resection.residuals, key=lambda residual: residual.normalised)
    largest = {"target": worst.target, "kind": worst.kind, "value": worst.normalised}
    return {
        "east_m": resection.east,
        "north_m": resection.north,
        "height_m": resection.height,
        "orientation_gon": resection.orientation / GON,
        "redundancy": resection.redundancy,
        "sigma0_ratio": resection.sigma0_ratio,
        "sd_apriori": _deviations(resection.sd_apriori),
        "sd_aposteriori": _deviations(resection.sd_aposteriori) if resection.sd_aposteriori else None,
        "largest_normalised_residual": largest if resection.redundancy else None,
        "consistent": resection.consistent,
        "rejected": list(resection.rejected),
        "warnings": list(resection.warnings),
        "residuals": [_residual(residual) for residual in resection.residuals],
    }


def _deviations(sd: Deviations) -> dict[str, float]:
    plan = {"east_m": sd.east, "north_m": sd.north, "orientation_gon": sd.orientation / GON}
    return plan if sd.height is None else {**plan, "height_m": sd.height}


def _residual(residual: Residual) -> dict[str, Any]:
    return {
        "target": residual.target,
        "kind": residual.kind,
        "value": residual.value / GON if residual.is_angle else residual.value,
        "unit": "gon" if residual.is_angle else "m",
        "normalised": residual.normalised,
    }
