"""Which ECG has an order's filler number at a destination."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("deliveries", sa.Column("shares_order", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("deliveries", sa.Column("order_key", sa.String(64)))
    op.create_index("ix_deliveries_order_key", "deliveries", ["order_key"])
