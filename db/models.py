"""The tables. Lengths are metres in the project frame, angles are radians, and times are UTC."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, ClassVar

from sqlalchemy import JSON, Column, ForeignKey, MetaData, String, Table, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

Json = dict[str, Any]
Point = list[float]
Ring = list[Point]

ON_BOARD = "on board"
"""The `prism` of a set-up that is known only from an export. It has a centre, but no sightings and no result."""
FIRST_FACE = "face"
"""The name of a face that was given none."""


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


class Trust(StrEnum):
    UNCHECKED = "unchecked"
    CONFIRMED = "confirmed"  # a later backsight agreed with the set-up
    SUSPECT = "suspect"  # a later backsight did not; kept, but never used
    ON_BOARD = "on board"  # imported, so no backsight could check it


class Status(StrEnum):
    CANDIDATE = "candidate"
    ACCEPTED = "accepted"
    MASKED = "masked"


class Verdict(StrEnum):
    """What a defect's close-ups say of the overview's find."""

    CONFIRMS = "confirms"
    RECLASSIFIES = "reclassifies"
    DOUBTS = "doubts"
    NO_OPINION = "no opinion"


class ShotPurpose(StrEnum):
    FACE = "face"
    AROUND_DEFECT = "around defect"
    ON_DEFECT = "on defect"
    PROFILE = "profile"
    SIGHT = "line of sight"


class Cause(StrEnum):
    """How it is known that a part of a face is hidden."""

    SHOTS = "shots"
    SCAN = "dense scan"
    STATIONS = "other station"
    OPERATOR = "operator"


class ImagePurpose(StrEnum):
    OVERVIEW = "overview"
    DETAIL = "detail"
    SWEEP = "sweep"
    CALIBRATION = "calibration"


class Base(DeclarativeBase):
    # SQLite can only alter constraints that have names.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = dict.fromkeys(
        (Json, Point, Ring, list[Ring], list[list[Ring]], list[Json], list[str]), JSON(none_as_null=True)
    )


class Site(Base):
    """The one row that ties the project frame to the user's grid."""

    __tablename__ = "site"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    origin: Mapped[Point]
    grid_scale: Mapped[float]
    created: Mapped[datetime] = mapped_column(default=now)


class ControlPoint(Base):
    __tablename__ = "control_point"

    name: Mapped[str] = mapped_column(primary_key=True)
    east: Mapped[float]
    north: Mapped[float]
    height: Mapped[float | None]
    target_height: Mapped[float]
    prism: Mapped[str | None]
    """Its type, or its constant as in +4.4mm. Empty where that of the set-up applies."""
    added: Mapped[datetime | None]
    """Empty for those that the project began with."""
    retired: Mapped[datetime | None]
    """From then on no set-up uses it."""


class Face(Base):
    """A named part of the structure that can be unrolled in one piece."""

    __tablename__ = "face"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    frame: Mapped[Json | None]
    """Fitted by its first scan."""


class Outline(Base):
    """The outer ring of a face, then its holes. A face's newest row is in force."""

    __tablename__ = "outline"

    id: Mapped[int] = mapped_column(primary_key=True)
    source: Mapped[str]
    rings: Mapped[list[Ring]]
    created: Mapped[datetime] = mapped_column(default=now)
    face_id: Mapped[int | None] = mapped_column(ForeignKey("face.id"))

    face: Mapped[Face] = relationship()


class Epoch(Base):
    """One visit to the structure."""

    __tablename__ = "epoch"

    number: Mapped[int] = mapped_column(primary_key=True)
    started: Mapped[datetime] = mapped_column(default=now)
    finished: Mapped[datetime | None]
    steps_done: Mapped[list[str]] = mapped_column(default=list)


class FaceScan(Base):
    """The shape of one face in one epoch."""

    __tablename__ = "face_scan"

    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"), primary_key=True)
    face_id: Mapped[int] = mapped_column(ForeignKey("face.id"), primary_key=True)
    outline_id: Mapped[int] = mapped_column(ForeignKey("outline.id"))
    measured_in: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    """Whose shots, or else clouds, make the surface: this epoch's, or an earlier one's that passed a spot check."""
    rms: Mapped[float | None]
    profiles: Mapped[list[Json] | None]
    """Its steps and ribs."""
    searched: Mapped[str | None]
    """A checksum of what the last search for defects rested on. None while the face awaits a search."""

    outline: Mapped[Outline] = relationship()


class Hidden(Base):
    """What an obstacle hid of a face in one epoch."""

    __tablename__ = "hidden"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    face_id: Mapped[int] = mapped_column(ForeignKey("face.id"))
    station: Mapped[Point | None]
    """From where. Empty for every station."""
    cause: Mapped[str]
    parts: Mapped[list[list[Ring]]]
    """For each part its outer ring, then its holes. Empty where the search found nothing."""
    narrowest: Mapped[float | None]
    """The width from which the search could not miss an obstacle. Empty if it was no search, or was broken off."""
    note: Mapped[str] = mapped_column(default="")


class Run(Base):
    """One command that changed the project."""

    __tablename__ = "run"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    command: Mapped[str]
    settings: Mapped[Json]
    started: Mapped[datetime] = mapped_column(default=now)
    ended: Mapped[datetime | None]
    outcome: Mapped[str | None]
    """finished, cancelled or failed; empty while it runs, and after a kill."""
    warnings: Mapped[list[str]] = mapped_column(default=list)
    wire_log: Mapped[str | None]
    wire_log_sha256: Mapped[str | None]


class Setup(Base):
    __tablename__ = "setup"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    run_id: Mapped[int] = mapped_column(ForeignKey("run.id"))
    instrument: Mapped[Json]
    atmosphere: Mapped[Json]
    prism: Mapped[str]
    target_prisms: Mapped[Json | None]
    """By control point, where it is not `prism`."""
    centre: Mapped[Point]
    instrument_height: Mapped[float]
    orientation: Mapped[float]
    """Of the sightings. The instrument was then oriented, so every later Hz is an azimuth."""
    sightings: Mapped[list[Json]]
    result: Mapped[Json]
    """The adjustment as `damsight resect` prints it: in the grid, and in gon."""
    tilt: Mapped[float]
    created: Mapped[datetime] = mapped_column(default=now)
    abandoned: Mapped[datetime | None]


class BacksightCheck(Base):
    __tablename__ = "backsight_check"

    id: Mapped[int] = mapped_column(primary_key=True)
    setup_id: Mapped[int] = mapped_column(ForeignKey("setup.id"))
    target: Mapped[str]
    sideways: Mapped[float]
    vertical: Mapped[float]
    lengthways: Mapped[float]
    passed: Mapped[bool]
    created: Mapped[datetime] = mapped_column(default=now)


class Shot(Base):
    """One reflectorless measurement."""

    __tablename__ = "shot"

    id: Mapped[int] = mapped_column(primary_key=True)
    setup_id: Mapped[int] = mapped_column(ForeignKey("setup.id"), index=True)
    purpose: Mapped[str]
    defect_id: Mapped[int | None] = mapped_column(ForeignKey("defect.id"), index=True)
    aimed_at: Mapped[Point]
    hz: Mapped[float]
    zenith: Mapped[float]
    distance: Mapped[float | None]
    warning: Mapped[int]
    trust: Mapped[str] = mapped_column(String, default=Trust.UNCHECKED)
    face_id: Mapped[int | None] = mapped_column(ForeignKey("face.id"))

    setup: Mapped[Setup] = relationship()


close_up = Table(
    "close_up",
    Base.metadata,
    Column("observation_id", ForeignKey("observation.id"), primary_key=True),
    Column("image_id", ForeignKey("image.id"), primary_key=True),
)


class Image(Base):
    """A photograph. The row comes first, to claim the name; then the pose; then the verified copy."""

    __tablename__ = "image"

    id: Mapped[int] = mapped_column(primary_key=True)
    setup_id: Mapped[int] = mapped_column(ForeignKey("setup.id"), index=True)
    purpose: Mapped[str]
    camera: Mapped[str]
    card_name: Mapped[str] = mapped_column(unique=True)
    on_card: Mapped[bool] = mapped_column(default=True)
    left_for_import: Mapped[bool] = mapped_column(default=False)
    taken: Mapped[datetime] = mapped_column(default=now)
    hz: Mapped[float | None]
    zenith: Mapped[float | None]
    cross_tilt: Mapped[float | None]
    length_tilt: Mapped[float | None]
    warning: Mapped[int | None]
    focus_distance: Mapped[float | None]
    calibration: Mapped[Json | None]
    size_bytes: Mapped[int | None]
    file: Mapped[str | None]
    sha256: Mapped[str | None]
    trust: Mapped[str] = mapped_column(String, default=Trust.UNCHECKED)
    face_id: Mapped[int | None] = mapped_column(ForeignKey("face.id"))
    """The face that it was taken for. An imported one has none, and serves every face."""

    setup: Mapped[Setup] = relationship()


class Cloud(Base):
    """One station's dense scan, made on board and imported."""

    __tablename__ = "cloud"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    source: Mapped[str]
    source_sha256: Mapped[str]
    scanner: Mapped[Point | None]
    points: Mapped[int]
    left_out: Mapped[bool] = mapped_column(default=False)
    file: Mapped[str]
    sha256: Mapped[str]
    created: Mapped[datetime] = mapped_column(default=now)


class Division(Base):
    """A named block, between two places along the face; or a named level, between two heights."""

    __tablename__ = "division"

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    name: Mapped[str]
    start: Mapped[float]
    end: Mapped[float]
    face_id: Mapped[int | None] = mapped_column(ForeignKey("face.id"))


class CameraCorrection(Base):
    """A field calibration. The newest for an instrument applies to its images of this epoch and later ones."""

    __tablename__ = "camera_correction"

    id: Mapped[int] = mapped_column(primary_key=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    serial: Mapped[int]
    camera: Mapped[str]
    correction: Mapped[Json]
    ties: Mapped[int]
    rms_px: Mapped[float]
    created: Mapped[datetime] = mapped_column(default=now)


class CameraResponseRow(Base):
    """A calibration of crack widths. The newest for an instrument applies to its close-ups of every epoch."""

    __tablename__ = "camera_response"

    id: Mapped[int] = mapped_column(primary_key=True)
    serial: Mapped[int]
    image: Mapped[str]
    response: Mapped[Json]
    error_px: Mapped[float]
    created: Mapped[datetime] = mapped_column(default=now)


class Defect(Base):
    """One identity for life. An id is never given out twice."""

    __tablename__ = "defect"
    __table_args__ = ({"sqlite_autoincrement": True},)

    id: Mapped[int] = mapped_column(primary_key=True)
    plane: Mapped[Json | None]
    """That of its orthophotos, fixed with the first so that all epochs share pixels."""
    face_id: Mapped[int | None] = mapped_column(ForeignKey("face.id"))

    face: Mapped[Face] = relationship()
    observations: Mapped[list["Observation"]] = relationship(
        back_populates="defect", order_by="Observation.epoch", cascade="all, delete-orphan"
    )


class Observation(Base):
    """A defect as it was in one epoch."""

    __tablename__ = "observation"
    __table_args__ = (UniqueConstraint("defect_id", "epoch"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    defect_id: Mapped[int] = mapped_column(ForeignKey("defect.id"))
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    kind: Mapped[str]
    status: Mapped[str]
    reviewed: Mapped[bool] = mapped_column(default=False)
    """The status is the operator's."""
    classified: Mapped[bool] = mapped_column(default=False)
    """The kind is the operator's."""
    drawn: Mapped[bool] = mapped_column(default=False)
    """The outline is the operator's."""
    note: Mapped[str] = mapped_column(default="")
    severity: Mapped[str | None]
    action: Mapped[str | None]
    repaired: Mapped[str | None]
    """The date of a repair, as 2026-05-31."""
    score: Mapped[float | None]
    """Empty where the detector did not find it, and the outline is carried over."""
    frames_showing: Mapped[int] = mapped_column(default=0)
    """The overview frames that show it whole."""
    frames_finding: Mapped[int] = mapped_column(default=0)
    """Those of them in which the detector found it."""
    appearance: Mapped[Json | None]
    """Its tone, colour and grain against the concrete round it."""
    overview_kind: Mapped[str | None]
    """The detector's, before the close-ups or the operator changed it."""
    second_opinion: Mapped[Json | None]
    """The close-ups' `verdict`, the `kind` that they show, the `reason` in words, and a checksum of its `inputs`."""
    seen_from: Mapped[Point | None]
    outline: Mapped[Ring]
    centre: Mapped[Point]
    area: Mapped[float]
    size: Mapped[float]
    measured: Mapped[bool] = mapped_column(default=False)
    """The position rests on distances measured round the defect, and not on the smooth surface alone."""
    depth: Mapped[float | None]
    shape: Mapped[Json | None]
    """What a dense scan shows there: area, length, width, depth and volume."""

    defect: Mapped[Defect] = relationship(back_populates="observations")
    close_ups: Mapped[list[Image]] = relationship(secondary=close_up, order_by=Image.id)


class OwnKind(Base):
    """A kind of defect that this project has added."""

    __tablename__ = "own_kind"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]


class Attachment(Base):
    """A photograph that the operator added to a defect."""

    __tablename__ = "attachment"

    id: Mapped[int] = mapped_column(primary_key=True)
    defect_id: Mapped[int] = mapped_column(ForeignKey("defect.id"), index=True)
    epoch: Mapped[int] = mapped_column(ForeignKey("epoch.number"))
    name: Mapped[str]
    file: Mapped[str]
    sha256: Mapped[str]
    created: Mapped[datetime] = mapped_column(default=now)
