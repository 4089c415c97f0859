"""Format 0002: several faces, what is hidden of them, control that changes, monitored prisms, and the load."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _faces()
    op.add_column("control_point", sa.Column("added", sa.DateTime()))
    op.add_column("control_point", sa.Column("retired", sa.DateTime()))
    op.add_column("control_point", sa.Column("prism", sa.String()))
    op.add_column("setup", sa.Column("target_prisms", sa.JSON(none_as_null=True)))
    for name in ("severity", "action", "repaired"):
        op.add_column("observation", sa.Column(name, sa.String()))
    op.create_table(
        "own_kind",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_own_kind"),
    )
    op.create_table(
        "round",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("setup_id", sa.Integer(), sa.ForeignKey("setup.id", name="fk_round_setup_id"), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("finished", sa.DateTime()),
        sa.Column("limits", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("displaced", sa.JSON(none_as_null=True)),
        sa.Column("displacements", sa.LargeBinary()),
        sa.Column("pointings", sa.JSON(none_as_null=True), nullable=False),  # last, so that reading the rest skips it
        sa.PrimaryKeyConstraint("id", name="pk_round"),
    )
    op.create_index("ix_round_setup_id", "round", ["setup_id"])
    op.create_table(
        "monitored_point",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("position", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("target_height", sa.Double(), nullable=False),
        sa.Column("prism", sa.String()),
        sa.Column("first_round", sa.Integer(), sa.ForeignKey("round.id", name="fk_monitored_point_first_round")),
        sa.PrimaryKeyConstraint("id", name="pk_monitored_point"),
        sa.UniqueConstraint("name", name="uq_monitored_point_name"),
    )
    op.create_table(
        "load_reading",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), sa.ForeignKey("epoch.number", name="fk_load_reading_epoch")),
        sa.Column("time", sa.DateTime(), nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("reservoir_m", "tailwater_m", "air_c", "concrete_c")),
        sa.Column("weather", sa.String()),
        sa.PrimaryKeyConstraint("id", name="pk_load_reading"),
    )
    op.create_index("ix_load_reading_time", "load_reading", ["time"])
    op.create_table(
        "camera_response",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("serial", sa.Integer(), nullable=False),
        sa.Column("image", sa.String(), nullable=False),
        sa.Column("response", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("error_px", sa.Double(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_camera_response"),
    )


def _faces() -> None:
    """All that a project of format 0001 holds lies on one face, called "face"."""

    def key(table: str, name: str, target: str, *, nullable: bool = False) -> sa.Column[int]:
        return sa.Column(name, sa.Integer(), sa.ForeignKey(target, name=f"fk_{table}_{name}"), nullable=nullable)

    op.create_table(
        "face",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("frame", sa.JSON(none_as_null=True)),
        sa.PrimaryKeyConstraint("id", name="pk_face"),
        sa.UniqueConstraint("name", name="uq_face_name"),
    )
    op.create_table(
        "face_scan",
        key("face_scan", "epoch", "epoch.number"),
        key("face_scan", "face_id", "face.id"),
        key("face_scan", "outline_id", "outline.id"),
        key("face_scan", "measured_in", "epoch.number"),
        sa.Column("rms", sa.Double()),
        sa.Column("profiles", sa.JSON(none_as_null=True)),
        sa.Column("searched", sa.String()),
        sa.PrimaryKeyConstraint("epoch", "face_id", name="pk_face_scan"),
    )
    op.create_table(
        "hidden",
        sa.Column("id", sa.Integer(), nullable=False),
        key("hidden", "epoch", "epoch.number"),
        key("hidden", "face_id", "face.id"),
        sa.Column("station", sa.JSON(none_as_null=True)),
        sa.Column("cause", sa.String(), nullable=False),
        sa.Column("parts", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("narrowest", sa.Double()),
        sa.Column("note", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_hidden"),
    )
    op.execute(
        "INSERT INTO face SELECT 1, 'face', face_frame FROM site "
        "WHERE face_frame IS NOT NULL OR EXISTS (SELECT 1 FROM outline)"
    )
    op.execute(
        "INSERT INTO face_scan SELECT number, 1, outline_id, surface_epoch, surface_rms, NULL, NULL FROM epoch "
        "WHERE surface_epoch IS NOT NULL AND outline_id IS NOT NULL"
    )
    for table in ("outline", "division", "defect", "shot", "image"):
        op.execute(f"ALTER TABLE {table} ADD COLUMN face_id INTEGER CONSTRAINT fk_{table}_face_id REFERENCES face (id)")
        op.execute(f"UPDATE {table} SET face_id = (SELECT id FROM face)")
    op.execute("UPDATE image SET face_id = NULL WHERE setup_id IN (SELECT id FROM setup WHERE prism = 'on board')")
    op.drop_column("site", "face_frame")
    with op.batch_alter_table("epoch") as epoch:
        for name in ("outline_id", "surface_epoch", "surface_rms"):
            epoch.drop_column(name)
