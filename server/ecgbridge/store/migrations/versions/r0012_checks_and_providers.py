"""The check queue, which results are partial, and the users of an OpenID provider."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.create_table(
        "checks",
        sa.Column("recording_id", Id, sa.ForeignKey("recordings.id"), primary_key=True),
        sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False, index=True),
        sa.Column("verdict", sa.String(16), index=True),
        sa.Column("checked_by", sa.Text),
        sa.Column("checked_at", sa.DateTime(timezone=True)),
    )
    op.add_column("results", sa.Column("is_partial", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("users", sa.Column("subject", sa.Text))
    op.create_index("ix_users_subject", "users", ["subject"], unique=True)
