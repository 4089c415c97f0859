"""The tables of monitored prisms and of the structure's load. Units are as in models.py."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from db.models import Base, Json, Point, Setup, now


class MonitoredPoint(Base):
    __tablename__ = "monitored_point"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    position: Mapped[Point]
    """Where it is looked for: as given, and later as last measured."""
    target_height: Mapped[float]
    prism: Mapped[str | None]
    first_round: Mapped[int | None] = mapped_column(ForeignKey("round.id"))
    """That which its history counts from."""


class Round(Base):
    """Sets of pointings at the monitored prisms and the references, from one set-up."""

    __tablename__ = "round"

    id: Mapped[int] = mapped_column(primary_key=True)
    setup_id: Mapped[int] = mapped_column(ForeignKey("setup.id"), index=True)
    started: Mapped[datetime] = mapped_column(default=now)
    finished: Mapped[datetime | None]
    limits: Mapped[Json]
    displaced: Mapped[Json | None]
    """For each prism that was not in its place, how far from there one was found."""
    displacements: Mapped[bytes | None]
    """Since each point's first round. One row for all points, so that years of rounds read in a moment."""
    pointings: Mapped[list[Json]] = mapped_column(deferred=True)

    setup: Mapped[Setup] = relationship()


class LoadReading(Base):
    """What was entered for an epoch, or one line of a logger. Levels are metres in the user's own datum."""

    __tablename__ = "load_reading"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int | None] = mapped_column(ForeignKey("epoch.number"))
    time: Mapped[datetime] = mapped_column(index=True)
    reservoir_m: Mapped[float | None]
    tailwater_m: Mapped[float | None]
    air_c: Mapped[float | None]
    concrete_c: Mapped[float | None]
    weather: Mapped[str | None]
