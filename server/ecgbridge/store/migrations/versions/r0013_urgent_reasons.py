"""A reason for a hold may make a page urgent, as a finding does."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("reasons", sa.Column("urgent", sa.Boolean, nullable=False, server_default=sa.false()))
