"""What the structure bore when it was measured: water levels, temperatures and the weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import select

from db.models import Epoch
from db.monitoring import LoadReading
from db.project import Project
from geometry.arrays import Array


@dataclass(frozen=True)
class Quantity:
    words: str
    unit: str
    lowest: float
    highest: float
    much: float
    """A difference that is worth a warning. It is a judgement, and comes from no standard."""


QUANTITIES = {
    "reservoir_m": Quantity("reservoir", "m", -500, 6000, 2.0),
    "tailwater_m": Quantity("tailwater", "m", -500, 6000, 2.0),
    "air_c": Quantity("air", "°C", -60, 60, 10.0),
    "concrete_c": Quantity("concrete", "°C", -50, 80, 5.0),
}
_NEAREST_READING_S = 86_400


@dataclass(frozen=True)
class Load:
    """The load in one epoch. None is what was neither entered nor logged within a day."""

    epoch: int
    reservoir_m: float | None = None
    tailwater_m: float | None = None
    air_c: float | None = None
    concrete_c: float | None = None
    weather: str | None = None


def load_of(project: Project, epoch: Epoch) -> Load:
    """What was entered, and else what the logger read when the epoch began."""
    entered = project.session.scalar(select(LoadReading).where(LoadReading.epoch == epoch.number))
    values = {}
    for name, (logged,) in loads_at(project, [epoch.started], logged_only=True).items():
        own = getattr(entered, name, None)
        values[name] = own if own is not None else None if np.isnan(logged) else round(float(logged), 3)
    return Load(epoch.number, weather=entered.weather if entered else None, **values)


def loads_at(project: Project, times: Sequence[datetime], logged_only: bool = False) -> dict[str, Array]:
    """Each quantity, interpolated. NaN where no reading lies within a day."""
    query = select(LoadReading.time, *(getattr(LoadReading, name) for name in QUANTITIES)).order_by(LoadReading.time)
    if logged_only:  # then only a few times are asked for
        day = timedelta(seconds=_NEAREST_READING_S)
        query = query.where(LoadReading.epoch.is_(None), LoadReading.time.between(min(times) - day, max(times) + day))
    rows = project.session.execute(query).all()
    read, wanted, loads = _seconds([row[0] for row in rows]), _seconds(times), {}
    columns = np.array([row[1:] for row in rows], float).reshape(-1, len(QUANTITIES)).T
    for name, column in zip(QUANTITIES, columns, strict=True):
        known, values = read[np.isfinite(column)], column[np.isfinite(column)]
        loads[name] = np.full(len(wanted), np.nan)
        if len(known):
            after = np.searchsorted(known, wanted)
            gaps = np.abs(known[np.clip([after - 1, after], 0, len(known) - 1)] - wanted).min(axis=0)
            loads[name] = np.where(gaps <= _NEAREST_READING_S, np.interp(wanted, known, values), np.nan)
    return loads


def _seconds(times: Sequence[datetime]) -> Array:
    return np.array(times, "datetime64[s]").astype(float)


def load_text(load: Load) -> str:
    known = ((quantity, getattr(load, name)) for name, quantity in QUANTITIES.items())
    parts = [f"{q.words} {value:.{2 if q.unit == 'm' else 1}f} {q.unit}" for q, value in known if value is not None]
    return ", ".join([*parts, *filter(None, [load.weather])])


def load_difference(before: Load, after: Load) -> str:
    """A sentence if two epochs' loads differ much, and else nothing."""
    pairs = ((quantity, getattr(before, name), getattr(after, name)) for name, quantity in QUANTITIES.items())
    large = [f"{q.words} {b - a:+.1f} {q.unit}" for q, a, b in pairs if None not in (a, b) and abs(b - a) >= q.much]
    return (
        f"The load differs much from epoch {before.epoch} to {after.epoch}: {', '.join(large)}. "
        "A dam moves, and its cracks open and close, with its load."
    ) * bool(large)
