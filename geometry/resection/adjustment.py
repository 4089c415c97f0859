"""The Gauss-Newton least-squares adjustment of one station, judged by the chi-square test and normalised residuals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from geometry.angles import wrap_signed
from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.reductions import level_to_sight
from geometry.resection.sightings import Equation, Network
from geometry.resection.starting_values import starting_values
from geometry.resection.thresholds import RESECTION

_KINDS = ("direction", "zenith", "slope", "horizontal")


@dataclass(frozen=True)
class Deviations:
    """Standard deviations in metres and radians."""

    east: float
    north: float
    height: float | None
    orientation: float


@dataclass(frozen=True)
class Residual:
    target: str
    kind: str  # direction, zenith, slope or horizontal
    value: float  # adjusted less observed, as in face I; radians or metres
    normalised: float  # its size over its own a-priori standard deviation; 0 where nothing checks the observation

    @property
    def is_angle(self) -> bool:
        return self.kind in ("direction", "zenith")


@dataclass(frozen=True, eq=False)
class Fit:
    network: Network
    station: Array  # east, north, height, orientation
    deviations: Deviations
    residuals: tuple[Residual, ...]
    square_sum: float
    redundancy: int

    @property
    def ratio(self) -> float | None:
        return math.sqrt(self.square_sum / self.redundancy) if self.redundancy else None

    @property
    def worst(self) -> Residual:
        return max(self.residuals, key=lambda residual: residual.normalised)

    @property
    def suspect(self) -> bool:
        too_large = self.redundancy > 0 and self.square_sum > chdtri(self.redundancy, RESECTION.suspect_probability)
        return bool(too_large) or self.worst.normalised > RESECTION.suspect_residual

    @property
    def gross(self) -> bool:
        beyond = (self.ratio or 0) > RESECTION.gross_ratio or self.worst.normalised > RESECTION.gross_residual
        return self.suspect and beyond

    @property
    def variance_factor(self) -> float:
        """How much noisier than stated the observations are; never taken to be better than stated."""
        return max(1.0, self.ratio or 0) ** 2

    @property
    def score(self) -> float:
        """Akaike's criterion, to compare fits that use different observations: smaller is better."""
        return self.square_sum - 2 * self.redundancy

    @property
    def plan_checks(self) -> int:
        """The redundancy of the plan position, not counting repeated readings, which cannot check the control."""
        independent = {(r.target, r.kind == "direction") for r in self.residuals if r.kind != "zenith"}
        return len(independent) - (3 if self.network.known_station is None else 1)


def adjust(network: Network) -> Fit:
    """The best fit, however poor. Raises GeometryError where there is none, or more than one."""
    starts = starting_values(network)
    if not starts:
        raise GeometryError(
            "The sightings do not fix the station. Measure direction and distance to two control points, directions "
            "to three, or from a known station the direction to one."
        )
    model = _Model(network)
    fits = sorted((fit for start in starts if (fit := model.solve(start))), key=lambda fit: fit.square_sum)
    if not fits:
        raise GeometryError(
            "The sightings do not fix the station: there are too few, control points coincide, or the station lies on "
            "one circle (the danger circle) or line with its targets. Measure distances or add another target."
        )
    best = fits[0]
    for other in fits[1:]:
        apart = math.dist(best.station[:2], other.station[:2])
        if apart > RESECTION.same_station_m and other.square_sum < best.square_sum + RESECTION.decisive_lead:
            raise GeometryError(
                f"Two stations {apart:.2f} m apart fit the sightings equally well. Measure another distance or target."
            )
    return best


def try_adjust(network: Network) -> Fit | None:
    try:
        return adjust(network)
    except GeometryError:
        return None


def offsets_at(network: Network, station: Array) -> dict[str, float]:
    """The largest misfit of each kind of observation from a given station, as a length at the target."""
    model = _Model(network)
    linear = model.linearise(station) if model.equations else None
    if linear is None:
        return {}
    levers = np.where(model.kinds < 2, np.hypot(*(model.aims[:, :2] - station[:2]).T), 1)
    lengths = np.abs(linear[0]) * model.sds * levers
    return {_KINDS[kind]: float(lengths[model.kinds == kind].max()) for kind in np.unique(model.kinds)}


class _Model:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.equations: list[Equation] = network.equations()
        self.kinds = np.array([_KINDS.index(equation.kind) for equation in self.equations])
        self.values = np.array([equation.value for equation in self.equations])
        self.sds = np.array([equation.sd for equation in self.equations])
        self.aims = np.array([equation.aim for equation in self.equations])
        free = network.known_station is None
        self.unknowns = np.flatnonzero([free, free, free and network.has_height, True])

    def solve(self, start: Array) -> Fit | None:
        if len(self.equations) < len(self.unknowns):
            return None
        station = start
        linear = self.linearise(station)
        if linear is None:
            return None
        (misfit, design), share = linear, 1.0
        for _ in range(RESECTION.max_iterations):
            step = np.zeros(4)
            step[self.unknowns] = np.linalg.lstsq(design, -misfit, rcond=None)[0]
            # A gross blunder makes full steps overshoot; halving them keeps the square sum falling.
            while share * np.abs(step * (1, 1, 1, RESECTION.lever_m)).max() > RESECTION.min_step_m:
                linear = self.linearise(station + share * step)
                if linear is not None and linear[0] @ linear[0] <= misfit @ misfit:
                    break
                share /= 2
            else:
                break
            station, (misfit, design), share = station + share * step, linear, min(2 * share, 1.0)
        return self._assess(station, misfit, design)

    def linearise(self, station: Array) -> tuple[Array, Array] | None:
        """Computed less observed, and its derivatives, both over the standard deviations. None on top of a target."""
        level = self.aims - station[:3]
        east, north, up = (level if self.network.flat else level_to_sight(level)).T
        across = np.hypot(east, north)
        if not across.min() > RESECTION.min_sight_m:
            return None
        slope = np.hypot(across, up)
        azimuth, zenith = np.arctan2(east, north), np.arctan2(across, up)
        computed = np.choose(self.kinds, [azimuth - station[3], zenith, slope, np.hypot(level[:, 0], level[:, 1])])
        misfit = np.where(self.kinds == 0, wrap_signed(computed - self.values), computed - self.values)

        zero, tilt = np.zeros_like(up), up / (across * slope**2)
        derivatives = np.array(
            [
                [-north / across**2, east / across**2, zero, zero - 1],
                [-east * tilt, -north * tilt, across / slope**2, zero],
                [-east / slope, -north / slope, -up / slope, zero],
                [-east / across, -north / across, zero, zero],
            ]
        )
        design = derivatives[self.kinds, :, np.arange(len(up))][:, self.unknowns]
        return misfit / self.sds, design / self.sds[:, None]

    def _assess(self, station: Array, misfit: Array, design: Array) -> Fit | None:
        # The orientation is scaled to a length at the targets, so that the test of rank is free of units.
        reach = np.hypot(*(self.aims[:, :2] - station[:2]).T).mean()
        units = np.array([1, 1, 1, reach])[self.unknowns]
        left, strengths, right = np.linalg.svd(design / units, full_matrices=False)
        if strengths[-1] <= RESECTION.singular_ratio * strengths[0]:
            return None
        sd = np.zeros(4)
        sd[self.unknowns] = np.linalg.norm(right.T / strengths, axis=1) / units
        if math.hypot(sd[0], sd[1]) > reach / RESECTION.sight_per_sd:  # singular but for the noise
            return None
        shares = 1 - np.sum(left**2, axis=1)
        least = RESECTION.min_redundancy_share
        normalised = np.where(shares > least, np.abs(misfit) / np.sqrt(np.maximum(shares, least)), 0)
        residuals = tuple(
            Residual(equation.target, equation.kind, float(value), float(size))
            for equation, value, size in zip(self.equations, misfit * self.sds, normalised, strict=True)
        )
        east, north, height, orientation = map(float, sd)
        deviations = Deviations(east, north, height if self.network.has_height else None, orientation)
        redundancy = len(residuals) - len(self.unknowns)
        return Fit(self.network, station, deviations, residuals, float(misfit @ misfit), redundancy)
