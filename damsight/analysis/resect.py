"""A free station from a control file and an observation file, and the JSON form of any resection."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from damsight.arguments import checks_arguments
from damsight.formats.observations import read_observations
from damsight.formats.points import Order, read_points, usable_control
from damsight.formats.text import listing
from geometry import resection
from geometry.angles import GON
from geometry.errors import GeometryError
from geometry.grid import check_grid_scale


@dataclass(frozen=True)
class StationDeviations:
    """The standard deviations of a station."""

    east_m: float
    north_m: float
    height_m: float | None
    orientation_gon: float


@dataclass(frozen=True)
class SightingResidual:
    """By how much the adjustment changes one observation."""

    target: str
    kind: str
    """One of direction, zenith, slope and horizontal."""
    value: float
    """Adjusted less observed, as in face I, in `unit`."""
    unit: str
    """Either gon or m."""
    normalised: float
    """Its size over its own a-priori standard deviation; 0 where nothing checks the observation."""


@dataclass(frozen=True)
class FreeStation:
    """The ground mark under the instrument, in the grid of the control, and how well the sightings fix it."""

    east_m: float
    north_m: float
    height_m: float | None
    """None without a zenith angle to a point that has a height."""
    orientation_gon: float
    """Azimuth = direction + orientation."""
    redundancy: int
    sigma0_ratio: float | None
    """About 1 if the sightings are as good as stated. None, like `sd_aposteriori`, without redundancy."""
    sd_apriori: StationDeviations
    sd_aposteriori: StationDeviations | None
    consistent: bool
    """False only with `keep_all`: a gross misfit is left in this solution, and it must not be used."""
    rejected: tuple[str, ...]
    """The targets that were left out as blunders."""
    warnings: tuple[str, ...]
    residuals: tuple[SightingResidual, ...]
    """Of the targets that were kept."""
    with_all_targets: "FreeStation | None" = None
    """Where targets were rejected, the solution with them, if there is one."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the files."""


@checks_arguments
def resect(
    control: str | Path,
    observations: str | Path,
    *,
    order: Order | None = None,
    unit: str | None = None,
    grid_scale: float = 1.0,
    degrees: bool = False,
    flat: bool = False,
    keep_all: bool = False,
) -> FreeStation:
    """Computes a free station from a file of control points and a file of sightings, without an instrument.

    `order`, `unit` and `grid_scale` describe the control, as for `init_project`. With `degrees`, angles whose unit is
    not stated are read as decimal degrees instead of gon; the result is in gon either way. `flat` omits earth
    curvature and refraction. Targets that do not fit are rejected, and a gross misfit that cannot be pinned on any
    is refused; `keep_all` switches both off.
    """
    check_grid_scale(grid_scale)
    point_file = read_points(control, order=order, unit=unit)
    observed = read_observations(observations, degrees=degrees)
    targets = dict.fromkeys(sighting.target for sighting in observed.sightings)
    usable, control_notes = usable_control(point_file)
    points = [usable[target] for target in targets if target in usable]
    if len(points) < 2:
        raise GeometryError(
            f"A free station needs two control points or more, but of the targets {listing(targets)}, "
            f"{'only one' if points else 'none'} is in {control}, which names {listing(usable)}. "
            f"{' '.join([*control_notes, 'Make the names agree.'])}"
        )
    notes = [f"{Path(control).name}: {note}" for note in (*point_file.notes, *control_notes)]
    notes += [f"{Path(observations).name}: {note}" for note in observed.notes]
    lowered = {s.target for s in observed.sightings if s.zenith is not None and not s.target_height}
    if differing := [point.id for point in points if point.target_height and point.id in lowered]:
        notes.append(
            f"The control file has target heights for {listing(differing)}, but those of the observations count, "
            "and they are zero or missing."
        )

    east, north = fmean(point.east for point in points), fmean(point.north for point in points)
    ground = {p.id: ((p.east - east) / grid_scale, (p.north - north) / grid_scale, p.height) for p in points}

    def solve(reject: bool) -> FreeStation:
        result = resection.resect(ground, observed.sightings, flat=flat, reject=reject)
        return _plain(replace(result, east=east + result.east * grid_scale, north=north + result.north * grid_scale))

    station = solve(reject=not keep_all)
    if not station.consistent and not keep_all:  # a wrong assumption is a likely cause, so the notes go with it
        raise GeometryError("\n".join([" ".join([*station.warnings, "--keep-all shows the residuals."]), *notes]))
    try:
        with_all_targets = solve(reject=False) if station.rejected else None
    except GeometryError:  # the blunder is so gross that nothing fits with it
        with_all_targets = None
    return replace(station, with_all_targets=with_all_targets, notes=tuple(notes))


def station_summary(station: FreeStation) -> dict[str, Any]:
    """As JSON has it, without the notes."""
    summary = asdict(replace(station, with_all_targets=None))
    del summary["with_all_targets"], summary["notes"]
    summary |= {key: list(summary[key]) for key in ("rejected", "warnings", "residuals")}
    for deviations in (summary["sd_apriori"], summary["sd_aposteriori"]):
        if deviations and deviations["height_m"] is None:
            del deviations["height_m"]
    worst = max(station.residuals, key=lambda residual: residual.normalised)
    largest = {"target": worst.target, "kind": worst.kind, "value": worst.normalised}
    summary["largest_normalised_residual"] = largest if station.redundancy else None
    if station.with_all_targets:
        summary["with_all_targets"] = station_summary(station.with_all_targets)
    return summary


def resection_summary(result: resection.Resection) -> dict[str, Any]:
    """The same for a set-up in the field."""
    return station_summary(_plain(result))


def _plain(result: resection.Resection) -> FreeStation:
    return FreeStation(
        east_m=result.east,
        north_m=result.north,
        height_m=result.height,
        orientation_gon=result.orientation / GON,
        redundancy=result.redundancy,
        sigma0_ratio=result.sigma0_ratio,
        sd_apriori=_deviations(result.sd_apriori),
        sd_aposteriori=_deviations(result.sd_aposteriori) if result.sd_aposteriori else None,
        consistent=result.consistent,
        rejected=result.rejected,
        warnings=result.warnings,
        residuals=tuple(map(_residual, result.residuals)),
    )


def _deviations(sd: resection.Deviations) -> StationDeviations:
    return StationDeviations(sd.east, sd.north, sd.height, sd.orientation / GON)


def _residual(residual: resection.Residual) -> SightingResidual:
    value, unit = (residual.value / GON, "gon") if residual.is_angle else (residual.value, "m")
    return SightingResidual(residual.target, residual.kind, value, unit, residual.normalised)
