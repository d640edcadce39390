"""Urgent notices, and what an order says besides its numbers."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("orders", sa.Column("context", sa.JSON(none_as_null=True)))
    op.add_column("orders", sa.Column("ordered_for", sa.DateTime(timezone=True)))
    op.create_table(
        "urgent_notices",
        sa.Column("document_id", Id, sa.ForeignKey("documents.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("destination", sa.String(64), primary_key=True),
        sa.Column("sent", sa.Integer, nullable=False),
        sa.Column("last_sent_at", sa.DateTime(timezone=True), nullable=False),
    )
