"""Nodes, and the tombstones of what was erased."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
Time = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "nodes",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("workers", sa.Integer, nullable=False),
        sa.Column("destinations", sa.JSON, nullable=False),
        sa.Column("started_at", Time, nullable=False),
        sa.Column("seen_at", Time, nullable=False),
    )
    op.create_table("seal", sa.Column("sha256", sa.String(64), primary_key=True))
    op.create_table(
        "tombstones",
        sa.Column("document_id", Id, primary_key=True, autoincrement=False),
        sa.Column("received_at", Time, nullable=False),
        sa.Column("erased_at", Time, nullable=False),
        sa.Column("erased_by", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
    )
    op.create_table("discards", sa.Column("id", Id, primary_key=True), sa.Column("blob", sa.String(64), nullable=False))
    for table in ("documents", "results"):
        op.create_index(f"ix_{table}_sha256", table, ["sha256"])
    for table, column in (
        ("documents", "envelope_sha256"),
        ("documents", "duplicate_of"),
        ("documents", "same_pixels_as"),
        ("documents", "same_uid_as"),
        ("deliveries", "sha256"),
        ("delivery_attempts", "sha256"),
    ):
        is_set = sa.text(f"{column} IS NOT NULL")
        op.create_index(f"ix_{table}_{column}", table, [column], sqlite_where=is_set, postgresql_where=is_set)
