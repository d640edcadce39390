"""What later copies and cancellations say of a document, its place in the queue, and the type of a patient's ID."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("documents", sa.Column("document_number", sa.Text, nullable=False, server_default=""))
    op.add_column("documents", sa.Column("claims", sa.JSON, nullable=False, server_default="[]"))
    op.add_column("documents", sa.Column("queue", sa.String(16), nullable=False, server_default="documents"))
    op.add_column("documents", sa.Column("queued_at", sa.DateTime(timezone=True)))
    op.add_column("rereadings", sa.Column("keeps_reading", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("orders", sa.Column("patient_id_type", sa.Text, nullable=False, server_default=""))
    with op.batch_alter_table("patients") as patients:
        for name in ("patient_id_type", "survivor_id_type"):
            patients.add_column(sa.Column(name, sa.Text, nullable=False, server_default=""))
        patients.drop_constraint("pk_patients", type_="primary")
        patients.create_primary_key("pk_patients", ["patient_id", "patient_issuer", "patient_id_type"])
    op.create_index("ix_patients_changed_at", "patients", ["changed_at"])
