"""Format 0002: a prism for each control point."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("control_point", sa.Column("prism", sa.String()))
    op.add_column("setup", sa.Column("target_prisms", sa.JSON(none_as_null=True)))
