"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "control_point",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("east", sa.Double(), nullable=False),
        sa.Column("north", sa.Double(), nullable=False),
        sa.Column("height", sa.Double(), nullable=True),
        sa.Column("target_height", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_control_point")),
    )
    op.create_table(
        "defect",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("plane", sa.JSON(none_as_null=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_defect")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "division",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("start", sa.Double(), nullable=False),
        sa.Column("end", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_division")),
    )
    op.create_table(
        "outline",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("rings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outline")),
    )
    op.create_table(
        "site",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("origin", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("grid_scale", sa.Double(), nullable=False),
        sa.Column("face_frame", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_site")),
    )
    op.create_table(
        "epoch",
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("finished", sa.DateTime(), nullable=True),
        sa.Column("steps_done", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("outline_id", sa.Integer(), nullable=True),
        sa.Column("surface_epoch", sa.Integer(), nullable=True),
        sa.Column("surface_rms", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["outline_id"], ["outline.id"], name=op.f("fk_epoch_outline_id")),
        sa.ForeignKeyConstraint(["surface_epoch"], ["epoch.number"], name=op.f("fk_epoch_surface_epoch")),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_epoch")),
    )
    op.create_table(
        "camera_correction",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("serial", sa.Integer(), nullable=False),
        sa.Column("camera", sa.String(), nullable=False),
        sa.Column("correction", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("ties", sa.Integer(), nullable=False),
        sa.Column("rms_px", sa.Double(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["epoch"], ["epoch.number"], name=op.f("fk_camera_correction_epoch")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_camera_correction")),
    )
    op.create_table(
        "cloud",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("source_sha256", sa.String(), nullable=False),
        sa.Column("scanner", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("points", sa.Integer(), nullable=False),
        sa.Column("file", sa.String(), nullable=False),
        sa.Column("sha256", sa.String(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["epoch"], ["epoch.number"], name=op.f("fk_cloud_epoch")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_cloud")),
    )
    op.create_table(
        "observation",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("defect_id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("status", sa.String(), nullable=False),
        sa.Column("reviewed", sa.Boolean(), nullable=False),
        sa.Column("classified", sa.Boolean(), nullable=False),
        sa.Column("note", sa.String(), nullable=False),
        sa.Column("score", sa.Double(), nullable=True),
        sa.Column("seen_from", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("outline", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("centre", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("area", sa.Double(), nullable=False),
        sa.Column("size", sa.Double(), nullable=False),
        sa.Column("measured", sa.Boolean(), nullable=False),
        sa.Column("depth", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["defect_id"], ["defect.id"], name=op.f("fk_observation_defect_id")),
        sa.ForeignKeyConstraint(["epoch"], ["epoch.number"], name=op.f("fk_observation_epoch")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_observation")),
        sa.UniqueConstraint("defect_id", "epoch", name=op.f("uq_observation_defect_id")),
    )
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("command", sa.String(), nullable=False),
        sa.Column("settings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("ended", sa.DateTime(), nullable=True),
        sa.Column("outcome", sa.String(), nullable=True),
        sa.Column("warnings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("wire_log", sa.String(), nullable=True),
        sa.Column("wire_log_sha256", sa.String(), nullable=True),
        sa.ForeignKeyConstraint(["epoch"], ["epoch.number"], name=op.f("fk_run_epoch")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_run")),
    )
    op.create_table(
        "setup",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("instrument", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("atmosphere", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("prism", sa.String(), nullable=False),
        sa.Column("centre", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("instrument_height", sa.Double(), nullable=False),
        sa.Column("orientation", sa.Double(), nullable=False),
        sa.Column("sightings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("tilt", sa.Double(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("abandoned", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["epoch"], ["epoch.number"], name=op.f("fk_setup_epoch")),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_setup_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_setup")),
    )
    op.create_table(
        "backsight_check",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("setup_id", sa.Integer(), nullable=False),
        sa.Column("target", sa.String(), nullable=False),
        sa.Column("sideways", sa.Double(), nullable=False),
        sa.Column("vertical", sa.Double(), nullable=False),
        sa.Column("lengthways", sa.Double(), nullable=False),
        sa.Column("passed", sa.Boolean(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["setup_id"], ["setup.id"], name=op.f("fk_backsight_check_setup_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_backsight_check")),
    )
    op.create_table(
        "image",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("setup_id", sa.Integer(), nullable=False),
        sa.Column("purpose", sa.String(), nullable=False),
        sa.Column("camera", sa.String(), nullable=False),
        sa.Column("card_name", sa.String(), nullable=False),
        sa.Column("on_card", sa.Boolean(), nullable=False),
        sa.Column("left_for_import", sa.Boolean(), nullable=False),
        sa.Column("taken", sa.DateTime(), nullable=False),
        sa.Column("hz", sa.Double(), nullable=True),
        sa.Column("zenith", sa.Double(), nullable=True),
        sa.Column("cross_tilt", sa.Double(), nullable=True),
        sa.Column("length_tilt", sa.Double(), nullable=True),
        sa.Column("warning", sa.Integer(), nullable=True),
        sa.Column("focus_distance", sa.Double(), nullable=True),
        sa.Column("calibration", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("size_bytes", sa.Integer(), nullable=True),
        sa.Column("file", sa.String(), nullable=True),
        sa.Column("sha256", sa.String(), nullable=True),
        sa.Column("trust", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(["setup_id"], ["setup.id"], name=op.f("fk_image_setup_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_image")),
        sa.UniqueConstraint("card_name", name=op.f("uq_image_card_name")),
    )
    op.create_index(op.f("ix_image_setup_id"), "image", ["setup_id"], unique=False)
    op.create_table(
        "shot",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("setup_id", sa.Integer(), nullable=False),
        sa.Column("purpose", sa.String(), nullable=False),
        sa.Column("defect_id", sa.Integer(), nullable=True),
        sa.Column("aimed_at", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("hz", sa.Double(), nullable=False),
        sa.Column("zenith", sa.Double(), nullable=False),
        sa.Column("distance", sa.Double(), nullable=True),
        sa.Column("warning", sa.Integer(), nullable=False),
        sa.Column("trust", sa.String(), nullable=False),
        sa.ForeignKeyConstraint(["defect_id"], ["defect.id"], name=op.f("fk_shot_defect_id")),
        sa.ForeignKeyConstraint(["setup_id"], ["setup.id"], name=op.f("fk_shot_setup_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_shot")),
    )
    op.create_index(op.f("ix_shot_defect_id"), "shot", ["defect_id"], unique=False)
    op.create_index(op.f("ix_shot_setup_id"), "shot", ["setup_id"], unique=False)
    op.create_table(
        "close_up",
        sa.Column("observation_id", sa.Integer(), nullable=False),
        sa.Column("image_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["image_id"], ["image.id"], name=op.f("fk_close_up_image_id")),
        sa.ForeignKeyConstraint(["observation_id"], ["observation.id"], name=op.f("fk_close_up_observation_id")),
        sa.PrimaryKeyConstraint("observation_id", "image_id", name=op.f("pk_close_up")),
    )
