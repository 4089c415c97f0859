"""The result of a resection as plain values, and as JSON."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from geometry import resection
from geometry.angles import GON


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
    return station_summary(free_station(result))


def free_station(result: resection.Resection) -> FreeStation:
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
