"""Format 0002: a prism for each control point; monitored prisms, their rounds, and the load."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("control_point", sa.Column("prism", sa.String()))
    op.add_column("setup", sa.Column("target_prisms", sa.JSON(none_as_null=True)))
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
