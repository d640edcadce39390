"""What the cardiograph printed about each recording."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.create_table(
        "headers",
        sa.Column("result_id", Id, sa.ForeignKey("results.id"), primary_key=True),
        sa.Column("recorded_at", sa.Text),
        sa.Column("possible_times", sa.JSON(none_as_null=True)),
        sa.Column("age_years", sa.Double),
        sa.Column("sex", sa.Text),
        sa.Column("statements", sa.JSON(none_as_null=True)),
        sa.Column("device", sa.Text),
        sa.Column("filters", sa.Text),
    )
