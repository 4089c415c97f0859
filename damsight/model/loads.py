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
    weather = project.session.scalar(select(LoadReading.weather).where(LoadReading.epoch == epoch.number))
    values = loads_at(project, [epoch.started], [epoch.number])
    known = {name: round(float(value), 3) for name, (value,) in values.items() if np.isfinite(value)}
    return Load(epoch.number, weather=weather, **known)


def loads_at(project: Project, times: Sequence[datetime], epochs: Sequence[int]) -> dict[str, Array]:
    """What was entered for each time's epoch, on its first day; else the logger's, if it has a reading within a day."""
    wanted, loads = _seconds(times), {name: np.full(len(times), np.nan) for name in QUANTITIES}
    if not times:
        return loads
    day, columns = timedelta(seconds=_NEAREST_READING_S), [getattr(LoadReading, name) for name in QUANTITIES]
    is_logged = LoadReading.epoch.is_(None) & LoadReading.time.between(min(times) - day, max(times) + day)
    rows = project.session.execute(select(LoadReading.time, *columns).where(is_logged).order_by(LoadReading.time)).all()
    read, table = _seconds([row[0] for row in rows]), np.array([row[1:] for row in rows], float)
    for name, column in zip(QUANTITIES, table.reshape(-1, len(QUANTITIES)).T, strict=True):
        known, values = read[np.isfinite(column)], column[np.isfinite(column)]
        if len(known):
            after = np.searchsorted(known, wanted)
            gaps = np.abs(known[np.clip([after - 1, after], 0, len(known) - 1)] - wanted).min(axis=0)
            loads[name] = np.where(gaps <= _NEAREST_READING_S, np.interp(wanted, known, values), np.nan)
    numbers = np.array(epochs)
    for entered, started in project.session.execute(select(LoadReading, Epoch.started).join(Epoch)):
        is_its = (numbers == entered.epoch) & (wanted <= _seconds([started + day]))
        for name in QUANTITIES:
            if (value := getattr(entered, name)) is not None:
                loads[name][is_its] = value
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
